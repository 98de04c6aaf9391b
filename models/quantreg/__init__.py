"""Exact linear quantile regression, on one sample or on rolling windows."""

from .regression import fit_quantile, rolling_quantile
from .results import QuantileFit, RollingQuantileFit

__all__ = ["QuantileFit", "RollingQuantileFit", "fit_quantile", "rolling_quantile"]
