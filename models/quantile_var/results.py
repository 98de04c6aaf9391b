"""What a quantile VAR fit returns."""

from dataclasses import dataclass
from typing import overload

import pandas as pd

from ..core.errors import OptionError
from ..core.network import Network, NetworkPath


@dataclass(frozen=True)
class QuantileVarFit:
    quantile: float | None  # None at the mean
    network: Network
    coefficients: pd.DataFrame  # a row per equation; const, the factors, then "L1.name" and so on
    lags: int
    spectral_radius: float  # above 1 the fit is explosive
    excluded: dict[str, str]  # series and factors left out, and why
    fallbacks: int  # equations that HiGHS solved


@dataclass(frozen=True)
class RollingQuantileVarFit:
    quantile: float | None
    networks: NetworkPath
    windows: pd.DataFrame  # by date: lags, spectral_radius, fallbacks, and `failure` ("" when fitted)
    excluded: pd.DataFrame  # date, series, reason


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
