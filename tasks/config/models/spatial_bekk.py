"""The options of a spatial BEKK study."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from ....models.core.settings import OneOrMore, Probability
from ....models.spatial_bekk import placebos
from ....models.spatial_bekk.decomposition import SPAN
from ....models.spatial_bekk.exposures import Normalisation
from ....models.spatial_bekk.forecasting import DRAWS
from ....models.spatial_bekk.settings import TIMING, SpatialBekkSettings
from ..strict import Table
from ..studies import Draws, FloorOptions, SeriesList, SourceName

Scenario = Literal["zeroed", "unconstrained", "redistribution", "column_redistribution", "frobenius"]
Cells = dict[str, dict[str, NonNegativeFloat]]  # by holder, then debtor
CURRENT = "current"
_USUAL: list[Scenario] = ["zeroed", "unconstrained", "redistribution", "frobenius"]


def _quarter(text: str) -> str:
    if text == CURRENT:
        return text
    if not (found := re.fullmatch(r"([12]\d{3})[- ]?[Qq]([1-4])", text)):
        raise ValueError(f'\'{text}\' is not a quarter. Write it like "2016-Q2", or "{CURRENT}".')
    return f"{found[1]}-Q{found[2]}"


class WhatIf(Table):
    """Cells that are not named do not change."""

    weights: Cells = {}
    claims: Cells = {}  # in the claims' currency
    multiply: Cells = {}


class SpatialBekkOptions(FloorOptions, SpatialBekkSettings):
    name = "spatial_bekk"

    claims: SourceName
    claims_lag: NonNegativeInt = TIMING.lag
    claims_carry: NonNegativeInt = TIMING.carry
    claims_interpolate: bool = TIMING.interpolate
    normalise: Normalisation = "total"
    sizes: SeriesList = []
    alpha: Probability = 0.05
    portfolio: Literal["equal", "size"] | dict[str, float] = "equal"
    span: PositiveInt = SPAN
    forecast_steps: Annotated[int, Field(ge=0, le=1000)] = 20
    draws: Annotated[int, Field(ge=20)] = DRAWS
    noise_draws: Draws = placebos.DRAWS
    counterfactual: OneOrMore[Annotated[str, AfterValidator(_quarter)]] = []
    scenarios: OneOrMore[Scenario] = _USUAL
    what_if: dict[str, WhatIf] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.normalise == "size") != bool(self.sizes):
            raise ValueError('normalise = "size" and sizes, such as ["gdp.*"], go together. Give both or neither.')
        if self.what_if and not self.counterfactual:
            raise ValueError(f'what_if needs a quarter to be tried in. Add counterfactual = "{CURRENT}", or name one.')
        if self.counterfactual and self.specification == "diagonal":
            raise ValueError("exposures play no part in the diagonal model. Remove counterfactual.")
        if taken := self.what_if.keys() & {*_USUAL, *self.scenarios}:
            raise ValueError(f"'{min(taken)}' is a built-in scenario. Give the what_if another name.")
        return self
