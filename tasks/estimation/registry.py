"""Finds a model's adapter: the `Study` of its options, which ours define in the module named after the model."""

import importlib
from typing import Any

from ..config.models import model_names, options_class
from .seam import ADAPTERS, Study

__all__ = ["model_names", "study_class"]


def study_class(model: str) -> type[Study[Any]]:
    options = options_class(model)
    if options not in ADAPTERS:
        importlib.import_module(f"{__package__}.{model}")
    return ADAPTERS[options]
