"""What each column of a table holds."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....models.core.arrays import Bools, Ints
from ....models.tail_granger.ratings import parse_rating
from . import words
from .grid import distinct
from .numbers import is_missing, is_number
from .table import Table

_SAMPLE_CELLS = 200_000
_CODE_CELLS = 50_000


@dataclass(frozen=True)
class Contents:
    values: Ints  # how many cells are numbers, or ratings in a table of ratings
    texts: Ints


def are_values(cells: pa.Array, kind: str) -> Bools:
    if kind != "rating":
        return is_number(cells)
    codes, texts = distinct(cells)
    return np.array([parse_rating(text) is not None for text in texts], dtype=bool)[codes]


def survey(table: Table, rows: Ints) -> Contents:
    """From a sample of the rows. A column with no value in the sample is then read in full."""

    def count(rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        cells = table.grid.take(rows, columns)
        codes, texts = distinct(cells)
        unique = pa.array(texts, pa.string())
        values = are_values(unique, table.options.kind)
        others = ~values & ~is_missing(unique, table.options.missing)
        totals = [flags[codes].reshape(len(rows), len(columns)).sum(axis=0) for flags in (values, others)]
        return totals[0], totals[1]

    stride = max(1, len(rows) * table.grid.width // _SAMPLE_CELLS)
    values, texts = count(rows[::stride], np.arange(table.grid.width))
    for c in np.setdiff1d(np.flatnonzero(values == 0), table.date_columns) if stride > 1 else []:
        values[[c]], texts[[c]] = count(rows, np.array([c]))
    for c in _code_columns(table, rows):
        texts[c] += values[c]
        values[c] = 0
    for counts in (values, texts):
        counts[table.calendar_columns] = 0
    return Contents(values, texts)


def _code_columns(table: Table, rows: Ints) -> list[int]:
    """Digits that are names: under a heading such as PERMNO, or of one width and padded with zeros."""
    sample = table.grid.block(rows[:: max(1, len(rows) * table.grid.width // _CODE_CELLS)])
    found = []
    for c in sorted(set(range(table.grid.width)) - set(table.date_columns)):
        cells = set(sample[:, c]) - {""}
        padded = any(re.fullmatch(r"0\d*[1-9]\d*", cell) and len(cell) >= 4 for cell in cells if cell[0] == "0")
        if table.meanings[c] in words.PERMANENT_ID or (padded and all(cell.isalnum() for cell in cells)):
            found.append(c)
        elif table.meanings[c] in words.SECURITY_ID and len(cells) < len(sample) and all(map(str.isalnum, cells)):
            found += [c] if min(map(len, cells), default=0) >= 4 else []
    return found
