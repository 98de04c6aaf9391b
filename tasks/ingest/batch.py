"""What was read from a source, before it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import union_categoricals

_TEXT_COLUMNS = ("name", "text", "label", "file")


@dataclass(frozen=True)
class Batch:
    """A row per cell that holds something.

    `name` is the series within its source; `text` is a cell that is not a number; `label` is a rating as
    written on S&P's scale; `file`, `row` and `column` (from 1; 0 if unknown) say where the cell was.
    """

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # what the reader skipped or assumed
    tickers: dict[str, list[str]] = field(default_factory=dict)  # of the series that a permanent id names


def cells(
    name: ArrayLike | pd.Categorical,
    date: ArrayLike,
    value: ArrayLike,
    *,
    file: str,
    row: ArrayLike = 0,
    column: ArrayLike = 0,
    text: ArrayLike | pd.Categorical | None = None,
    label: ArrayLike | pd.Categorical | None = None,
) -> pd.DataFrame:
    values = np.require(np.asarray(value), float, "W")
    size = len(values)
    return pd.DataFrame(
        {
            "name": _categorical(name, size),
            "date": np.asarray(date, dtype="datetime64[s]"),
            "value": values,
            "text": _categorical(text, size),
            "label": _categorical(label, size),
            "file": _categorical(file, size),
            "row": np.require(np.broadcast_to(row, size), np.int32, "W"),
            "column": np.require(np.broadcast_to(column, size), np.int32, "W"),
        },
        copy=False,
    )


def _categorical(words: object, size: int) -> pd.Categorical:
    """Categories in order of first appearance, which is the order of a source's series."""
    if words is None or isinstance(words, str):
        codes, found = np.full(size, -1 if words is None else 0, dtype=np.int8), [words] if words else []
    elif isinstance(words, pd.Categorical):
        codes, found = words.codes, words.categories
    else:
        codes, found = pd.factorize(np.asarray(words, dtype=object))
    return pd.Categorical.from_codes(codes, pd.Index(found, dtype="str"))


def joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat([frame.drop(columns=list(_TEXT_COLUMNS)) for frame in frames], ignore_index=True)
    return whole.assign(**{name: union_categoricals([frame[name] for frame in frames]) for name in _TEXT_COLUMNS})


def locate(frame: pd.DataFrame, position: int) -> str:
    """Where a cell came from, and what it holds."""
    cell = frame.iloc[position]
    held = next((f"'{cell[key]}'" for key in ("text", "label") if pd.notna(cell[key])), f"{cell['value']:.10g}")
    place = f" row {cell['row']}, column {cell['column']}" if cell["row"] else ""
    day = "" if pd.isna(cell["date"]) else f", {cell['date']:%Y-%m-%d}"
    return f"{cell['file']}{place} ({cell['name']}{day}: {held})"
