"""The options of a quantile connectedness study."""

from ....models.core.noise import DRAWS
from ....models.quantile_var.settings import QuantileVarSettings
from ..studies import Draws, FloorOptions, Quantiles, SeriesList


class QuantileVarOptions(FloorOptions, QuantileVarSettings):
    name = "quantile_var"

    factors: SeriesList = []
    quantiles: Quantiles = [0.05, 0.5, 0.95]
    noise_draws: Draws = DRAWS
