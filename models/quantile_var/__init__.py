"""Quantile connectedness: the quantile factor VAR of Ando, Greenwood-Nimmo and Shin."""

from ..core.noise import NoiseFloor
from .model import QuantileVar
from .results import QuantileVarFit, RollingQuantileVarFit, relative_tail_dependence

__all__ = ["NoiseFloor", "QuantileVar", "QuantileVarFit", "RollingQuantileVarFit", "relative_tail_dependence"]
