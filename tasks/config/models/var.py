"""The options of a mean connectedness study."""

from typing import Self

from pydantic import PositiveInt, model_validator

from ....models.core.noise import DRAWS
from ....models.core.settings import OneOrMore
from ....models.var.settings import RIVAL_LAGS, MeanVarSettings, RollingSettings
from ..strict import Date, Table
from ..studies import Draws, FloorOptions, Floors, SeriesList


class SpecificationOptions(Table):
    """The rivals of the study's own lags and window."""

    lags: OneOrMore[PositiveInt] = list(RIVAL_LAGS)
    windows: OneOrMore[PositiveInt] = []
    exogenous: SeriesList = []  # the study's factors, if empty
    vecm: bool = False


class VarOptions(FloorOptions, MeanVarSettings, RollingSettings):
    name = "var"

    factors: SeriesList = []
    events: OneOrMore[Date] = []
    noise_floor: Floors = "history"
    noise_draws: Draws = DRAWS
    specification: SpecificationOptions | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("error_window", "specification"):
            if getattr(self, name) is not None and self.window is None:
                raise ValueError(f"{name} needs rolling forecasts. Add a window, such as window = 200.")
        return self
