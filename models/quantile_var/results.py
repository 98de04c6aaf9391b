"""What a quantile VAR fit returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self, overload

import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import OptionError
from ..core.network import SHARES, Network, NetworkPath
from ..core.summary import (
    Result,
    Summary,
    at_quantile,
    explosive,
    failed_windows,
    left_out,
    left_out_of_windows,
    over_time,
)
from .advice import if_mostly_explosive, without_a_spectrum
from .settings import Penalty

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class QuantileVarFit(Result):
    """One sample's fit at one quantile, from `QuantileVar.fit`.

    Attributes
    ----------
    quantile : float or None
        None at the mean.
    network : Network
        The variance shares, in percent.
    coefficients : pandas.DataFrame
        A row per equation. The columns are "const", the factors, then "L1.name" and so on.
    lags : int
        The order of the VAR.
    spectral_radius : float
        Above 1 the fit is explosive.
    excluded : dict of str to str
        The series and factors that were left out, and why.
    fallbacks : int
        The equations that the simplex passed on to HiGHS.
    warnings : tuple of str
        What the checks on the data and on the number of regressors found.
    penalty : {"none", "lasso"}
        The estimator.
    bands : dict of str to Network
        By frequency band, such as "1 to 5 days". A row sums to 100 over all bands.
    """

    quantile: float | None
    network: Network
    coefficients: pd.DataFrame
    lags: int
    spectral_radius: float
    excluded: dict[str, str]
    fallbacks: int
    warnings: tuple[str, ...] = ()
    penalty: Penalty = "none"
    bands: dict[str, Network] = field(default_factory=dict)

    def summary(self) -> Summary:
        facts = {
            "Total spillover, %": self.network.total,
            "Lags": self.lags,
            "Penalty": self.penalty,
            "Spectral radius": self.spectral_radius,
            "Solver fallbacks": self.fallbacks,
        }
        warnings = [*self.warnings, *left_out(self.excluded), *_explosive(self.spectral_radius, self.penalty)]
        tables = {SHARES: self.network.table}
        if self.bands:
            totals = pd.Series({label: band.total for label, band in self.bands.items()})
            tables["Total by frequency band"] = totals.to_frame("total")
        warnings += without_a_spectrum(self.spectral_radius, self.bands)
        return Summary(f"Quantile VAR {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.network._figure()


@dataclass(frozen=True)
class RollingQuantileVarFit(Result):
    """Rolling windows' fits at one quantile, from `QuantileVar.rolling`.

    Attributes
    ----------
    quantile : float or None
        None at the mean.
    networks : NetworkPath
        The variance shares of each window, in percent.
    windows : pandas.DataFrame
        By date: `lags`, `spectral_radius`, `fallbacks`, and `failure`, which is "" unless the window has no network.
    excluded : pandas.DataFrame
        The `date`, `series` and `reason` of each series or factor that a window left out.
    warnings : tuple of str
        What the checks on the data and on the number of regressors found.
    penalty : {"none", "lasso"}
        The estimator.
    bands : dict of str to NetworkPath
        The shares by frequency band.
    """

    quantile: float | None
    networks: NetworkPath
    windows: pd.DataFrame
    excluded: pd.DataFrame
    warnings: tuple[str, ...] = ()
    penalty: Penalty = "none"
    bands: dict[str, NetworkPath] = field(default_factory=dict)

    def summary(self) -> Summary:
        radii = self.windows["spectral_radius"].dropna()
        failures = self.windows["failure"]
        warnings = [
            *self.warnings,
            *left_out_of_windows(self.excluded),
            *failed_windows(failures[failures != ""]),
            *_explosive(radii, self.penalty),
        ]
        summary = self.networks.summary()
        facts = {**summary.facts, "Penalty": self.penalty, "Largest spectral radius": radii.max()}
        tables = dict(summary.tables)
        if self.bands:
            totals = pd.DataFrame({label: band.total for label, band in self.bands.items()})
            tables["Total by frequency band"] = over_time(totals)
        warnings += without_a_spectrum(radii, self.bands)
        return Summary(f"Rolling quantile VAR {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return self.networks._figure()

    @classmethod
    def _joined(cls, runs: Sequence[Self], failures: Mapping[Hashable, str], dates: pd.Index) -> Self:
        windows = pd.concat([run.windows for run in runs]).reindex(dates)
        windows["failure"] = windows["failure"].fillna(dict(failures))
        return replace(
            runs[0],
            networks=NetworkPath.joined([run.networks for run in runs], dates),
            windows=windows,
            bands={label: NetworkPath.joined([run.bands[label] for run in runs], dates) for label in runs[0].bands},
            excluded=pd.concat([run.excluded for run in runs], ignore_index=True),
        )


def _explosive(radii: ArrayLike, penalty: Penalty) -> list[str]:
    return [f"{warning} {if_mostly_explosive(radii, penalty)}".strip() for warning in explosive(radii)]


def are_symmetric(upper: float | None, lower: float | None) -> bool:
    return upper is not None and lower is not None and upper > 0.5 and abs(upper + lower - 1) < 1e-12


@overload
def relative_tail_dependence(upper: QuantileVarFit, lower: QuantileVarFit) -> float: ...
@overload
def relative_tail_dependence(upper: RollingQuantileVarFit, lower: RollingQuantileVarFit) -> pd.Series: ...
def relative_tail_dependence(
    upper: QuantileVarFit | RollingQuantileVarFit, lower: QuantileVarFit | RollingQuantileVarFit
) -> float | pd.Series:
    """The total index in the upper tail less that in the matching lower tail (section 4.4).

    Skewness alone moves it far from zero, so judge it against `QuantileVar.tail_dependence_floor`.

    Parameters
    ----------
    upper, lower : QuantileVarFit or RollingQuantileVarFit
        Fits at a pair of quantiles such as 0.95 and 0.05.

    Returns
    -------
    float or pandas.Series
        The difference in points, by date for rolling fits.
    """
    if not are_symmetric(upper.quantile, lower.quantile):
        raise OptionError(
            f"Relative tail dependence needs a pair such as 0.95 and 0.05, not {upper.quantile} and {lower.quantile}."
        )
    high, low = (fit.network if isinstance(fit, QuantileVarFit) else fit.networks for fit in (upper, lower))
    return high.total - low.total
