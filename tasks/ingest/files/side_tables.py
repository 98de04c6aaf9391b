"""Long tables that stand side by side are read one at a time, so that none takes another's names or dates."""

import itertools

import numpy as np

from ...errors import SourceError
from . import words
from .date_parts import side_by_side
from .table import Table, find_table

_SAMPLE_ROWS = 50


def separated(table: Table) -> list[Table]:
    """All of them if they have the same headings, or else the one that the options point to."""
    runs = [] if table.transposed or table.options.layout not in (None, "long") else _runs(table)
    options = table.options
    if len(runs) < 2 or not all(_is_long(table, run) for run in runs):
        return [table]
    named = [*options.value_column, *options.series_column, *filter(None, [options.date_column])]
    alike = len({tuple(table.meanings[c] for c in run) for run in runs}) == 1
    if alike and not any(isinstance(name, int) for name in named):
        chosen = runs
    elif named:
        chosen = [run for run in runs if table.column(named[0], "value_column") in run]
    else:
        choices = " or ".join(f"value_column = {run[-1] + 1}" for run in runs)
        raise SourceError(
            f"{table.grid.place(table.rows[0], runs[1][0])} begins a second table, side by side with the first and "
            f"with other headings. Give each a source of its own: {choices}."
        )
    return [find_table(table.grid.only(run), options) for run in chosen] or [table]


def _runs(table: Table) -> list[list[int]]:
    """Set apart by blank columns, or by the first heading coming again."""
    runs = []
    for run in side_by_side(table.grid.block(np.concatenate([table.above[-1:], table.rows[:_SAMPLE_ROWS]]))):
        first = table.meanings[run[0]]
        starts = [c for c in run if c == run[0] or (first and table.meanings[c] == first)]
        runs += [list(range(start, end)) for start, end in itertools.pairwise([*starts, run[-1] + 1])]
    return runs


def _is_long(table: Table, run: list[int]) -> bool:
    dated = [c for c in run if c in table.date_columns or table.meanings[c] in words.DATE]
    if len(run) < 3 or not dated:
        return False
    dates = [cell for cell in table.grid.block(table.rows[:_SAMPLE_ROWS], dated[:1])[:, 0] if cell]
    return any(table.meanings[c] in words.IDENTIFIER for c in run) or len(set(dates)) < 0.7 * len(dates)
