"""The options of a tail network study."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, FieldSerializationInfo, PositiveInt, field_serializer, model_validator

from ....models.tail_granger.flight import Binomial
from ....models.tail_granger.settings import BOOTSTRAP_DRAWS, QUANTILE, SHUFFLES, TailGrangerSettings, check_tail
from ..strict import Date
from ..studies import Draws, FloorOptions, Quantiles, SeriesList, SourceName


class TailGrangerOptions(FloorOptions, TailGrangerSettings):
    name = "tail_granger"

    bonds: SeriesList = []
    ratings: SourceName | None = None
    quantiles: Annotated[Quantiles, Field(min_length=1)] = [QUANTILE]
    step: PositiveInt | Literal["month"] = "month"
    first_window: Date | None = None
    mean_network: bool = True
    binomial: Binomial = "paper"
    phases: bool = False
    noise_step: PositiveInt = 1
    noise_draws: Draws = SHUFFLES
    bootstrap_draws: PositiveInt = BOOTSTRAP_DRAWS
    bond_cds: SeriesList = []
    bond_yields: SeriesList = []
    benchmark: str | None = None
    risk_free: SeriesList = []
    forecast_days: Annotated[int, Field(ge=30)] = 360

    @property
    def phase_count(self) -> int:
        """How many different grids the frequency allows: two for "2B"."""
        offset = pd.tseries.frequencies.to_offset(self.frequency or "B")
        return int(offset.n) if offset.rule_code == "B" else 1

    @field_serializer("series_loss", "bond_loss")
    def _if_given(self, loss: str, field: FieldSerializationInfo) -> str | None:
        """Unless it is given, a loss follows from the kind. Writing out the default is thus another study."""
        return loss if field.field_name in self.model_fields_set else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_tail(self.quantiles[-1])
        for name in ("ratings", "bond_cds", "bond_yields", "benchmark", "risk_free"):
            if getattr(self, name) and not self.bonds:
                raise ValueError(f"{name} describes bonds, and there are none. Add bonds, or remove {name}.")
        if self.risk_free and not self.bond_cds:
            raise ValueError("risk_free is for the CDS-bond basis. Add bond_cds, or remove risk_free.")
        if self.phases and self.phase_count == 1:
            raise ValueError('phases needs a frequency of several days, such as "2B". Set one, or remove phases.')
        return self
