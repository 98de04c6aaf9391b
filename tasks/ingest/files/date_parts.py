"""Joins a year, a month and a day that stand in columns of their own."""

import itertools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import words
from .dates import full_year, is_date, month_number
from .grid import Grid, Texts, distinct

_HEADER_ROWS = 30
_SAMPLE_ROWS = 60
_PARTS = {"year": words.YEAR, "month": words.MONTH, "day": words.DAY, "quarter": words.QUARTER, "week": words.WEEK}
_WRITTEN = {"quarter": "-Q{}", "week": "-W{:02}", "month": "-{:02}", "day": "-{:02}"}
_LETTERS = {"y": "year", "m": "month", "d": "day"}
_YEAR = r"(18|19|20|21)\d\d(\.0)?"


def join_date_parts(grid: Grid) -> list[int]:
    """Writes the whole date into the column of years. Returns the columns that gave the other parts."""
    top = grid.used_rows[: _HEADER_ROWS + _SAMPLE_ROWS]
    block = grid.block(top)
    used = []
    for columns in (own for run in side_by_side(block) for own in _cut_at_repeats(block, run)):
        first, parts = _headed_parts(block, columns) or _leading_parts(block, columns) or (0, {})
        if parts:
            _join(grid, grid.used_rows[first:], parts)
            used += [column for part, column in parts.items() if part != "year"]
    return used


def side_by_side(block: Texts) -> list[list[int]]:
    """The runs of columns that blank ones set apart."""
    filled = (block != "").any(axis=0)
    return [list(run) for used, run in itertools.groupby(range(len(filled)), key=filled.__getitem__) if used]


def _cut_at_repeats(block: Texts, run: list[int]) -> list[list[int]]:
    """With no blank column between them, a second table begins where the first part's heading comes again."""
    for cells in block[:_HEADER_ROWS]:
        named = {c: part for c in run if (part := _part_named(cells[c]))}
        if list(named.values()).count("year") > 1:
            starts = [c for c, part in named.items() if part == named[min(named)]]
            return [list(range(start, end)) for start, end in itertools.pairwise([run[0], *starts[1:], run[-1] + 1])]
    return [run]


def _headed_parts(block: Texts, columns: list[int]) -> tuple[int, dict[str, int]] | None:
    """The first row of dates, and each part's column."""
    for row, cells in enumerate(block[:_HEADER_ROWS]):
        if any(is_date(cells[c]) for c in columns[:8]):
            return None
        named = [(_part_named(cells[c]), c) for c in columns[::-1]]
        parts = {part: c for part, c in named if part}
        periods = ("month", "week", "quarter") if "day" in parts else ("week", "month", "quarter")
        period = next((part for part in periods if part in parts), None)
        if "year" not in parts or period is None:
            continue
        parts = {part: c for part, c in parts.items() if part in ("year", period) or (part, period) == ("day", "month")}
        if all(words.could_be_ticker(words.word(cells[c])) for c in parts.values()) and np.ptp([*parts.values()]) > 2:
            continue
        dated = [r for r in range(row + 1, len(block)) if re.fullmatch(rf"{_YEAR}|\d\d", block[r, parts["year"]])]
        if not dated or any(is_date(block[dated[0], c]) for c in columns if _could_head_dates(cells[c], c, columns)):
            return None
        return (row + 1, parts) if _number(block[dated[0], parts[period]]) else None
    return None


def _could_head_dates(heading: str, column: int, columns: list[int]) -> bool:
    return words.word(heading) in words.DATE or column in columns[:8]


def _part_named(heading: str) -> str | None:
    word = words.word(heading)
    return next((part for part, known in _PARTS.items() if word in known), _LETTERS.get(word))


def _leading_parts(block: Texts, columns: list[int]) -> tuple[int, dict[str, int]] | None:
    """Under any headings or none: a repeated year, a month and a day lead the table, and run in order."""
    if len(columns) < 4:
        return None
    rows = [row for row, cell in enumerate(block[:, columns[0]]) if re.fullmatch(_YEAR, cell)]
    dates = [(cells[0], _number(cells[1]), _number(cells[2])) for cells in block[rows][:, columns[:3]]]
    if len(dates) < 5 or not all(0 < month <= 12 and 0 < day <= 31 for _, month, day in dates):
        return None
    if len({year for year, _, _ in dates}) > len(dates) / 2 or sorted(set(dates)) not in (dates, dates[::-1]):
        return None
    return rows[0], dict(zip(("year", "month", "day"), columns, strict=False))


def _number(text: str) -> int:
    """Of a month, day or quarter, however it is written; 0 if it is none."""
    match = re.fullmatch(r"[QqTtMmWw]?(\d\d?)(?:\.0?|[月日])?", text)
    return int(match[1]) if match else month_number(text)


def _join(grid: Grid, rows: np.ndarray, parts: dict[str, int]) -> None:
    def written(part: str, form: str) -> pa.Array:
        codes, texts = distinct(grid.take(rows, parts[part]))
        return pa.array([form.format(_number(text)) for text in texts], pa.large_string()).take(codes)

    rows = rows[grid.lengths[rows] > parts["year"]]
    cells = grid.take(rows, parts["year"])
    codes, texts = distinct(cells)
    years = pa.array([_year(text) for text in texts], pa.large_string()).take(codes)
    pieces = [years, *(written(part, form) for part, form in _WRITTEN.items() if part in parts)]
    dates = pc.binary_join_element_wise(*pieces, pa.scalar("", pa.large_string()))
    grid.replace(rows, parts["year"], pc.coalesce(dates, cells))


def _year(text: str) -> str | None:
    if re.fullmatch(r"\d\d", text):
        return str(full_year(text))
    return text[:4] if re.fullmatch(_YEAR, text) else None
