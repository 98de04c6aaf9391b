"""The options of a TVP-VAR study."""

from typing import Self

from pydantic import model_validator

from ....models.core.noise import DRAWS
from ....models.tvp_var.settings import TvpVarSettings
from ..studies import Draws, FloorOptions


class TvpVarOptions(FloorOptions, TvpVarSettings):
    name = "tvp_var"

    noise_draws: Draws = DRAWS

    @model_validator(mode="after")
    def _has_no_window(self) -> Self:
        if self.window is not None:
            raise ValueError("a TVP-VAR has no window. Remove it: kappa sets how fast old days fade.")
        return self
