"""A study's exhibits, from its stored results. A model with no module here gets the standard ones."""

import importlib
import importlib.util

from ..charts import Exhibit
from ..stored import Stored
from . import measures


def study_exhibits(results: Stored) -> list[Exhibit]:
    own = f"{__name__}.{results.model}"
    module = own if importlib.util.find_spec(own) else f"{__name__}.standard"
    exhibits: list[Exhibit] = importlib.import_module(module).figures(results)
    return [*exhibits, *measures.figures(results)]
