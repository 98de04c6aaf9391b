"""Finds the table in a grid: its header, its rows and its dates, among titles, blanks and footers."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from ....models.core.arrays import Bools, Ints
from ....models.tail_granger.ratings import parse_rating
from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import suggestion
from . import words
from .date_columns import date_columns, dates_among, late_rows, mark_lost_formats, mark_short_counts, numbered_beside
from .date_numbers import EPOCHS, NAMED_FORMATS
from .date_parts import join_date_parts
from .dates import month_number, parts_of
from .dating import pattern_advice
from .grid import Grid, Texts, as_written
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
    numbered: list[int] = field(default_factory=list)  # those whose dates are years, months or counts of days
    date_parts: list[int] = field(default_factory=list)  # months and days that were joined to their years
    dating_notes: dict[int, list[str]] = field(default_factory=dict)  # by date column, which may be read twice
    left_out: dict[int, str] = field(default_factory=dict)  # why a column was not read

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
        if self.transposed:
            return list(self.header[-1])
        known = [sum(words.word(cell) in words.IDENTIFIER for cell in row[:20]) for row in self.header]
        return list(self.header[np.lexsort((known, filled, dated * (filled > 1)))[-1]])

    @cached_property
    def meanings(self) -> list[str]:
        return [words.word(heading) for heading in self.headings]

    @cached_property
    def clock_column(self) -> int | None:
        """The time of day, where it stands apart from the date."""
        for c in self._beside_dates:
            cells = [cell for cell in self._sample[:, c] if cell]
            form = r"\d\d?[:h]\d\d.{0,16}" + (r"|\d{1,6}|0[.,]\d+(e0)?" if self.meanings[c] in words.CLOCK else "")
            if cells and all(re.fullmatch(form, cell) for cell in cells):
                return c
        return None

    @cached_property
    def calendar_columns(self) -> list[int]:
        """Those that only say more about the date: its year, month, weekday or time."""
        headed = [c for c in self._beside_dates if self.meanings[c] in words.CALENDAR]
        fitting = [c for c in headed if self._fits_the_dates(c)]
        return [*self.date_parts, *fitting, *([] if self.clock_column is None else [self.clock_column])]

    def _fits_the_dates(self, column: int) -> bool:
        """Under a heading such as MO or DD, only a repeat of the date's own numbers is no series."""
        cells = self._sample[:, column]
        if not cells.any() or any(re.search(r"\d[.,]\d*[1-9]", cell) for cell in cells):
            return False
        if not words.could_be_ticker(self.meanings[column]):
            return True
        pairs = zip(cells, self._sample[:, self.date_columns[0]], strict=True)
        return all(month_number(cell) or (cell.isdecimal() and int(cell) in parts_of(date)) for cell, date in pairs)

    @cached_property
    def _sample(self) -> Texts:
        return self.grid.block(self.rows[:20])

    @property
    def _beside_dates(self) -> list[int]:
        return [] if self.transposed else sorted(set(range(self.grid.width)) - set(self.date_columns))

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
    given = options.kind == "entities" or options.layout == "transposed" or options.date_column is not None
    parts = [] if given else join_date_parts(grid)
    top = rows[: max(30, min(_TOP_ROWS, _TOP_CELLS // grid.width))]
    top = top if given else np.concatenate([top, late_rows(grid, top, rows[len(top) :])])
    cells, shape = grid.take(top, np.arange(grid.width)), (len(top), grid.width)
    filled = ~is_missing(cells, options.missing).reshape(shape)
    if options.kind == "entities":
        counts = filled.sum(axis=1)
        header = top[np.argmax(counts >= max(np.median(counts), min(2, counts.max())))]
        header = options.header_row - 1 if options.header_row else header
        return Table(grid, options, np.array([header]), rows[rows > header], [])
    block = grid.block(top)
    for bare_numbers in (True,) if options.date_format in NAMED_FORMATS else (False, True):
        dated = dates_among(cells, options, bare_numbers).reshape(shape)
        if bare_numbers and options.date_format in (None, *EPOCHS):
            mark_short_counts(block, dated, options)
        elif options.date_format is None:
            mark_lost_formats(block, dated)
        dated[top < (options.header_row or 0) - 1] = False
        columns = _date_columns(grid, block, dated, filled, options, bare_numbers)
        across = _date_row(dated, filled, options, bare_numbers and bool(columns))
        if across is not None:
            later, columns = rows > top[across], np.flatnonzero(dated[across]).tolist()
            return Table(grid, options, rows[~later], rows[later], columns, True, columns if bare_numbers else [])
        if columns:
            first = top[_first_data_row(cells, dated, filled, columns, options)]
            beside = [] if given or bare_numbers else numbered_beside(block, filled, columns)
            numbered = columns if bare_numbers else beside
            return Table(
                grid, options, rows[rows < first], rows[rows >= first], columns + beside, False, numbered, parts
            )
    shown = " | ".join(block[min(1, len(top) - 1), :4])[:80]
    if len(rows) == 1:
        raise NoTable(f"{grid.name} has one row ('{shown}') and no observations.")
    advice = pattern_advice(block[1:, np.argmax(filled.any(axis=0))]) or (
        'Set `date_format`, `date_column` or `delimiter`, or kind = "entities" for a table without dates.'
    )
    raise NoTable(f"{grid.name} has no column or row of dates (row {top[1] + 1} reads '{shown}'). {advice}")


def _date_columns(
    grid: Grid, block: Texts, dated: Bools, filled: Bools, options: ReadingOptions, bare_numbers: bool
) -> list[int]:
    """The columns that hold dates, the one to use first."""
    if options.layout == "transposed":
        return []
    if options.date_column is not None:
        named = _column(grid, np.vectorize(as_written, otypes=[object])(block), options.date_column, "date_column")
        return [named] if dated[:, named].any() else []
    return date_columns(block, dated, filled, bare_numbers)


def _date_row(dated: Bools, filled: Bools, options: ReadingOptions, outranked: bool) -> int | None:
    """The row that heads the columns with dates, if the table is transposed."""
    if outranked or options.date_column is not None or options.layout not in (None, "transposed"):
        return None
    counts = dated.sum(axis=1)
    for row in np.flatnonzero(counts[:-1] >= (1 if options.layout else 2)):
        first, last = np.flatnonzero(dated[row])[[0, -1]]
        unbroken = counts[row] > 0.8 * filled[row, first : last + 1].sum()
        continued = row > 0 and dated[row - 1, dated[row]].all()  # paired columns, on a day without values
        alone = dated[row + 1 :, dated[row]].mean() < 0.2 and not continued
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
