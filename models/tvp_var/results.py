"""What the TVP-VAR returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.dates import day_name
from ..core.network import Network, NetworkPath
from ..core.summary import Result, Summary, explosive, failed_windows, left_out, left_out_of_windows, over_time, span_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class TvpVarFit(Result):
    """The filter's estimate on the last date.

    Attributes
    ----------
    date : object
        That date.
    network : Network
        The generalised variance decomposition, in percent.
    measures : mapping of str to Network
        The network of each of the model's `measures`.
    coefficients : pandas.DataFrame
        A row per equation. The columns are `const`, and then `NAME.L1` and so on.
    covariance : pandas.DataFrame
        Of the shocks.
    spectral_radius : float
        Above 1 the fit is explosive.
    excluded : mapping of str to str
        Why each series outside the network is.
    warnings : tuple of str
        Of the data, and of a recipe that looks ahead.
    """

    date: object
    network: Network
    measures: Mapping[str, Network]
    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    spectral_radius: float
    excluded: Mapping[str, str]
    warnings: tuple[str, ...]

    def summary(self) -> Summary:
        facts = {"Total": self.network.total, "Spectral radius": self.spectral_radius}
        facts |= {f"Total, {name}": own.total for name, own in self.measures.items()}
        tables = {"The row receives and the column sends": self.network.table}
        warnings = [*self.warnings, *left_out(self.excluded), *explosive(self.spectral_radius)]
        return Summary(f"TVP-VAR connectedness on {day_name(self.date)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.network._figure()


@dataclass(frozen=True)
class RollingTvpVarFit(Result):
    """The filter's estimates, date by date.

    Attributes
    ----------
    networks : NetworkPath
        The generalised variance decompositions, in percent.
    measures : mapping of str to NetworkPath
        The networks of each of the model's `measures`.
    spectral_radius : pandas.Series
        By date. Above 1 the fit is explosive.
    restarts : pandas.Index
        The dates on which a series had entered or left, so that the filter was trained afresh.
    rejected : pandas.Index
        The dates on which R's filter refused an explosive update and repeated its coefficients.
    excluded : pandas.DataFrame
        date, series and reason.
    failures : mapping of date to str
        Why each date without a network has none.
    warnings : tuple of str
        Of the data, and of a recipe that looks ahead.
    """

    networks: NetworkPath
    measures: Mapping[str, NetworkPath]
    spectral_radius: pd.Series
    restarts: pd.Index
    rejected: pd.Index
    excluded: pd.DataFrame
    failures: Mapping[Any, str]
    warnings: tuple[str, ...]

    @property
    def total(self) -> pd.Series:
        """Total connectedness by date."""
        return self.networks.total

    @property
    def average(self) -> Network:
        """The mean network over the dates that have the latest network's series. It is the table that R prints."""
        path = self.networks
        present = np.isfinite(np.diagonal(path.matrices, axis1=1, axis2=2))
        latest = present[present.any(axis=1)][-1]
        mean = path.matrices[(present == latest).all(axis=1)].mean(axis=0)
        return Network(pd.DataFrame(mean, path.names, path.names).loc[latest, latest])

    def summary(self) -> Summary:
        facts = {"Dates": span_of(self.networks.dates), "Restarts": span_of(self.restarts)}
        if len(self.rejected):
            facts["Rejected updates"] = span_of(self.rejected)
        tables = {**self.networks.summary().tables, "Total": over_time(self._totals)}
        warnings = [*self.warnings, *left_out_of_windows(self.excluded), *explosive(self.spectral_radius.dropna())]
        warnings += failed_windows(self.failures)
        return Summary("TVP-VAR connectedness over time", facts, tables, warnings)

    @property
    def _totals(self) -> pd.DataFrame:
        return pd.DataFrame({"total": self.total} | {name: own.total for name, own in self.measures.items()})

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self._totals)
