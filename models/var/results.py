"""What a mean VAR fit returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import pandas as pd

from ..core.network import SHARES, Network, NetworkPath
from ..core.summary import Result, Summary, explosive, failed_windows, left_out, left_out_of_windows, over_time, span_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def explosive_remedy(share: float, *, penalised: bool) -> list[str]:
    """What helps, if `share`, that of the explosive fits, is most of them."""
    if not share > 0.5:
        return []
    remedy = "lengthen the window" if penalised else 'set penalty = "lasso"'
    return [f"{share:.0%} of the fits are explosive. Check that the series are changes and not levels, or {remedy}."]


@dataclass(frozen=True)
class MeanVarFit(Result):
    """The VAR of the whole sample, and its connectedness (Buse and Schienle, equations 5 and 11).

    Attributes
    ----------
    network : Network
        The relative shares: each row sums to 100.
    absolute : Network
        The shares before the rows are scaled.
    mse : pandas.Series
        Each series' forecast-error variance, averaged over the horizons.
    bands : dict of str to Network
        By label, such as "1 to 5 days". A row sums to 100 over all bands.
    coefficients : pandas.DataFrame
        A row per equation. The columns are const, the factors, "step.DATE", then "L1.name" and so on.
    std_errors : pandas.DataFrame
        Classical ones, which are too small where volatility clusters. NaN with a penalty.
    covariance : pandas.DataFrame
        Of the residuals, divided by the number of rows.
    lags : int
        The order of the VAR.
    spectral_radius : float
        Above 1 the fit is explosive.
    excluded : dict of str to str
        The series and factors that were left out, and why.
    warnings : tuple of str
        What the checks on the data found.
    lagged : float
        The percent by which the other series' lags cut the residual variance, beyond what a series' own lags do.
    measures : dict of str to Network
        Those that were asked for: joint, extended_joint, and r2 with its parts r2_contemporaneous and r2_lagged.
    penalties : pandas.DataFrame or None
        With a penalty, the weight of each lag's absolute coefficient, beside half its equation's weighted squared
        residuals. It is 0 for a series' own lags.
    """

    network: Network
    absolute: Network
    mse: pd.Series
    bands: dict[str, Network]
    coefficients: pd.DataFrame
    std_errors: pd.DataFrame
    covariance: pd.DataFrame
    lags: int
    spectral_radius: float
    excluded: dict[str, str]
    warnings: tuple[str, ...] = ()
    lagged: float = float("nan")
    measures: dict[str, Network] = field(default_factory=dict)
    penalties: pd.DataFrame | None = None

    def summary(self) -> Summary:
        facts = {
            "Total connectedness, %": self.network.total,
            "Lagged index, %": self.lagged,
            "Lags": self.lags,
            "Spectral radius": self.spectral_radius,
        }
        if self.penalties is not None:
            kept = (self.coefficients[self.penalties.columns] != 0) & (self.penalties > 0)
            facts["Lagged links kept"] = int(kept.sum(axis=None))
        tables = {SHARES: self.network.table}
        if self.bands:
            totals = pd.Series({label: band.total for label, band in self.bands.items()})
            tables["By frequency"] = totals.to_frame("total")
        if self.measures:
            totals = pd.Series({layer: network.total for layer, network in self.measures.items()})
            tables["Other measures"] = totals.to_frame("total")
        warnings = [*self.warnings, *left_out(self.excluded), *explosive(self.spectral_radius)]
        warnings += explosive_remedy(float(self.spectral_radius > 1), penalised=self.penalties is not None)
        return Summary("VAR connectedness", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.network._figure()


@dataclass(frozen=True)
class ConnectednessPath(Result):
    """One measure, in or out of sample, by date.

    Attributes
    ----------
    networks : NetworkPath
        The relative shares: each row sums to 100.
    absolute : NetworkPath
        The shares before the rows are scaled.
    mse : pandas.DataFrame
        Each series' forecast-error variance, averaged over the horizons.
    failures : pandas.Series
        Why a date has no network, for those that have none.
    excluded : pandas.DataFrame
        The date, series and reason of all that a window left out.
    lagged : pandas.Series
        The percent by which the other series' lags cut the squared one-step errors, beyond what a series' own do.
        Out of sample it is negative where they add only noise.
    """

    networks: NetworkPath
    absolute: NetworkPath
    mse: pd.DataFrame
    failures: pd.Series
    excluded: pd.DataFrame
    lagged: pd.Series = field(default_factory=pd.Series)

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
            lagged=pd.concat([run.lagged for run in runs]).reindex(dates),
        )


@dataclass(frozen=True)
class RollingMeanVarFit(Result):
    """Connectedness in rolling windows, each dated by its last row (Buse and Schienle, equations 5 and 6).

    Attributes
    ----------
    in_sample : ConnectednessPath
        From each window's own VAR.
    out_of_sample : ConnectednessPath or None
        From forecast errors, if `error_window` was given. It starts later.
    bands : dict of str to NetworkPath
        The in-sample shares by frequency band.
    warnings : tuple of str
        What the checks on the data found.
    explosive : pandas.Index
        The dates whose fit has a spectral radius above 1.
    measures : dict of str to NetworkPath
        As on `MeanVarFit`, in sample.
    penalty : str
        The model's `penalty`.
    """

    in_sample: ConnectednessPath
    out_of_sample: ConnectednessPath | None
    bands: dict[str, NetworkPath]
    warnings: tuple[str, ...] = ()
    explosive: pd.Index = field(default_factory=lambda: pd.Index([]))
    measures: dict[str, NetworkPath] = field(default_factory=dict)
    penalty: str = "none"

    def summary(self) -> Summary:
        inside = self.in_sample.summary()
        bands = pd.DataFrame({label: band.total for label, band in self.bands.items()})
        tables = {**inside.tables, "Total": over_time(pd.concat([self._totals(), bands], axis=1))}
        warnings = [*self.warnings, *inside.warnings]
        if len(self.explosive):
            dates = span_of(self.explosive)
            warnings.append(f"Some fits are explosive (spectral radius above 1), which inflates their total: {dates}.")
            share = len(self.explosive) / self.in_sample.networks.total.notna().sum().clip(1)
            warnings += explosive_remedy(share, penalised=self.penalty != "none")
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
        return totals.assign(**{layer: networks.total for layer, networks in self.measures.items()})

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
            measures={
                name: own.joined([run.measures[name] for run in runs], dates) for name, own in runs[0].measures.items()
            },
            explosive=runs[0].explosive.append([run.explosive for run in runs[1:]]),
        )
