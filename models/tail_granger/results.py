"""What a tail network fit returns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.screening import exclusions_by_date
from ..core.summary import (
    Result,
    Summary,
    at_quantile,
    failed_windows,
    left_out,
    left_out_of_windows,
    over_time,
    span_of,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_DENSITY = "share of pairs linked"


def share_of_links(links: Floats, axis: int | None = None) -> Floats:
    """The share of tested pairs that are linked; NaN where none was tested."""
    tested = np.isfinite(links).sum(axis=axis)
    return np.asarray(np.nansum(links, axis=axis) / np.where(tested > 0, tested, np.nan))


def why_no_network(excluded: dict[str, str]) -> str:
    examples = "; ".join(f"{name}, {reason}" for name, reason in list(excluded.items())[:3])
    return f"No pair of series could be tested ({examples or 'none shares enough dates'}). Add series or observations"


@dataclass(frozen=True)
class GrangerNetwork(Result):
    """The row receives and the column sends. A pair that was not tested is NaN."""

    statistics: pd.DataFrame  # Q(M) in a tail, F at the mean
    p_values: pd.DataFrame
    links: pd.DataFrame  # 1 where the test rejects, 0 where it does not

    @property
    def density(self) -> float:
        """The share of tested pairs that are linked (equation 5)."""
        return float(share_of_links(self.links.to_numpy()))

    @property
    def in_share(self) -> pd.Series:
        """The share of senders linked to each receiver (equation 10)."""
        return pd.Series(share_of_links(self.links.to_numpy(), 1), index=self.links.index)

    @property
    def out_share(self) -> pd.Series:
        """The share of receivers that each sender is linked to."""
        return pd.Series(share_of_links(self.links.to_numpy(), 0), index=self.links.columns)

    def summary(self) -> Summary:
        shares = pd.DataFrame({"in share": self.in_share, "out share": self.out_share})
        tables = {"Share of possible links, by node": shares, "p-values: the row receives": self.p_values}
        return Summary("Granger-causality network", {"Density": self.density}, tables)

    def _figure(self) -> "Figure":
        from ..plotting.figures import link_map

        return link_map(self.links, "link")


@dataclass(frozen=True)
class TailGrangerFit(Result):
    date: Hashable  # the last row used
    quantile: float | None  # None at the mean
    networks: dict[str, GrangerNetwork]  # by layer; empty if too few series were left
    caviar: pd.DataFrame  # parameters and backtests, by series and tail; empty at the mean
    excluded: dict[str, str]  # series left out, and why
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    @property
    def densities(self) -> pd.Series:
        return pd.Series({layer: network.density for layer, network in self.networks.items()}, dtype=float)

    def summary(self) -> Summary:
        tables = {"Share of pairs linked": self.densities.to_frame("density")}
        warnings = [*self.warnings, *left_out(self.excluded)]
        if not self.networks:
            warnings.append(f"{why_no_network(self.excluded)}.")
        if len(self.caviar):
            tables["CAViaR backtests"] = self.caviar[["hit_rate_in", "dq_in_p", "hit_rate", "dq_out_p"]]
        return Summary(
            f"Granger-causality networks {at_quantile(self.quantile)}", {"Date": self.date}, tables, warnings
        )

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.densities.to_frame("density"), _DENSITY)


@dataclass(frozen=True)
class RollingTailGrangerFit(Result):
    fits: dict[Hashable, TailGrangerFit]  # by the window's last date
    failures: Mapping[Hashable, str] = field(default_factory=dict)  # windows whose fit raised an error, and why

    @property
    def densities(self) -> pd.DataFrame:
        """By date and layer. A window without a network is NaN."""
        return pd.DataFrame({date: fit.densities for date, fit in self.fits.items()}).T

    def in_shares(self, layer: str) -> pd.DataFrame:
        """Each receiver's share of senders, by date."""
        return pd.DataFrame({date: fit.networks[layer].in_share for date, fit in self.fits.items() if fit.networks}).T

    def summary(self) -> Summary:
        fits = self.fits.values()
        empty = {fit.date: why_no_network(fit.excluded) for fit in fits if not fit.networks}
        warnings = [
            *dict.fromkeys(text for fit in fits for text in fit.warnings),
            *left_out_of_windows(exclusions_by_date({fit.date: fit.excluded for fit in fits})),
            *failed_windows(empty | dict(self.failures)),
        ]
        tables = {"Share of pairs linked": over_time(self.densities)}
        return Summary("Rolling Granger-causality networks", {"Windows": span_of(list(self.fits))}, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self.densities, _DENSITY)
