"""The options of the firm-level measures."""

from typing import Annotated

from pydantic import Field, NonNegativeInt

from ..core.settings import Probability, Settings
from ..tenet.characteristics import PUBLICATION_LAG

FLOOR_DRAWS = 199
BAND_DRAWS = 399


class SystemicRiskSettings(Settings):
    quantile: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
    market_fall: Probability = 0.40
    capital_ratio: Probability = 0.08
    publication_lag: NonNegativeInt = PUBLICATION_LAG
    absorption_share: Probability = 0.20


DEFAULT = SystemicRiskSettings()
