"""Connectedness from a VAR whose coefficients and covariance drift (Antonakakis, Chatziantoniou and Gabauer)."""

from .model import TvpVar
from .results import RollingTvpVarFit, TvpVarFit

__all__ = ["RollingTvpVarFit", "TvpVar", "TvpVarFit"]
