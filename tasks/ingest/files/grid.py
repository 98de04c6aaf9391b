"""Any table as rows of text, so that one reader serves every file format."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from ....models.core.arrays import Bools, Ints
from .limits import check_shape

Texts = NDArray[np.object_]
# A workbook's true numbers end in this exponent, so that 1.234 is never taken for 1,234.
EXACT = "e0"
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"


@dataclass
class Grid:
    name: str  # the file, as messages call it
    cells: pa.Array  # row after row, then one empty cell that stands for all the absent ones
    offsets: Ints  # where each row starts, and the last one ends
    delimiter: str | None = None
    cut_off: bool = False  # text that does not end in a line break
    facts: dict[str, str] = field(default_factory=dict)  # how it was read, for `inspect`
    notes: list[str] = field(default_factory=list)  # what was assumed, as warnings

    @classmethod
    def of(cls, name: str, chunks: Iterable[pa.Array]) -> "Grid":
        """From Arrow arrays that hold a list of strings per row."""
        cells, lengths = [], [np.zeros(1, dtype=np.int64)]
        for chunk in chunks:
            lengths.append(chunk.value_lengths().to_numpy())
            cells.append(pc.utf8_trim(chunk.flatten().cast(pa.large_string()).fill_null(""), _PADDING))
            check_shape(sum(map(len, cells)), int(lengths[-1].max(initial=0)), name)
        flat = pa.concat_arrays([*cells, pa.array([""], pa.large_string())])
        cells.clear()
        pa.default_memory_pool().release_unused()
        return cls(name, flat, np.cumsum(np.concatenate(lengths)))

    @cached_property
    def lengths(self) -> NDArray[np.int32]:
        return np.diff(self.offsets).astype(np.int32)

    @cached_property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    @cached_property
    def used_rows(self) -> Ints:
        """The rows that are not blank."""
        sizes = np.frombuffer(self.cells.buffers()[1], dtype=np.int64)[self.offsets]
        return np.flatnonzero(np.diff(sizes))

    def take(self, rows: ArrayLike, columns: ArrayLike) -> pa.Array:
        """The cells at these rows and columns, row after row."""
        down, across = np.asarray(rows, dtype=np.int64)[:, None], np.atleast_1d(np.asarray(columns, dtype=np.int64))
        positions = self.offsets[down] + across
        positions[across >= self.lengths[down]] = len(self.cells) - 1
        return self.cells.take(positions.ravel())

    def block(self, rows: Sequence[int] | Ints, columns: Sequence[int] | Ints | None = None) -> Texts:
        """A small part, as a (rows, columns) array of str."""
        across = np.arange(self.width) if columns is None else columns
        return np.asarray(self.take(rows, across).to_numpy(zero_copy_only=False)).reshape(len(rows), len(across))

    def replace(self, rows: Ints, column: int, cells: pa.Array) -> None:
        """Writes over a column, in rows that reach it. Blank rows must stay blank, and others not."""
        chosen = np.zeros(len(self.cells), dtype=bool)
        chosen[self.offsets[rows] + column] = True
        self.cells = pc.replace_with_mask(self.cells, pa.array(chosen), cells)

    def only(self, columns: Sequence[int]) -> "Grid":
        """With every other column blank, so that places keep their numbers."""
        across = np.arange(len(self.cells) - 1) - np.repeat(self.offsets[:-1], self.lengths)
        cells = pc.if_else(np.append(np.isin(across, columns), True), self.cells, "")
        return Grid(self.name, cells, self.offsets, self.delimiter, self.cut_off, dict(self.facts), list(self.notes))

    def place(self, row: Any, column: Any) -> str:
        return f"{self.name} row {row + 1}, column {column + 1}"


def as_mask(flags: pa.Array) -> Bools:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def distinct(cells: pa.Array) -> tuple[NDArray[np.int32], list[str]]:
    """Each cell's position among the distinct ones, and those, in order of first appearance."""
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def cell_text(cell: object) -> str:
    """Of a typed cell, such as a workbook's."""
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
        return text + EXACT if "." in text and "e" not in text else text
    return cell.isoformat().removesuffix("T00:00:00") if isinstance(cell, dt.date) else str(cell)


def as_written(cell: str) -> str:
    """A cell as a name: on one line, and without the mark of an exact number."""
    return cell.removesuffix(EXACT) if re.fullmatch(rf"-?\d+\.\d+{EXACT}", cell) else " ".join(cell.split())
