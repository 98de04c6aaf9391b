"""Dates each row. A row with values and no readable date stops the file: it is never dropped in silence."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow.compute as pc

from ....models.core.arrays import Ints
from ...errors import SourceError
from . import words
from .columns import are_values
from .dates import Days, resembles_date
from .dating import Dating, parse_dates, pattern_advice
from .grid import as_mask, as_written, distinct
from .table import Table

_FOOTER_ROWS = 5000


def dates_at(table: Table, rows: Ints, columns: list[int]) -> Days:
    """A (rows, columns) array, NaT where a cell is not a date."""
    if table.transposed or len(columns) == 1:
        return _dates_of_one_form(table, rows, columns)
    # Tables side by side may count days in one and months in another, or come from two countries.
    forms: dict[int | str, list[int]] = {}
    for position, column in enumerate(columns):
        form = _digits(table, rows, column) if column in table.numbered else _mark(table, rows, column)
        forms.setdefault(form, []).append(position)
    days = np.empty((len(rows), len(columns)), dtype="datetime64[D]")
    for positions in reversed(forms.values()):
        days[:, positions] = _dates_of_one_form(table, rows, [columns[position] for position in positions])
    return days


def _digits(table: Table, rows: Ints, column: int) -> int:
    cells = table.grid.take(rows, column)
    return int(pc.max(pc.utf8_length(cells.filter(pc.match_substring_regex(cells, r"^\d")))).as_py() or 0)


def _mark(table: Table, rows: Ints, column: int) -> str:
    """What stands between the day and the month."""
    cells = table.grid.take(rows, column).unique()
    marks = pc.extract_regex(cells, r"^\d\d?(?P<mark>[-/.])\d").drop_null()
    return str(marks[0]["mark"]) if len(marks) else ""


def _dates_of_one_form(table: Table, rows: Ints, columns: list[int]) -> Days:
    cells = table.grid.take(rows, columns)
    if len(columns) > 1:  # column after column, since their order is evidence
        cells = cells.take(np.arange(len(cells)).reshape(len(rows), len(columns)).T.ravel())
    if len(cells) and ":" in cells[len(cells) // 2].as_py() and not table.options.date_format:
        cells = pc.replace_substring_regex(cells, r"^(\d{4}-\d\d-\d\d)[T ]\d\d:.*", r"\1")
    codes, texts = distinct(cells)

    def place(code: int) -> str:
        column, row = divmod(int(np.argmax(codes == code)), len(rows))
        return table.grid.place(rows[row], columns[column])

    found = _parsed(table, texts, place, columns[0])
    example = next((text for text, day in zip(texts, found.days, strict=True) if not np.isnat(day)), "")
    table.grid.facts["dates"] = f"like {as_written(example)}" + (f", {found.how}" if found.how else "")
    table.dating_notes[columns[0]] = found.notes
    return found.days[codes].reshape(len(columns), len(rows)).T


def _parsed(table: Table, texts: list[str], place: Callable[[int], str], column: int) -> Dating:
    """Among several columns of dates, `dayfirst` is for those that do not show their own order."""
    parse = partial(parse_dates, texts, place=place, bare_numbers=column in table.numbered)
    if table.options.dayfirst is not None and len(table.date_columns) > 1 and not table.transposed:
        given = parse(table.options)
        with suppress(SourceError):
            own = parse(table.options.model_copy(update={"dayfirst": None}))
            return own if np.isnat(own.days).sum() < np.isnat(given.days).sum() else given
    return parse(table.options)


def _could_be_a_date(label: str) -> bool:
    """A row with such a label that adjoins the dated ones is an observation, and no header or footer."""
    return resembles_date(label) or re.fullmatch(r"\d{4,}([.,]\d+)?(e0)?|\d\d?\.? \w+\.? \d{4}", label) is not None


def check_undated(table: Table, rows: Ints, undated: np.ndarray, date_column: int, columns: list[int]) -> None:
    """Undated rows may be remarks, a repeat of the header, or a footer after the last date."""
    grid, dated = table.grid, rows[~undated]
    just_above = [row for row in table.above[-1:] if _could_be_a_date(grid.block([row], [date_column])[0, 0])]
    suspects = np.concatenate([np.array(just_above, dtype=np.int64), rows[undated]])
    cells = grid.take(suspects, columns)
    filled = as_mask(pc.not_equal(cells, "")).reshape(len(suspects), len(columns))
    valued = np.asarray(are_values(cells, table.options.kind).reshape(filled.shape).any(axis=1))
    known = {tuple(row) for row in grid.block(table.above, columns) if not just_above}
    last, skipped = dated.max(initial=-1), []
    for position in np.flatnonzero(filled.any(axis=1))[:_FOOTER_ROWS]:
        row = suspects[position]
        label, *own = grid.block([row], [date_column, *columns])[0]
        if tuple(own) in known:
            continue
        adjoins = row == last + 1 and len(dated) > 0 and (not label or _could_be_a_date(label))
        if valued[position] and (row < last or resembles_date(label) or adjoins):
            advice = pattern_advice(grid.block(rows[:_FOOTER_ROWS], [date_column])[:, 0])
            what = f"'{label}' is not a date" if label else "there is no date"
            raise SourceError(
                f"{grid.place(row, date_column)}: {what}, and the row has values. "
                + (advice or "Correct it, or set `date_format` or `dayfirst`." if label else "Fill it in.")
                + (f" To read only the rows above it, set last_row = {row}." if dated.min(initial=row) < row else "")
            )
        if row < last and filled[position].all() and (not label or words.word(label) in words.DATE):
            raise SourceError(
                f"{grid.name} row {row + 1} heads a second table with other columns. "
                f"Split the file, or read the first alone with last_row = {row}."
            )
        skipped += [row] if valued[position] else []
    if skipped:
        grid.notes.append(f"{grid.name}: rows from {skipped[0] + 1} on have no date and were taken for a footer.")


def check_whole(table: Table, rows: Ints) -> None:
    """A row that is longer than the rest has a stray delimiter. A short last one was cut off."""
    grid = table.grid
    if grid.delimiter is None or not len(rows) or not len(table.above):
        return
    lengths, width = grid.lengths[rows], int(np.flatnonzero((table.header != "").any(axis=0)).max(initial=0)) + 1
    beyond = np.arange(width, grid.width)
    longer = rows[lengths > width]
    extra = np.flatnonzero(are_values(grid.take(longer, beyond), table.options.kind))
    if (len(extra) and len(table.date_columns) == 1) or (len(extra) and table.transposed):
        row, column = divmod(int(extra[0]), len(beyond))
        raise SourceError(
            f"{grid.place(longer[row], beyond[column])} has a value and no heading. "
            "If numbers hold the delimiter, quote them; otherwise name the column."
        )
    unfinished = grid.cut_off and rows[-1] == len(grid.lengths) - 1 and len(rows) > 2
    if unfinished and lengths[-1] < min(lengths[:-1].min(), width):
        raise SourceError(f"{grid.name} stops in the middle of row {rows[-1] + 1}. Download or save it again.")
