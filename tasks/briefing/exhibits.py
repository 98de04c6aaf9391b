"""A study's figures and tables, for the report and for export, with nodes under their readable names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ...models.plotting.charts import Exhibit, label, lines
from ...models.plotting.exhibits import study_exhibits
from ..warehouse.database import Connection
from ..warehouse.reading import HeldResults, StudyResults, sweep_correlations
from .naming import renamer

_NUMBERS = frozenset([int, float, type(None)])


def exhibits_of(connection: Connection, study: str) -> list[Exhibit]:
    return exhibits_from(connection, HeldResults(connection, study))


def exhibits_from(connection: Connection, results: StudyResults) -> list[Exhibit]:
    return [*study_exhibits(results), *_sweep(connection, results)]


def readable_figure(figure: go.Figure, names: Mapping[str, str]) -> dict[str, Any]:
    rename = renamer({label(node): label(name) for node, name in names.items()})

    def renamed(part: Any) -> Any:
        if isinstance(part, str):
            return rename(part) if "." in part else part
        if isinstance(part, dict):
            return {key: renamed(value) for key, value in part.items()}
        if isinstance(part, np.ndarray) and part.dtype.kind in "OU":
            return renamed(part.tolist())
        if isinstance(part, list | tuple):
            is_numbers = _NUMBERS.issuperset(map(type, part))  # a network's slider holds thousands
            return part if is_numbers else [renamed(value) for value in part]
        return part

    return dict(renamed(figure.to_dict()))


def readable_table(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """With its row labels as columns."""
    rename = renamer(names)
    shown = table if isinstance(table.index, pd.RangeIndex) else table.reset_index(allow_duplicates=True)
    shown = shown.map(lambda cell: rename(cell) if isinstance(cell, str) else cell)
    return shown.rename(columns=lambda name: "" if name == "index" else rename(str(name))).rename_axis(columns=None)


def _sweep(connection: Connection, results: StudyResults) -> list[Exhibit]:
    correlations = sweep_correlations(connection, results.name)
    if correlations.empty:
        return []

    def short(name: str) -> str:
        return name.removeprefix(results.name).strip("[]") or "as configured"

    table = correlations.rename(index=short, columns=short)
    paths = pd.DataFrame({short(name): results.study(name).index() for name in correlations.index})
    title, caption = results.headline.label, "A finding that holds in every variant does not hang on these options."
    return [
        Exhibit("The sweep's variants", lines(paths, title, results.events), caption, wide=True),
        Exhibit("Correlations between the variants", table.rename_axis(index=None, columns=None), wide=True),
    ]
