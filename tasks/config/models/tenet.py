"""The options of a TENET study."""

from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from ....models.core.settings import OneOrMore
from ....models.tenet.characteristics import PUBLICATION_LAG, Interpolation
from ....models.tenet.method import Criterion, Penalty, Recipe, SingleIndexMethod
from ....models.tenet.placebo import FEWEST_COPIES, fewest_copies
from ....models.tenet.settings import QUANTILE, TenetSettings
from ..strict import Date, Table
from ..studies import FloorOptions, Floors, Quantiles, SeriesList

OVERALL = "overall"  # the backtest's name for all the windows


def _whole_source(value: Any) -> Any:
    return f"{value}.*" if isinstance(value, str) and "." not in value else value


# A source, or series, with one column per firm.
ByFirm = Annotated[SeriesList, BeforeValidator(_whole_source)]


class Fundamentals(Table):
    assets: ByFirm = []
    equity: ByFirm = []
    liabilities: ByFirm = []
    short_term_debt: ByFirm = []
    cash: ByFirm = []


class TenetOptions(FloorOptions, TenetSettings):
    name = "tenet"

    factors: SeriesList = []
    quantiles: Annotated[Quantiles, Field(min_length=1)] = [QUANTILE]

    recipe: Recipe = SingleIndexMethod.recipe
    penalty: Penalty = SingleIndexMethod.penalty
    criterion: Criterion = SingleIndexMethod.criterion
    neighbours: int | None = None
    max_terms: int | None = None
    max_iterations: int = SingleIndexMethod.max_iterations
    pilot_rows: int = SingleIndexMethod.pilot_rows

    fundamentals: Fundamentals = Fundamentals()
    characteristics: dict[str, ByFirm] = {}
    publication_lag: NonNegativeInt = PUBLICATION_LAG
    interpolation: Interpolation = "last"
    market_cap: ByFirm = []
    system: SeriesList = []

    noise_floor: Floors = "history"
    noise_draws: Annotated[int, Field(ge=FEWEST_COPIES)] | None = None
    clusters: NonNegativeInt = 4
    threshold_links: PositiveInt = 100
    link_functions: OneOrMore[str] = []
    link_dates: OneOrMore[Date] = []
    periods: dict[str, Annotated[list[Date], Field(min_length=2, max_length=2)]] = {}

    @property
    def method(self) -> SingleIndexMethod:
        return SingleIndexMethod(**{field.name: getattr(self, field.name) for field in fields(SingleIndexMethod)})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _ = self.method  # it checks its own settings
        if self.noise_draws is not None and self.noise_draws < (fewest := fewest_copies(self.recipe)):
            raise ValueError(f'recipe = "{self.recipe}" needs noise_draws of at least {fewest}.')
        for name, (first, last) in self.periods.items():
            if first > last:
                raise ValueError(f"the period '{name}' starts ({first}) after it ends ({last}). Swap the dates.")
        if OVERALL in self.periods:
            raise ValueError(f"the period '{OVERALL}' is always tested, on every window. Give yours another name.")
        if self.periods and not self.window:
            raise ValueError("periods are for backtests, which need rolling forecasts. Add a window.")
        if self.link_dates and not (self.window and self.link_functions):
            raise ValueError("link_dates needs a window, and link_functions to name the firms.")
        return self
