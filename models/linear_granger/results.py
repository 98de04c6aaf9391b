"""What the linear Granger network returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.network import Network
from ..core.screening import exclusions_by_date
from ..core.summary import Result, Summary, failed_windows, left_out, left_out_of_windows, over_time, span_of
from .pairs import share_linked

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class LinearGrangerFit(Result):
    """One sample's network. The row receives and the column sends.

    Attributes
    ----------
    links : pandas.DataFrame
        1 or 0, and NaN for a pair that is not tested, such as a series with itself.
    p_values : pandas.DataFrame
        Of each pair alone, before false discoveries are controlled.
    excluded : mapping of str to str
        Why each series outside the network is.
    warnings : tuple of str
        Of the data, and of options that let chance links through.
    """

    links: pd.DataFrame
    p_values: pd.DataFrame
    excluded: Mapping[str, str]
    warnings: tuple[str, ...]

    @property
    def density(self) -> float:
        """The share of ordered pairs that are links: the paper's degree of Granger causality."""
        return float(share_linked(self.links.to_numpy(), (0, 1)))

    @property
    def nodes(self) -> pd.DataFrame:
        """out_degree and in_degree count each node's links. out_share and in_share divide them by its pairs."""
        links = self.links.to_numpy()
        degrees = {"out_degree": np.nansum(links, axis=0), "in_degree": np.nansum(links, axis=1)}
        shares = {"out_share": share_linked(links, 0), "in_share": share_linked(links, 1)}
        return pd.DataFrame(degrees | shares, self.links.index)

    @property
    def network(self) -> Network:
        """The links as a `Network`, for its `centralities` and `by_group`."""
        return Network(self.links.fillna(0.0))

    def summary(self) -> Summary:
        facts = {
            "Links": int(self.links.sum(axis=None)),
            "Pairs": int(self.links.count().sum()),
            "Density": self.density,
        }
        tables = {"By node": self.nodes.sort_values("out_degree", ascending=False, kind="stable")}
        return Summary("Linear Granger network", facts, tables, [*self.warnings, *left_out(self.excluded)])

    def _figure(self) -> "Figure":
        from ..plotting.figures import link_map

        return link_map(self.links, "link")


@dataclass(frozen=True)
class RollingLinearGrangerFit(Result):
    """A network for each window.

    Attributes
    ----------
    dates : pandas.Index
        Each window's last row.
    fits : mapping of date to LinearGrangerFit
        Of the windows that could be fitted.
    failures : mapping of date to str
        Why each of the others could not.
    """

    dates: pd.Index
    fits: Mapping[Any, LinearGrangerFit]
    failures: Mapping[Any, str]

    @property
    def density(self) -> pd.Series:
        """The share of ordered pairs that are links, by date."""
        return pd.Series({date: fit.density for date, fit in self.fits.items()}, name="density").reindex(self.dates)

    def measure(self, name: str) -> pd.DataFrame:
        """One measure of every node over time.

        Parameters
        ----------
        name : {"out_degree", "in_degree", "out_share", "in_share"}
            As in a fit's `nodes`.

        Returns
        -------
        pandas.DataFrame
            By date and node.
        """
        return pd.DataFrame([fit.nodes[name] for fit in self.fits.values()], list(self.fits)).reindex(self.dates)

    def summary(self) -> Summary:
        *_, latest = self.fits.values()
        excluded = exclusions_by_date({date: fit.excluded for date, fit in self.fits.items()})
        tables = {"The latest window": latest.summary().table, "Density": over_time(self.density.to_frame())}
        warnings = [*latest.warnings, *left_out_of_windows(excluded), *failed_windows(self.failures)]
        return Summary("Linear Granger networks over time", {"Windows": span_of(self.dates)}, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self.density.to_frame(), "share of pairs")
