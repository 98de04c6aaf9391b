"""Each model's keys in spillnet.toml. A subclass of `StudyOptions` that sets `name` is a model."""

import importlib
import pkgutil

from ...errors import ConfigError
from ...text import listing, suggestion
from ..studies import MODELS, StudyOptions


def model_names() -> list[str]:
    return sorted({*MODELS, *(module.name for module in pkgutil.iter_modules(__path__))})


def options_class(model: object, where: str = "study") -> type[StudyOptions]:
    if model is None:
        raise ConfigError(f"{where}: the key 'model' is missing. Choose from: {listing(model_names(), 12)}.")
    if model not in model_names():
        raise ConfigError(f"{where}: there is no model '{model}'. {suggestion(str(model), model_names())}")
    if model not in MODELS:
        importlib.import_module(f"{__name__}.{model}")
    return MODELS[str(model)]
