"""The econometrics, usable on plain DataFrames. Nothing here knows of Prefect, DuckDB or MLflow."""

from .core.errors import InputError, OptionError
from .core.network import Network, NetworkPath
from .quantile_var import (
    NoiseFloor,
    QuantileVar,
    QuantileVarFit,
    RollingQuantileVarFit,
    relative_tail_dependence,
)
from .quantreg import QuantileFit, RollingQuantileFit, fit_quantile, rolling_quantile

__all__ = [
    "InputError",
    "Network",
    "NetworkPath",
    "NoiseFloor",
    "OptionError",
    "QuantileFit",
    "QuantileVar",
    "QuantileVarFit",
    "RollingQuantileFit",
    "RollingQuantileVarFit",
    "fit_quantile",
    "relative_tail_dependence",
    "rolling_quantile",
]
