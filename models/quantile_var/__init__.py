"""Quantile connectedness: the quantile factor VAR of Ando, Greenwood-Nimmo and Shin."""

from .model import QuantileVar
from .noise import NoiseFloor
from .results import QuantileVarFit, RollingQuantileVarFit, relative_tail_dependence

__all__ = ["NoiseFloor", "QuantileVar", "QuantileVarFit", "RollingQuantileVarFit", "relative_tail_dependence"]
