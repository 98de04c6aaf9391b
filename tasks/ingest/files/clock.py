"""Puts a day's several quotes in the order of time, so that the last one is the latest."""

import re

import numpy as np
import pandas as pd

from ....models.core.arrays import Floats
from .date_numbers import form_of
from .grid import distinct
from .layout import Layout
from .table import Table

_TIME = re.compile(
    r"(?i)(?:^|[t ,])(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(?:z|[a-z]{3,4}|([+-])(\d\d):?(\d\d)?)?$"
)


def seconds(text: str) -> float:
    """Since midnight in UTC, for a timestamp, a time or a count of days with a fraction. 0 if it has no time."""
    if match := _TIME.search(text):
        hour = int(match[1])
        if match[4]:
            hour = hour % 12 + 12 * (match[4].lower() == "pm")
        offset = 60 * int(match[6] or 0) + int(match[7] or 0)
        minutes = 60 * hour + int(match[2]) - (-offset if match[5] == "-" else offset)
        return 60 * minutes + float((match[3] or "0").replace(",", "."))
    return 86_400 * (_plain(text) % 1) if form_of(text) in ("days", "datenums") else 0.0


def _plain(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+(e0)?)?", text) else 0.0


def date_steps(cells: pd.DataFrame) -> pd.Series:
    """Days from row to row, whose signs say which way a file runs: within each series, if any has two dates."""
    within = cells.groupby("name", observed=True)["date"].diff().dt.days
    if within.any():
        return within
    files = [own for _, own in cells.groupby("file", observed=True) if _only_falls(own)]
    return pd.concat([within, *(own["date"].diff().dt.days for own in files)])


def _only_falls(cells: pd.DataFrame) -> bool:
    """One fall may be chance, and so may several in a file that is sorted by name."""
    steps = cells["date"].diff().dt.days
    is_by_name = cells["name"].astype(str).str.casefold().is_monotonic_increasing
    return bool((steps < 0).sum() > 1 and not (steps > 0).any() and not is_by_name)


def chronological(cells: pd.DataFrame, table: Table, layout: Layout) -> pd.DataFrame:
    """By the times if there are any. Without them, a file that runs newest first does so within a day too."""
    repeated = cells.duplicated(["name", "date"])
    if not repeated.any():
        return cells
    times = _times(cells, table, layout)
    steps = date_steps(cells)
    newest_first = bool((steps < 0).any() and not (steps > 0).any())
    timed = len(np.unique(times)) > 1
    if not timed and (not newest_first or table.options.kind == "rating"):
        return cells
    if not timed:
        table.grid.notes.append(
            f"{table.grid.name} runs newest first and gives no times, so of a day's rows the first counts as the last."
        )
    positions = np.arange(len(cells))
    return cells.take(np.lexsort((-positions if newest_first else positions, times, cells["date"])))


def _times(cells: pd.DataFrame, table: Table, layout: Layout) -> Floats:
    rows = cells["row"].to_numpy() - 1
    columns = cells["column"].to_numpy() - 1
    if table.transposed:
        return np.asarray(np.take([seconds(heading) for heading in table.headings], columns), dtype=np.float64)
    if table.clock_column is not None and len(set(layout.date_columns)) == 1:
        codes, texts = distinct(table.grid.take(rows, table.clock_column))
        return np.array([seconds(text) if _TIME.search(text) else _plain(text) for text in texts])[codes]
    dated_by = np.zeros(table.grid.width, dtype=np.int64)
    dated_by[layout.columns] = layout.date_columns
    codes, texts = distinct(table.grid.cells.take(table.grid.offsets[rows] + dated_by[columns]))
    return np.array([seconds(text) for text in texts])[codes]
