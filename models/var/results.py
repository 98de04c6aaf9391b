"""What a mean VAR fit returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import pandas as pd

from ..core.network import SHARES, Network, NetworkPath
from ..core.summary import Result, Summary, explosive, failed_windows, left_out, left_out_of_windows, over_time

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class MeanVarFit(Result):
    network: Network  # relative: each row sums to 100
    absolute: Network  # before the rows are normalised
    mse: pd.Series  # the forecast-error variance, averaged over the horizons
    bands: dict[str, Network]  # by label, such as "1 to 5 days"; a row sums to 100 over all bands
    coefficients: pd.DataFrame  # a row per equation; const, the factors, "step.DATE", then "L1.name" and so on
    std_errors: pd.DataFrame
    covariance: pd.DataFrame  # E'E / rows
    lags: int
    spectral_radius: float  # above 1 the fit is explosive
    excluded: dict[str, str]  # series and factors left out, and why
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    def summary(self) -> Summary:
        facts = {
            "Total connectedness, %": self.network.total,
            "Lags": self.lags,
            "Spectral radius": self.spectral_radius,
        }
        tables = {SHARES: self.network.table}
        if self.bands:
            totals = pd.Series({label: band.total for label, band in self.bands.items()})
            tables["By frequency"] = totals.to_frame("total")
        warnings = [*self.warnings, *left_out(self.excluded), *explosive(self.spectral_radius)]
        return Summary("VAR connectedness", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.network._figure()


@dataclass(frozen=True)
class ConnectednessPath(Result):
    """One measure, in or out of sample, by date."""

    networks: NetworkPath  # relative: each row sums to 100
    absolute: NetworkPath
    mse: pd.DataFrame  # each series' forecast-error variance, averaged over the horizons
    failures: pd.Series  # why a date has no network, for those that have none
    excluded: pd.DataFrame  # date, series, reason

    def summary(self) -> Summary:
        warnings = [*left_out_of_windows(self.excluded), *failed_windows(self.failures)]
        return replace(self.networks.summary(), title="Connectedness over time", warnings=warnings)

    def _figure(self) -> "Figure":
        return self.networks._figure()

    @classmethod
    def _joined(cls, runs: Sequence[Self], failures: Mapping[Hashable, str], dates: pd.Index) -> Self:
        raised = pd.Series(dict(failures), dtype=str, name="failure")
        reasons = pd.concat([*(run.failures for run in runs), raised])
        return cls(
            networks=NetworkPath.joined([run.networks for run in runs], dates),
            absolute=NetworkPath.joined([run.absolute for run in runs], dates),
            mse=pd.concat([run.mse for run in runs]).reindex(dates),
            failures=reasons.reindex(dates).dropna(),
            excluded=pd.concat([run.excluded for run in runs], ignore_index=True),
        )


@dataclass(frozen=True)
class RollingMeanVarFit(Result):
    in_sample: ConnectednessPath
    out_of_sample: ConnectednessPath | None  # with `error_window`; it starts later
    bands: dict[str, NetworkPath]
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    def summary(self) -> Summary:
        inside = self.in_sample.summary()
        bands = pd.DataFrame({label: band.total for label, band in self.bands.items()})
        tables = {**inside.tables, "Total": over_time(pd.concat([self._totals(), bands], axis=1))}
        warnings = [*self.warnings, *inside.warnings]
        if self.out_of_sample is not None:
            warnings += [f"Out of sample: {text}" for text in self.out_of_sample.summary().warnings]
        return Summary("Rolling VAR connectedness", inside.facts, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self._totals())

    def _totals(self) -> pd.DataFrame:
        totals = self.in_sample.networks.total.to_frame("in sample")
        if self.out_of_sample is not None:
            totals["out of sample"] = self.out_of_sample.networks.total
        return totals

    @classmethod
    def _joined(cls, runs: Sequence[Self], failures: Mapping[Hashable, str], dates: pd.Index) -> Self:
        if not failures and len(runs) == 1:
            return runs[0]
        outside = [run.out_of_sample for run in runs if run.out_of_sample is not None]
        later = dates[dates.get_loc(outside[0].networks.dates[0]) :] if outside else dates
        return replace(
            runs[0],
            in_sample=ConnectednessPath._joined([run.in_sample for run in runs], failures, dates),
            out_of_sample=ConnectednessPath._joined(outside, failures, later) if outside else None,
            bands={label: NetworkPath.joined([run.bands[label] for run in runs], dates) for label in runs[0].bands},
        )
