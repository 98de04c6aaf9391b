"""The options of the mean VAR."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt

from ..core.frequencies import BandSettings
from ..core.joint import without_repeats
from ..core.r2 import R2_LAYERS, Correlation
from ..core.settings import Horizons, Lags, OneOrMore, Settings
from .estimation import Identification
from .penalised import Penalty
from .prefilter import Prefilter
from .stability import MOSUM_WIDTH

HORIZON = 10
RIVAL_LAGS = (1, 2, 3)
FEWEST_ERRORS = 3
ErrorWindow = Annotated[int, Field(ge=FEWEST_ERRORS)]


class MeanVarSettings(BandSettings):
    lags: Lags = 1
    max_lags: PositiveInt = 4
    horizon: Horizons = [HORIZON]
    identification: Identification = "generalised"
    prefilter: Prefilter = "none"
    penalty: Penalty = "none"
    measures: Annotated[OneOrMore[Literal["joint", "extended_joint", "r2"]], AfterValidator(without_repeats)] = []
    r2_correlation: Correlation = "pearson"
    r2_lags: NonNegativeInt | None = None

    @property
    def layers(self) -> list[str]:
        """The networks that `measures` add."""
        r2_layers = R2_LAYERS[:2] if self.r2_lags == 0 else R2_LAYERS
        return [layer for measure in self.measures for layer in (r2_layers if measure == "r2" else [measure])]


class RollingSettings(Settings):
    """Those that `rolling` and `diagnostics` take."""

    error_window: ErrorWindow | None = None
    diagnostics: Literal["all", "stability", "none"] = "all"
    diagnostics_step: PositiveInt = 20
    mosum_width: Annotated[float, Field(ge=0.05, le=0.5)] = MOSUM_WIDTH


DEFAULT = MeanVarSettings()
SLOW_STEP = RollingSettings().diagnostics_step
