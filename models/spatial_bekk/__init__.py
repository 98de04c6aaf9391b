"""The spatial bilateral BEKK of Billio, Caporin, Frattarolo and Pelizzon."""

from .counterfactual import CounterfactualQuarter
from .decomposition import CovarianceDecomposition
from .exposures import Exposures
from .forecasting import CovarianceForecast
from .model import SpatialBekk
from .results import SpatialBekkFit
from .rolling import RollingSpatialBekkFit
from .scenario import ExposureScenario
from .simulation import simulate_spatial_bekk

__all__ = [
    "CounterfactualQuarter",
    "CovarianceDecomposition",
    "CovarianceForecast",
    "ExposureScenario",
    "Exposures",
    "RollingSpatialBekkFit",
    "SpatialBekk",
    "SpatialBekkFit",
    "simulate_spatial_bekk",
]
