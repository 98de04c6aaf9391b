"""The base of every configuration table, and its errors in plain words."""

import datetime as dt
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ...models.core.settings import in_words
from ..errors import ConfigError
from ..text import suggestion


class Table(BaseModel):
    """A TOML table. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {suggestion(key, known)}")
        return given


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f"{value} is not a date. Write it like 2008-09-15.")
    return value


_Table = TypeVar("_Table", bound=Table)
Date = Annotated[dt.date, BeforeValidator(_not_a_number)]


def parse(table: type[_Table], given: Any, where: str) -> _Table:
    try:
        return table.model_validate(given)
    except ValidationError as error:
        raise ConfigError(_explain(error.errors(), given, where)) from None


def _explain(errors: list[ErrorDetails], given: Any, where: str) -> str:
    path = _path(errors[0], given)
    first, place = errors[0], f"{where}{path}".lstrip(".") or "the configuration"
    if first["type"] == "missing":
        return f"{place}: the key '{first['loc'][-1]}' is missing. Add it."
    return f"{place}: {in_words([error for error in errors if _path(error, given) == path])}"


def _path(error: ErrorDetails, given: Any) -> str:
    """The keys that the user wrote, without pydantic's names for union members."""
    path = ""
    for part in error["loc"]:
        if isinstance(given, dict) and part in given:
            path, given = f"{path}.{part}", given[part]
        elif isinstance(given, list) and isinstance(part, int) and part < len(given):
            given = given[part]
    return path
