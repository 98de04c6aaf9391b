"""The options of a linear Granger study."""

from ....models.linear_granger.settings import DRAWS, LinearGrangerSettings
from ..studies import Draws, FloorOptions


class LinearGrangerOptions(FloorOptions, LinearGrangerSettings):
    name = "linear_granger"

    noise_draws: Draws = DRAWS
