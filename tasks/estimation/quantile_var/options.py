"""The options of a quantile connectedness study."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from ....models.quantile_var.estimation import Covariance
from ....models.quantile_var.noise import DRAWS
from ...config.studies import Horizons, PanelOptions, Quantiles, SeriesList


class QuantileVarOptions(PanelOptions):
    factors: SeriesList = []
    quantiles: Quantiles = [0.05, 0.5, 0.95]
    lags: PositiveInt | Literal["bic"] = 1
    max_lags: PositiveInt = 4
    horizon: Horizons = [6]
    covariance: Covariance = "diagonal"
    noise_floor: Literal["latest", "history", "none"] = "latest"
    noise_draws: Annotated[int, Field(ge=19)] = DRAWS
    noise_step: PositiveInt = 20  # windows between floors, for "history"
