"""The options of a firm-level systemic risk study."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ....models.systemic_risk.settings import FLOOR_DRAWS, SystemicRiskSettings
from ..studies import Draws, FloorOptions, SeriesList
from .tenet import ByFirm


class SystemicRiskOptions(FloorOptions, SystemicRiskSettings):
    name = "systemic_risk"

    market: Annotated[SeriesList, Field(min_length=1)]
    market_cap: ByFirm = []
    liabilities: ByFirm = []
    assets: ByFirm = []
    equity: ByFirm = []
    factors: SeriesList = []
    noise_draws: Draws = FLOOR_DRAWS

    @model_validator(mode="after")
    def _accounts_are_whole(self) -> Self:
        if bool(self.assets) != bool(self.equity) or (self.assets and self.liabilities):
            raise ValueError("give either liabilities, or both assets and equity.")
        if bool(self.market_cap) != bool(self.liabilities or self.assets):
            raise ValueError("SRISK needs both market_cap and liabilities (or assets and equity). Add the other.")
        return self
