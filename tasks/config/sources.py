"""The options of a source."""

import codecs
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from ...models.core.settings import OneOrMore
from .kinds import Kind
from .strict import Date, Table
from .studies import SeriesList


def _known_encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding. Try 'utf-8', 'cp1252' or 'cp1250'.") from None


def _not_zero(scale: object) -> object:
    multipliers = scale.values() if isinstance(scale, dict) else [scale]
    if 0 in multipliers:
        raise ValueError("0 would turn every value into 0. Use 1 to leave the values as they are.")
    return scale


Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class ReadingOptions(Table):
    """How a file is read. Each is detected unless given."""

    kind: Kind
    member: str | None = None
    sheet: str | PositiveInt | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    swapped_dates: bool | None = None
    missing: OneOrMore[Text] = []
    layout: Literal["wide", "long", "transposed", "paired"] | None = None
    header_row: PositiveInt | None = None
    last_row: PositiveInt | None = None
    date_column: str | PositiveInt | None = None
    series_column: OneOrMore[str | PositiveInt] = []
    value_column: OneOrMore[str | PositiveInt] = []
    where: dict[str, OneOrMore[Text]] = {}
    select: OneOrMore[Text] = []
    rename: dict[str, str] = {}
    scale: Annotated[float | dict[str, float] | None, AfterValidator(_not_zero)] = None
    start: Date | None = None
    end: Date | None = None
    duplicates: Literal["error", "last"] = "error"


class VariancePremium(Table):
    vix: SeriesList
    realised: SeriesList
    scale: PositiveFloat = 1.0  # to daily variance in percent squared
    min_history: Annotated[int, Field(ge=30)] = 250


class Derivation(Table):
    average: SeriesList | None = None
    spread: SeriesList | None = None
    ratio: SeriesList | None = None
    variance_risk_premium: VariancePremium | None = None
    scale: Annotated[float, AfterValidator(_not_zero)] = 1.0

    @model_validator(mode="after")
    def _one_formula(self) -> Self:
        if len(self.model_fields_set - {"scale"}) != 1:
            raise ValueError("give exactly one of average, spread, ratio and variance_risk_premium.")
        return self


class Exclusion(Table):
    """Values to withdraw: those of one `date`, or from `start` to `end`."""

    series: OneOrMore[Text]
    date: Date | None = None
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _one_span(self) -> Self:
        if bool(self.date) == bool(self.start or self.end):
            raise ValueError("give either date, or start, end or both.")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        return self


_NEEDS = {"bis": ("countries", "key"), "ecb": ("key",), "yahoo": ("tickers",), "fred": ("ids",), "french": ()}


class SourceOptions(ReadingOptions):
    path: str | None = None
    url: str | None = None
    service: Literal["bis", "ecb", "french", "yahoo", "fred"] | None = None
    derived: Annotated[dict[str, Derivation], Field(min_length=1)] | None = None
    stale_after: Annotated[int, Field(ge=0)] | None = None  # days; 0 for an archive that never updates
    exclude: list[Exclusion] = []
    hold_above: Annotated[float, Field(ge=0, le=1)] = 0.1  # the share of a series that a delivery may change unasked

    key: OneOrMore[str] = []
    countries: OneOrMore[str] = []
    tickers: OneOrMore[str] = []
    ids: OneOrMore[str] = []
    dataset: str | None = None
    accept_terms: bool = False
    base_url: str | None = None
    timeout: PositiveFloat = 60
    retries: Annotated[int, Field(ge=0, le=10)] = 3

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.path, self.url, self.service, self.derived)) != 1:
            raise ValueError("give exactly one of path, url, service and derived.")
        needs = _NEEDS.get(self.service or "", ())
        if needs and not any(getattr(self, key) for key in needs):
            raise ValueError(f"the service '{self.service}' needs the key '{needs[0]}'. Add it.")
        if self.service == "fred" and not self.accept_terms:
            raise ValueError(
                "FRED's terms restrict storing its data. Read https://fred.stlouisfed.org/legal and, "
                "if your use is allowed, add accept_terms = true."
            )
        if self.derived and self.kind in ("rating", "claims", "entities"):
            raise ValueError(f"a derived source cannot be of kind '{self.kind}'.")
        if self.exclude and self.kind == "entities":
            raise ValueError("exclude withdraws dated values, and a source of kind 'entities' has none.")
        return self
