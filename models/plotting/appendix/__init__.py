"""The papers' lesser tables and figures, which are exported and left out of the report."""

import importlib
import importlib.util
from collections.abc import Mapping

from ..charts import Exhibit
from ..stored import Stored
from .series import Series, described


def appendix(results: Stored, inputs: Mapping[str, Series]) -> list[Exhibit]:
    """`inputs` are by the option that names them, such as `series` or `bonds`."""
    exhibits = [exhibit for option, series in inputs.items() for exhibit in described(series, option)]
    own = f"{__name__}.{results.model}"
    if importlib.util.find_spec(own):
        exhibits += importlib.import_module(own).figures(results, inputs["series"].values)
    return exhibits
