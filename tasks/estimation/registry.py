"""Finds a model's adapter: the sub-package named after it."""

import importlib
import pkgutil
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ..errors import ConfigError
from ..text import listing, suggestion

if TYPE_CHECKING:
    from .seam import Study


def model_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg)


def adapter_module(model: str, module: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{model}.{module}")


def study_class(model: object, where: str = "study") -> "type[Study[Any]]":
    if model is None:
        raise ConfigError(f"{where}: the key 'model' is missing. Choose from: {listing(model_names(), 12)}.")
    if model not in model_names():
        raise ConfigError(f"{where}: there is no model '{model}'. {suggestion(str(model), model_names())}")
    adapter: type[Study[Any]] = adapter_module(str(model), "study").STUDY
    return adapter
