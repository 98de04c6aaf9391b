"""Conditional autoregressive value at risk (Engle and Manganelli, 2004), and its backtests."""

from .backtests import CaviarBacktest, backtest_value_at_risk
from .model import Caviar, CaviarFit, ExpandingCaviarFit

__all__ = ["Caviar", "CaviarBacktest", "CaviarFit", "ExpandingCaviarFit", "backtest_value_at_risk"]
