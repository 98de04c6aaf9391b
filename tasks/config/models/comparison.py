"""The options of a comparison of two studies."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from ....models.core.settings import as_list
from ..strict import Date
from ..studies import Selection, StudyOptions


def _series_only(value: Any) -> Any:
    if not all(isinstance(name, str) for name in as_list(value)):
        raise ValueError('a covariate is a series, a glob or a list of them, like "factors.vix" or "debt.*".')
    return {"series": value}


class ComparisonOptions(StudyOptions):
    name = "comparison"

    studies: list[str]
    layer: str | None = None  # each study's headline layer, if not given
    measure: str | None = None  # the measure that ranks each study's emitters, if not given
    covariates: dict[str, Annotated[Selection, BeforeValidator(_series_only)]] = {}
    crisis: list[Date] | None = None
    smooth: PositiveInt | None = None  # weekdays over which covariates are averaged; the first study's window
    lags: Annotated[int, Field(ge=0)] | None = None  # Driscoll-Kraay's; the number of dates that share data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.studies) != 2 or len(set(self.studies)) != 2:
            raise ValueError('studies must name two different studies, like ["euro_cds", "euro_bonds"].')
        if self.crisis is not None and (len(self.crisis) != 2 or self.crisis[0] > self.crisis[1]):
            raise ValueError("crisis must give a first and a last date, like [2011-07-15, 2013-07-04].")
        return self

    def upstream(self) -> list[str]:
        return self.studies
