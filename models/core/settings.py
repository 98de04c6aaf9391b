"""Options with their defaults and checks, written once for the Python API and for spillnet.toml."""

from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PositiveInt, ValidationError
from pydantic_core import ErrorDetails

from .errors import OptionError
from .screening import DEAD_AFTER


def as_list(value: Any) -> Any:
    if isinstance(value, np.ndarray | range | pd.Series | pd.Index):
        return list(np.atleast_1d(value))
    return value if isinstance(value, list | tuple) else [value]


_Item = TypeVar("_Item")
OneOrMore = Annotated[list[_Item], BeforeValidator(as_list)]
Horizons = Annotated[OneOrMore[PositiveInt], Field(min_length=1)]
Lags = PositiveInt | Literal["bic"]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Settings(BaseModel):
    """A model's options. Its constructor checks them here, and its study's table inherits them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    dead_after: Annotated[int, Field(ge=2)] = DEAD_AFTER

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """The settings, or an `OptionError` that names the wrong one."""
        try:
            return cls(**given)
        except ValidationError as error:
            problems = error.errors()
        place = problems[0]["loc"][:1]
        reason = in_words([problem for problem in problems if problem["loc"][:1] == place])
        raise OptionError(f"{place[0]}: {reason}" if place else reason)

    @classmethod
    def among(cls, options: BaseModel) -> dict[str, Any]:
        """These settings' values in a study's options, as the model's keyword arguments."""
        return {name: getattr(options, name) for name in cls.model_fields}


def in_words(problems: list[ErrorDetails]) -> str:
    """Why one value was refused. It fails once for each member of a union, so say all that it could have been."""
    first = problems[0]
    if first["type"] == "value_error":
        return first["msg"].removeprefix("Value error, ")
    if not first["msg"].startswith("Input should be "):
        return f"{first['msg']}."
    wanted = dict.fromkeys(problem["msg"].removeprefix("Input should be ") for problem in problems)
    return f"{first['input']!r} is not allowed. It should be {', or '.join(wanted)}."


def require_count(name: str, value: Any, least: int = 1) -> None:
    """For the arguments of a single call, which have no settings."""
    if not isinstance(value, int | np.integer) or value < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_quantile(quantile: float) -> float:
    if not 0 < quantile < 1:
        raise OptionError(f"the quantile {quantile:g} is outside (0, 1). Write 5% as 0.05.")
    return float(quantile)
