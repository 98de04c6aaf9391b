"""The options of the quantile factor VAR."""

from typing import Literal

from pydantic import PositiveInt

from ..core.frequencies import BandSettings
from ..core.settings import Horizons, Lags

Covariance = Literal["diagonal", "full", "quantile_residuals"]
Penalty = Literal["none", "lasso"]
HORIZON = 6


class QuantileVarSettings(BandSettings):
    lags: Lags = 1
    max_lags: PositiveInt = 4
    horizon: Horizons = [HORIZON]
    covariance: Covariance = "diagonal"
    penalty: Penalty = "none"
    skip_unstable: bool = False


DEFAULT = QuantileVarSettings()
