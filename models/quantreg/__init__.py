"""Exact linear quantile regression, on one sample or on rolling windows."""

from .regression import QuantileFit, RollingQuantileFit, fit_quantile, rolling_quantile

__all__ = ["QuantileFit", "RollingQuantileFit", "fit_quantile", "rolling_quantile"]
