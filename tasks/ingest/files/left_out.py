"""Accounts for the columns that are not read."""

import numpy as np

from ...errors import SourceError
from . import words
from .date_parts import side_by_side
from .grid import distinct
from .layout import Layout
from .numbers import is_missing, is_number
from .table import Table

_SAMPLE_ROWS = 2000


def check_one_table(table: Table, *, long: bool) -> None:
    """A table to the side must not be given the first one's dates."""
    if table.options.value_column or table.options.date_column is not None or table.options.layout:
        return
    runs = side_by_side(table.grid.block(np.concatenate([table.above, table.rows[:50]])))
    for run in (run for run in runs if table.date_columns[0] not in run and len(run) > 1):
        dated = [c for c in run if c in table.date_columns]
        headed = [c for c in run if table.meanings[c] in words.DATE]
        if (long and dated) or (headed and not dated):
            own = next(run for run in runs if table.date_columns[0] in run)
            raise SourceError(
                f"{table.grid.place(table.rows[0], (dated or headed)[0])} begins a second table, side by side with the "
                f"first and with its own dates. Split the file, or read one column: value_column = {own[-1] + 1}."
            )


def left_out(table: Table, layout: Layout) -> list[str]:
    """A line for each column that has a heading or a cell, and gave no value, name or date."""
    used = {*layout.columns, *layout.key_columns, *layout.date_columns, *table.date_parts}
    rows = layout.rows[:: max(1, len(layout.rows) // _SAMPLE_ROWS)]
    lines = []
    for c in (c for c in range(table.grid.width) if c not in used):
        heading = " ".join(dict.fromkeys(filter(None, table.header[-3:, c]))) if not layout.key_columns else ""
        heading = heading or table.headings[c]
        if heading or any(distinct(table.grid.take(rows, c))[1]):
            lines.append(f"column {c + 1} ({heading or 'no heading'}): {_reason(table, rows, c)}")
    return lines


def _reason(table: Table, rows: np.ndarray, column: int) -> str:
    if column in table.left_out:
        return table.left_out[column]
    if column in table.date_columns:
        return "other dates (`date_column` chooses them)"
    if column in table.calendar_columns:
        return "the time of day" if column == table.clock_column else "a part of the date"
    if words.is_flag(table.headings[column]):
        return "remarks on the values"
    cells = table.grid.take(rows, column)
    filled = cells.filter(~is_missing(cells))
    if not len(filled):
        return "no values"
    if table.meanings[column] in words.IDENTIFIER or is_number(filled).mean() < 0.5:
        return "text that is not needed to tell the series apart"
    return "other numbers (`value_column` chooses them)"
