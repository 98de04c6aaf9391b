"""Finds the table in a grid: its header, its rows and its dates, among titles, blanks and footers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.core.arrays import Bools, Ints
from ....models.tail_granger.ratings import parse_rating
from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import suggestion
from . import words
from .dates import formatted, is_date
from .grid import Grid, Texts, as_mask, as_written, distinct
from .numbers import is_missing, is_number

_TOP_CELLS = 400_000  # how much of the top is searched for the header
_TOP_ROWS = 400


class NoTable(SourceError):
    """There are no dates here, so this is not the sheet that was meant."""


@dataclass
class Table:
    grid: Grid
    options: ReadingOptions
    above: Ints  # the rows before the data: titles and header
    rows: Ints  # all later rows that are not blank
    date_columns: list[int]  # in a transposed table, the columns headed by a date
    transposed: bool = False
    bare_numbers: bool = False  # dates are years, YYYYMM or serial days

    @cached_property
    def header(self) -> Texts:
        """The rows above the data. R leaves out the heading of its first column."""
        header = np.vectorize(as_written, otypes=[object])(self.grid.block(self.above))
        if len(header) and len(self.rows) and not self.transposed and self.date_columns == [0]:
            short = self.grid.lengths[self.above[-1]] == self.grid.lengths[self.rows].min() - 1 == self.grid.width - 1
            if short and header[-1, 0] and words.word(header[-1, 0]) not in words.DATE and self._last_column_is_used():
                header[-1] = np.roll(header[-1], 1)
        return np.asarray(header)

    @cached_property
    def headings(self) -> list[str]:
        """The one row that heads the columns of a long or transposed table."""
        if not len(self.above):
            return [""] * self.grid.width
        if self.options.header_row and self.options.header_row - 1 in self.above:
            return list(self.header[np.flatnonzero(self.above == self.options.header_row - 1)[0]])
        filled = (self.header != "").sum(axis=1)
        dated = [words.word(row[self.date_columns[0]]) in words.DATE for row in self.header] if self.date_columns else 0
        return list(self.header[-1 if self.transposed else np.lexsort((filled, dated * (filled > 1)))[-1]])

    @cached_property
    def meanings(self) -> list[str]:
        return [words.word(heading) for heading in self.headings]

    def find(self, meanings: tuple[str, ...], among: list[int] | None = None) -> int | None:
        """The column whose heading comes first among `meanings`."""
        columns = range(self.grid.width) if among is None else among
        ranked = [(meanings.index(self.meanings[c]), c) for c in columns if self.meanings[c] in meanings]
        return min(ranked)[1] if ranked else None

    def column(self, wanted: str | int, option: str) -> int:
        return _column(self.grid, self.header, wanted, option)

    def _last_column_is_used(self) -> bool:
        return bool((self.grid.block(self.rows[:_TOP_ROWS], [self.grid.width - 1]) != "").any())


def _column(grid: Grid, header: Texts, wanted: str | int, option: str) -> int:
    """A column by its heading, or by its position from 1."""
    if isinstance(wanted, int) and wanted <= grid.width:
        return wanted - 1
    for same in (str, lambda heading: words.word(heading) or heading):
        for row in header[::-1]:
            if found := [c for c, heading in enumerate(row) if same(heading) == same(str(wanted))]:
                return found[0]
    known = dict.fromkeys(heading for heading in header[::-1].ravel() if heading)
    raise SourceError(f"{grid.name} has no column '{wanted}', which `{option}` names. {suggestion(str(wanted), known)}")


def find_table(grid: Grid, options: ReadingOptions) -> Table:
    rows = grid.used_rows[grid.used_rows < (options.last_row or len(grid.offsets))]
    if not len(rows):
        raise NoTable(f"{grid.name} is empty.")
    top = rows[: max(30, min(_TOP_ROWS, _TOP_CELLS // grid.width))]
    cells, shape = grid.take(top, np.arange(grid.width)), (len(top), grid.width)
    filled = ~is_missing(cells, options.missing).reshape(shape)
    if options.kind == "entities":
        counts = filled.sum(axis=1)
        header = top[np.argmax(counts >= max(np.median(counts), min(2, counts.max())))]
        header = options.header_row - 1 if options.header_row else header
        return Table(grid, options, np.array([header]), rows[rows > header], [])
    block = grid.block(top)
    for bare_numbers in (True,) if options.date_format == "excel" else (False, True):
        dated = _dates_among(cells, options, bare_numbers).reshape(shape)
        dated[top < (options.header_row or 0) - 1] = False
        columns = _date_columns(grid, block, dated, filled, options, bare_numbers)
        across = _date_row(dated, filled, options, bare_numbers and bool(columns))
        if across is not None:
            later, columns = rows > top[across], np.flatnonzero(dated[across]).tolist()
            return Table(grid, options, rows[~later], rows[later], columns, True, bare_numbers)
        if columns:
            first = top[_first_data_row(cells, dated, filled, columns, options)]
            return Table(grid, options, rows[rows < first], rows[rows >= first], columns, False, bare_numbers)
    shown = " | ".join(block[min(1, len(top) - 1), :4])[:80]
    if len(rows) == 1:
        raise NoTable(f"{grid.name} has one row ('{shown}') and no observations.")
    raise NoTable(
        f"{grid.name} has no column or row of dates (row {top[1] + 1} reads '{shown}'). "
        'Set `date_format`, `date_column` or `delimiter`, or kind = "entities" for a table without dates.'
    )


def _dates_among(cells: pa.Array, options: ReadingOptions, bare_numbers: bool) -> Bools:
    pattern = options.date_format if options.date_format != "excel" else None
    decimals = as_mask(pc.match_substring_regex(cells, r"^(-?(\d{0,4}|\d{6,7})[.,]\d+(e0)?|\d{0,3})$"))
    codes, texts = distinct(cells.filter(~decimals))
    verdicts = [formatted(t, pattern) is not None if pattern else is_date(t, bare_numbers=bare_numbers) for t in texts]
    dated = np.zeros(len(cells), dtype=bool)
    dated[~decimals] = np.array(verdicts, dtype=bool)[codes]
    return dated


def _date_columns(
    grid: Grid, block: Texts, dated: Bools, filled: Bools, options: ReadingOptions, bare_numbers: bool
) -> list[int]:
    """The columns that hold dates, the one to use first."""
    if options.layout == "transposed":
        return []
    if options.date_column is not None:
        named = _column(grid, np.vectorize(as_written, otypes=[object])(block), options.date_column, "date_column")
        return [named] if dated[:, named].any() else []
    ranks = {}
    for c in np.flatnonzero(dated.any(axis=0)).tolist():
        first, last = np.flatnonzero(dated[:, c])[[0, -1]]
        headings = [words.word(cell) for cell in block[:first, c]]
        rank = min((words.DATE.index(h) for h in headings if h in words.DATE), default=len(words.DATE))
        # Up to the last date only, since a footer or a second table may follow.
        solid = dated[:, c].sum() > 0.6 * filled[first : last + 1, c].sum()
        most = dated[:, c].sum() > 0.3 * filled[first:, c].sum() or dated[:, c].sum() >= 20
        named = rank < len(words.DATE)
        if solid and (most or named) and (named or not bare_numbers or _counts_days(block[dated[:, c], c], c, filled)):
            ranks[c] = rank
    ordered = sorted(ranks, key=lambda c: (ranks[c] == len(words.DATE), c))
    # ISO dates under "Date" beat their copy under "Time period", but SDMX's own column beats any other.
    return sorted(ordered, key=lambda c: "TIME_PERIOD" not in "".join(block[:20, c]))


def _counts_days(cells: Texts, column: int, filled: Bools) -> bool:
    """Bare numbers without a telling heading are dates only if they lead the table and run one way."""
    steps = np.diff([float(cell) for cell in cells])
    leads = column == np.argmax(filled.any(axis=0))
    return bool(leads and len(steps) >= 2 and ((steps >= 0).all() or (steps <= 0).all()))


def _date_row(dated: Bools, filled: Bools, options: ReadingOptions, outranked: bool) -> int | None:
    """The row that heads the columns with dates, if the table is transposed."""
    if outranked or options.date_column is not None or options.layout not in (None, "transposed"):
        return None
    counts = dated.sum(axis=1)
    for row in np.flatnonzero(counts[:-1] >= (1 if options.layout else 2)):
        first, last = np.flatnonzero(dated[row])[[0, -1]]
        unbroken = counts[row] > 0.8 * filled[row, first : last + 1].sum()
        alone = dated[row + 1 :, dated[row]].mean() < 0.2
        if unbroken and alone and (options.layout or counts[row] >= min(8, dated[row + 1 :].sum(axis=0).max() + 1)):
            return int(row)
    return None


def _first_data_row(cells: pa.Array, dated: Bools, filled: Bools, columns: list[int], options: ReadingOptions) -> int:
    """The first dated row, unless that is a title: a date with no values, and the header still to come."""
    if options.kind == "rating":
        values = np.array([parse_rating(text) is not None for text in cells.to_pylist()])
    else:
        values = is_number(cells)
    has_date = dated[:, columns[0]]
    has_value = (values.reshape(dated.shape) & ~dated).any(axis=1)
    first_value = np.argmax(has_date & has_value) if (has_date & has_value).any() else np.argmax(has_date)
    headings = np.flatnonzero((~has_date & ~has_value & np.delete(filled, columns[0], 1).any(axis=1))[:first_value])
    after = headings[-1] + 1 if len(headings) else 0
    return int(after + np.argmax(dated[after:, columns].any(axis=1)))
