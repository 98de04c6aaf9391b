"""What a tail network fit returns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import OptionError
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
from .leads import OneWayLead

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_DENSITY = "share of pairs linked"


def share_of_links(links: Floats, axis: int | None = None) -> Floats:
    """The share of tested pairs that are linked; NaN where none was tested."""
    tested = np.isfinite(links).sum(axis=axis)
    return np.asarray(np.nansum(links, axis=axis, dtype=float) / np.where(tested > 0, tested, np.nan))


def why_no_network(excluded: dict[str, str]) -> str:
    examples = "; ".join(f"{name}, {reason}" for name, reason in list(excluded.items())[:3])
    return f"No pair of series could be tested ({examples or 'none shares enough dates'}). Add series or observations"


@dataclass(frozen=True)
class GrangerNetwork(Result):
    """The tests of one layer. The row receives and the column sends. A pair that was not tested is NaN.

    Attributes
    ----------
    statistics : pandas.DataFrame
        Hong, Liu and Wang's Q in a tail, and F at the mean.
    p_values : pandas.DataFrame
        Against no causality.
    links : pandas.DataFrame
        1 where the test rejects, and 0 where it does not.
    """

    statistics: pd.DataFrame
    p_values: pd.DataFrame
    links: pd.DataFrame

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
    """The networks of one window.

    Attributes
    ----------
    date : hashable
        The last row used.
    quantile : float or None
        The probability of each tail, or None at the mean.
    networks : dict of GrangerNetwork
        By layer. It is empty if too few series were left.
    caviar : pandas.DataFrame
        Parameters, their standard errors (`_se`) and p-values (`_p`), and backtests, by series and tail.
    excluded : dict
        The series left out, and why.
    warnings : tuple of str
        What the checks on the data found.
    lead : OneWayLead or None
        `leaders` and `followers`, if one group's ordinary moves lead another's, as different closing hours make them.
    """

    date: Hashable
    quantile: float | None
    networks: dict[str, GrangerNetwork]
    caviar: pd.DataFrame
    excluded: dict[str, str]
    warnings: tuple[str, ...] = ()
    lead: OneWayLead | None = None

    @property
    def densities(self) -> pd.Series:
        """The share of pairs linked, by layer. Chance links some: compare it with the model's `noise_floor`."""
        return pd.Series({layer: network.density for layer, network in self.networks.items()}, dtype=float)

    def summary(self) -> Summary:
        tables = {"Share of pairs linked": self.densities.to_frame("density")}
        warnings = [*self.warnings, *left_out(self.excluded)]
        if self.lead:
            warnings.append(self.lead.warning)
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
    """The networks of each window.

    Attributes
    ----------
    fits : dict of TailGrangerFit
        By the window's last date.
    failures : mapping
        The windows whose fit raised an error, and why.
    """

    fits: dict[Hashable, TailGrangerFit]
    failures: Mapping[Hashable, str] = field(default_factory=dict)

    @property
    def densities(self) -> pd.DataFrame:
        """By date and layer. A window without a network is NaN."""
        return pd.DataFrame({date: fit.densities for date, fit in self.fits.items()}).T

    def in_shares(self, layer: str) -> pd.DataFrame:
        """Each receiver's share of senders.

        Parameters
        ----------
        layer : str
            The network, such as "fire_sale".

        Returns
        -------
        pandas.DataFrame
            A row for each window that has the network.
        """
        shares = {date: fit.networks[layer].in_share for date, fit in self.fits.items() if layer in fit.networks}
        if not shares:
            raise OptionError(f"No window has the layer {layer!r}. Choose from: {', '.join(self.densities)}.")
        return pd.DataFrame(shares).T

    def summary(self) -> Summary:
        fits = self.fits.values()
        empty = {fit.date: why_no_network(fit.excluded) for fit in fits if not fit.networks}
        warnings = [
            *dict.fromkeys(text for fit in fits for text in fit.warnings),
            *left_out_of_windows(exclusions_by_date({fit.date: fit.excluded for fit in fits})),
            *failed_windows(empty | dict(self.failures)),
        ]
        if leads := [fit.lead for fit in fits if fit.lead]:
            warnings.append(f"{len(leads)} of {len(fits)} windows have a one-way lead. The last: {leads[-1].warning}")
        tables = {"Share of pairs linked": over_time(self.densities)}
        return Summary("Rolling Granger-causality networks", {"Windows": span_of(list(self.fits))}, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self.densities, _DENSITY)
