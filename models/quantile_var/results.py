"""What a quantile VAR fit returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, overload

import pandas as pd

from ..core.errors import OptionError
from ..core.network import SHARES, Network, NetworkPath
from ..core.summary import Result, Summary, at_quantile, explosive, failed_windows, left_out, left_out_of_windows

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class QuantileVarFit(Result):
    quantile: float | None  # None at the mean
    network: Network
    coefficients: pd.DataFrame  # a row per equation; const, the factors, then "L1.name" and so on
    lags: int
    spectral_radius: float  # above 1 the fit is explosive
    excluded: dict[str, str]  # series and factors left out, and why
    fallbacks: int  # equations that HiGHS solved
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    def summary(self) -> Summary:
        facts = {
            "Total spillover, %": self.network.total,
            "Lags": self.lags,
            "Spectral radius": self.spectral_radius,
            "Solver fallbacks": self.fallbacks,
        }
        warnings = [*self.warnings, *left_out(self.excluded), *explosive(self.spectral_radius)]
        return Summary(f"Quantile VAR {at_quantile(self.quantile)}", facts, {SHARES: self.network.table}, warnings)

    def _figure(self) -> "Figure":
        return self.network._figure()


@dataclass(frozen=True)
class RollingQuantileVarFit(Result):
    quantile: float | None
    networks: NetworkPath
    windows: pd.DataFrame  # by date: lags, spectral_radius, fallbacks, and `failure` ("" when fitted)
    excluded: pd.DataFrame  # date, series, reason
    warnings: tuple[str, ...] = ()  # what the checks on the data found

    def summary(self) -> Summary:
        radii = self.windows["spectral_radius"].dropna()
        failures = self.windows["failure"]
        warnings = [
            *self.warnings,
            *left_out_of_windows(self.excluded),
            *failed_windows(failures[failures != ""]),
            *explosive(radii),
        ]
        summary = self.networks.summary()
        facts = {**summary.facts, "Largest spectral radius": radii.max()}
        return Summary(f"Rolling quantile VAR {at_quantile(self.quantile)}", facts, summary.tables, warnings)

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
            excluded=pd.concat([run.excluded for run in runs], ignore_index=True),
        )


def are_symmetric(upper: float | None, lower: float | None) -> bool:
    return upper is not None and lower is not None and upper > 0.5 and abs(upper + lower - 1) < 1e-12


@overload
def relative_tail_dependence(upper: QuantileVarFit, lower: QuantileVarFit) -> float: ...
@overload
def relative_tail_dependence(upper: RollingQuantileVarFit, lower: RollingQuantileVarFit) -> pd.Series: ...
def relative_tail_dependence(
    upper: QuantileVarFit | RollingQuantileVarFit, lower: QuantileVarFit | RollingQuantileVarFit
) -> float | pd.Series:
    """The total index in the upper tail less that in the matching lower tail (section 4.4)."""
    if not are_symmetric(upper.quantile, lower.quantile):
        raise OptionError(
            f"Relative tail dependence needs a pair such as 0.95 and 0.05, not {upper.quantile} and {lower.quantile}."
        )
    high, low = (fit.network if isinstance(fit, QuantileVarFit) else fit.networks for fit in (upper, lower))
    return high.total - low.total
