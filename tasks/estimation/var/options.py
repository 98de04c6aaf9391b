"""The options of a mean connectedness study."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from ....models.quantile_var.noise import DRAWS
from ....models.var.estimation import Identification
from ....models.var.measures import BAND_TERMS, band_bins
from ....models.var.model import SLOW_STEP
from ....models.var.prefilter import Prefilter
from ....models.var.stability import MOSUM_WIDTH
from ...config.strict import Date, OneOrMore, Table
from ...config.studies import Horizons, PanelOptions, SeriesList


class SpecificationOptions(Table):
    """The rivals of the study's own lags and window."""

    lags: OneOrMore[PositiveInt] = [1, 2, 3]
    windows: OneOrMore[PositiveInt] = []
    exogenous: SeriesList = []  # the study's factors, if empty
    vecm: bool = False


class VarOptions(PanelOptions):
    factors: SeriesList = []
    lags: PositiveInt | Literal["bic"] = 1
    max_lags: PositiveInt = 4
    horizon: Horizons = [10]
    identification: Identification = "generalised"
    error_window: Annotated[int, Field(ge=3)] | None = None
    events: OneOrMore[Date] = []
    bands: OneOrMore[int] = []
    band_terms: PositiveInt = BAND_TERMS
    prefilter: Prefilter = "none"
    diagnostics: Literal["all", "stability", "none"] = "all"
    diagnostics_step: PositiveInt = SLOW_STEP
    mosum_width: Annotated[float, Field(ge=0.05, le=0.5)] = MOSUM_WIDTH
    noise_floor: Literal["latest", "history", "none"] = "history"
    noise_draws: Annotated[int, Field(ge=19)] = DRAWS
    noise_step: PositiveInt = 20
    specification: SpecificationOptions | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("error_window", "specification"):
            if getattr(self, name) is not None and self.window is None:
                raise ValueError(f"{name} needs rolling forecasts. Add a window, such as window = 200.")
        if self.bands:
            band_bins(self.bands, self.band_terms)
        return self
