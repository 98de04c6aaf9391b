"""TENET (Härdle, Wang and Yu): tail-event driven networks, and the regressions that they are made of."""

from .backtest import backtest_quantile
from .characteristics import firm_characteristics
from .lasso import QuantileLassoPath
from .method import SingleIndexMethod
from .model import Tenet
from .network import TailNetwork
from .regressions import QuantileLassoFit, SingleIndexFit, fit_quantile_lasso, fit_single_index, quantile_lasso_path
from .results import RollingTenetFit, TenetFit

__all__ = [
    "QuantileLassoFit",
    "QuantileLassoPath",
    "RollingTenetFit",
    "SingleIndexFit",
    "SingleIndexMethod",
    "TailNetwork",
    "Tenet",
    "TenetFit",
    "backtest_quantile",
    "firm_characteristics",
    "fit_quantile_lasso",
    "fit_single_index",
    "quantile_lasso_path",
]
