"""Stata's .dta files, through pandas."""

import io
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from .grid import Grid
from .typed import BATCH_CELLS, grid_of_batches, month_ends, readable


def is_stata(content: bytes) -> bool:
    """Before release 13, a file begins with its version, its byte order and a 1."""
    old = len(content) > 3 and 102 <= content[0] <= 115 and content[1] <= 2 and content[2:4] == b"\x01\x00"
    return old or content.startswith(b"<stata_dta>")


def read_stata(content: bytes, name: str) -> Grid:
    with readable(name, "Stata file"):
        chunks = _chunks(content)
        first = next(chunks, None)
        batches = (list(chunk.values()) for chunk in itertools.chain([first] if first else [], chunks))
        grid = grid_of_batches(name, list(first or []), batches)
    grid.facts["format"] = "Stata"
    return grid


def _chunks(content: bytes) -> Iterator[dict[str, pa.Array]]:
    """Read twice, since only the stored numbers tell a month or a quarter from its first day."""
    with pd.read_stata(io.BytesIO(content), iterator=True) as header:
        rows = max(1, BATCH_CELLS // max(1, len(header.variable_labels())))
    with (
        pd.read_stata(io.BytesIO(content), chunksize=rows, order_categoricals=False) as shown,
        pd.read_stata(io.BytesIO(content), chunksize=rows, convert_dates=False, convert_categoricals=False) as stored,
    ):
        for chunk, numbers in zip(shown, stored, strict=True):
            yield {heading: _column(chunk[heading], numbers[heading]) for heading in chunk}


def _column(shown: pd.Series, stored: pd.Series) -> pa.Array:
    if shown.dtype.kind == "M":
        return _dates(shown, stored.to_numpy(float))
    if shown.dtype.kind in "iuf":
        return pa.array(shown.to_numpy(), from_pandas=True)
    return pa.array([None if pd.isna(cell) else str(cell) for cell in shown], pa.string())


def _dates(shown: pd.Series, stored: np.ndarray) -> pa.Array:
    """A period is dated by its last day."""
    months = (12 * (shown.dt.year - 1960) + shown.dt.month - 1).to_numpy(float)
    for length, start in ((1, 0), (3, 0), (6, 0), (12, 1960)):
        if stored.any() and np.array_equal(months, length * (stored - start), equal_nan=True):
            return month_ends(months - 120 + length - 1)
    return pa.array(shown.to_numpy().astype("datetime64[s]"), from_pandas=True)
