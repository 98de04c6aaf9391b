"""The options of a tail network study."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, PositiveInt, model_validator

from ....models.caviar.specifications import SpecificationName
from ....models.tail_granger.flight import Binomial
from ....models.tail_granger.garch import GarchEstimator
from ....models.tail_granger.layers import Tail
from ....models.tail_granger.model import SHORTEST
from ...config.strict import Date
from ...config.studies import PanelOptions, Quantiles, SeriesList, SourceName


class TailGrangerOptions(PanelOptions):
    bonds: SeriesList = []
    ratings: SourceName | None = None
    quantiles: Annotated[Quantiles, Field(min_length=1)] = [0.10]
    window: Annotated[int, Field(ge=SHORTEST)] | None = None
    step: PositiveInt | Literal["month"] = "month"
    first_window: Date | None = None
    specification: SpecificationName = "asymmetric_slope"
    bandwidth: Annotated[float, Field(gt=1)] = 5.0
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    fdr: bool = False
    min_observations: Annotated[int, Field(ge=SHORTEST)] = 100
    holdout: Annotated[int, Field(ge=0)] = 125
    series_loss: Tail = "lower"
    bond_loss: Tail = "upper"
    mean_network: bool = True
    garch: GarchEstimator = "compiled"
    binomial: Binomial = "paper"
    phases: bool = False
    noise_floor: Literal["latest", "history", "none"] = "latest"
    noise_draws: Annotated[int, Field(ge=19)] = 99
    bootstrap_draws: PositiveInt = 5
    bond_cds: SeriesList = []
    bond_yields: SeriesList = []
    benchmark: str | None = None
    forecast_days: Annotated[int, Field(ge=30)] = 360

    @property
    def phase_count(self) -> int:
        """How many different grids the frequency allows: two for "2B"."""
        offset = pd.tseries.frequencies.to_offset(self.frequency or "B")
        return int(offset.n) if offset.rule_code == "B" else 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quantiles[-1] >= 0.5:
            raise ValueError(f"the quantile {self.quantiles[-1]:g} is not below 0.5. Both tails are fitted: try 0.10.")
        for name in ("ratings", "bond_cds", "bond_yields", "benchmark"):
            if getattr(self, name) and not self.bonds:
                raise ValueError(f"{name} describes bonds, and there are none. Add bonds, or remove {name}.")
        if self.phases and self.phase_count == 1:
            raise ValueError('phases needs a frequency of several days, such as "2B". Set one, or remove phases.')
        return self
