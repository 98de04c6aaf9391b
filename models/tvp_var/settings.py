"""The TVP-VAR's options."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from ..core.joint import without_repeats
from ..core.settings import Horizons, OneOrMore, Settings

Recipe = Literal["discounted", "r_package", "r_real_time"]
Prior = Literal["training", "minnesota", "uninformative"]
Training = PositiveInt | Literal["all"]
HORIZON = 10
KAPPA = (0.99, 0.99)
BAND_DRAWS = 99


class TvpVarSettings(Settings):
    lags: PositiveInt = 1
    horizon: Horizons = [HORIZON]
    kappa: Annotated[OneOrMore[Annotated[float, Field(gt=0, le=1)]], Field(min_length=2, max_length=2)] = list(KAPPA)
    training: Training = 200
    recipe: Recipe = "discounted"
    prior: Prior = "training"
    measures: Annotated[OneOrMore[Literal["joint", "extended_joint"]], AfterValidator(without_repeats)] = []

    @model_validator(mode="after")
    def _only_r_looks_ahead(self) -> Self:
        if self.recipe != "r_package" and self.training == "all":
            raise ValueError('training = "all" looks ahead, and needs recipe = "r_package".')
        if self.recipe != "r_package" and self.prior != "training":
            raise ValueError(f'prior = "{self.prior}" looks ahead, and needs recipe = "r_package".')
        return self


DEFAULT = TvpVarSettings()
