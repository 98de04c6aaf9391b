"""The options that studies share. Each model's adapter adds its own."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, PositiveInt, model_validator

from ...models.core.gaps import MAX_GAP
from ...models.core.losses import Tail
from ...models.core.noise import FEWEST_DRAWS
from ...models.core.settings import OneOrMore, Probability, Settings, as_list, check_quantile
from ...models.core.uncertainty import LEVEL
from .kinds import Kind, Transform
from .strict import Date, Table


class _Source(str):
    """Marks a value as naming a source, so that `sources_named` finds it wherever it is."""


def _series_name(name: str) -> str:
    if "." not in name:
        raise ValueError(f"'{name}' is not a series. Write source.column, or '{name}.*' for a whole source.")
    return name


class Selection(Table):
    """Names or globs of series, and what to override for them."""

    series: OneOrMore[Annotated[str, AfterValidator(_series_name)]]
    kind: Kind | None = None
    loss: Tail | None = None
    transform: Transform | None = None


def _selections(value: Any) -> Any:
    return [{"series": item} if isinstance(item, str) else item for item in as_list(value)]


def _frequency(alias: str) -> str:
    try:
        offset = pd.tseries.frequencies.to_offset(alias)
    except ValueError:
        offset = None
    if offset is None or offset.n < 1 or isinstance(offset, pd.offsets.Tick | pd.offsets.BusinessHour):
        raise ValueError(f"'{alias}' is not a frequency of a day or more. Try '2B', 'W-FRI', 'ME' or 'QE'.")
    return alias


SourceName = Annotated[str, AfterValidator(_Source)]
SeriesList = Annotated[list[Selection], BeforeValidator(_selections)]
Quantile = Annotated[float, AfterValidator(check_quantile)]
Quantiles = Annotated[OneOrMore[Quantile], AfterValidator(lambda values: sorted(set(values)))]
Draws = Annotated[int, Field(ge=FEWEST_DRAWS)]
Floors = Literal["latest", "history", "none"]
MODELS: dict[str, "type[StudyOptions]"] = {}


class EntityColumns(Table):
    """An `entities` source, and which of its columns give each node's attributes."""

    source: SourceName
    group: str | None = None
    country: str | None = None
    size: str | None = None
    entity: str | None = None


class StudyOptions(Table):
    name: ClassVar[str]  # the value of `model` that chooses these options

    model: str

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def upstream(self) -> list[str]:
        """The studies whose stored results this one reads. They are refreshed first."""
        return []


class PanelOptions(StudyOptions, Settings):
    """A study of series on one calendar."""

    series: Annotated[SeriesList, Field(min_length=1)]
    transform: Transform | None = None
    start: Date | None = None
    end: Date | None = None
    frequency: Annotated[str, AfterValidator(_frequency)] | None = None
    max_gap: Annotated[int, Field(ge=0)] = MAX_GAP
    wait_days: Annotated[int, Field(ge=0)] = 10  # weekdays to wait for a late input
    window: Annotated[int, Field(ge=3)] | None = None
    step: PositiveInt | Literal["month"] = 1
    entities: EntityColumns | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    scoreboard: bool = True  # whether the network helps to forecast

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        return self


class FloorOptions(PanelOptions):
    """A study whose index has a noise floor and bands."""

    noise_floor: Floors = "latest"
    noise_step: PositiveInt = 20  # windows between floors, for "history"
    uncertainty: bool = True  # bands for the full sample and the latest window
    uncertainty_level: Probability = LEVEL
    uncertainty_draws: Draws | None = None  # each model has its own default


def sources_named(value: object) -> Iterator[str]:
    """The names, or globs, of every source that some options refer to."""
    for found in _references(value):
        yield from [str(found)] if isinstance(found, _Source) else (name.split(".", 1)[0] for name in found.series)


def selections_in(value: object) -> list[Selection]:
    return [found for found in _references(value) if isinstance(found, Selection)]


def _references(value: object) -> Iterator[_Source | Selection]:
    if isinstance(value, _Source | Selection):
        yield value
    elif isinstance(value, BaseModel | dict):
        for item in dict(value).values():
            yield from _references(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _references(item)
