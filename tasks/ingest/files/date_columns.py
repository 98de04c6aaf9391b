"""Finds the columns of a grid that hold dates."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.core.arrays import Bools, Ints
from ...config.sources import ReadingOptions
from . import words
from .date_numbers import EPOCHS, day_count, form_of
from .dates import formatted, is_date
from .dating import pattern_of
from .grid import Grid, Texts, as_mask, distinct
from .numbers import is_missing, is_number

_LATE_ROWS = 30  # sampled from where a late column of dates begins
_BATCH_CELLS = 2_000_000
_VALUES = r"^(-?(\d{0,4}|\d{6,7})[.,]\d+(e0)?|\d{0,3})$"
_NUMBERED = r"^((18|19|20)\d\d[.,]\d\d?|7\d{5}[.,]\d+|\d{6}\.0)(e0)?$"


def dates_among(cells: pa.Array, options: ReadingOptions, bare_numbers: bool) -> Bools:
    """`bare_numbers` also accepts what could as well be a value: years, months and counts of days."""
    pattern = pattern_of(options)
    possible = ~as_mask(pc.match_substring_regex(cells, _VALUES))
    if bare_numbers or pattern:
        possible |= as_mask(pc.match_substring_regex(cells, _NUMBERED))
    codes, texts = distinct(cells.filter(possible))
    if pattern:
        verdicts = [formatted(text, pattern) is not None for text in texts]
    else:
        verdicts = [is_date(text) or (bare_numbers and form_of(text) is not None) for text in texts]
    dated = np.zeros(len(cells), dtype=bool)
    dated[possible] = np.array(verdicts, dtype=bool)[codes]
    return dated


def mark_short_counts(block: Texts, dated: Bools, options: ReadingOptions) -> None:
    """Under a heading such as "date", a count of days may have fewer than five digits."""
    for c in range(block.shape[1]):
        heads = (r for r, cell in enumerate(block[:30, c]) if _heads_days(cell, options))
        if (head := next(heads, None)) is not None:
            counts = [int(cell) if re.fullmatch(r"-?\d{1,5}", cell) else None for cell in block[head + 1 :, c]]
            if options.date_format in EPOCHS or any(abs(count or 0) >= 1000 for count in counts):
                dated[head + 1 :, c] |= np.array([count is not None for count in counts], dtype=bool)


def mark_lost_formats(block: Texts, dated: Bools) -> None:
    """Serial days above proper dates are cells that lost their format, and no part of the header."""
    leading = np.argmax((block != "").any(axis=0))
    for c in np.flatnonzero(dated.any(axis=0)):
        if c != leading and not any(words.word(cell) in words.DATE for cell in block[:30, c]):
            continue
        last = np.flatnonzero(dated[:, c])[-1]
        serial = np.array([re.fullmatch(r"[2-5]\d{4}", cell) is not None for cell in block[:last, c]], dtype=bool)
        before_heading = np.array([words.word(cell) in words.DATE for cell in block[1 : last + 1, c]], dtype=bool)
        dated[:last, c] |= serial & ~before_heading


def _heads_days(cell: str, options: ReadingOptions) -> bool:
    word = words.word(cell)
    return cell == options.date_column or (word in words.DATE and word not in (*words.CALENDAR, *words.CLOCK))


def late_rows(grid: Grid, top: Ints, later: Ints) -> Ints:
    """The first rows of each column of dates that begins below the `top`."""
    if not len(later):
        return later
    lower = top[len(top) // 2 :]
    blank = is_missing(grid.take(lower, np.arange(grid.width))).reshape(len(lower), grid.width).all(axis=0)
    found = [later[:0]]
    for columns in np.array_split(np.flatnonzero(blank), int(blank.sum()) * len(later) // _BATCH_CELLS + 1):
        cells = grid.take(later, columns)
        filled = as_mask(pc.match_substring_regex(cells, r"\d")).reshape(len(later), len(columns))
        for i in np.flatnonzero(filled.any(axis=0)):
            rows = later[filled[:, i]][:_LATE_ROWS]
            if all(is_date(cell) or form_of(cell) for cell in grid.block(rows[-3:], [columns[i]])[:, 0]):
                found.append(rows)
    return np.unique(np.concatenate(found))


def date_columns(block: Texts, dated: Bools, filled: Bools, bare_numbers: bool) -> list[int]:
    """The columns that hold dates, the one to use first."""
    named = {}
    secondary = set()
    for c in np.flatnonzero(dated.any(axis=0)).tolist():
        first, last = np.flatnonzero(dated[:, c])[[0, -1]]
        headings = {words.word(cell) for cell in block[:first, c]}
        headed = not headings.isdisjoint(words.DATE)
        if first and words.mentions(block[first - 1, c], words.OTHER_DATE):
            secondary.add(c)
        if not headed and not headings.isdisjoint((*words.PERMANENT_ID, *words.SECURITY_ID)):
            continue
        if not headed and is_number(pa.array(block[:first, c], pa.string())).sum() > dated[:, c].sum():
            continue  # values, with a date in the footer
        # Up to the last date only, since a footer or a second table may follow.
        solid = dated[:, c].sum() > 0.6 * filled[first : last + 1, c].sum()
        most = dated[:, c].sum() > 0.3 * filled[first:, c].sum() or dated[:, c].sum() >= 20
        leads = c == np.argmax(filled.any(axis=0))
        if solid and (headed or (most and (not bare_numbers or (leads and _run_one_way(block[dated[:, c], c]))))):
            named[c] = headed
    ordered = sorted(named, key=lambda c: (not named[c], c in secondary, _is_coarse(block[:, c], dated[:, c]), c))
    # ISO dates under "Date" beat their copy under "Time period", but SDMX's own column beats any other.
    return sorted(ordered, key=lambda c: "TIME_PERIOD" not in "".join(block[:20, c]))


def _is_coarse(cells: Texts, dated: Bools) -> bool:
    """A column of years dates the rows only if no other does."""
    return all(form_of(cell) == "years" for cell in cells[dated][:5])


def numbered_beside(block: Texts, filled: Bools, known: list[int]) -> list[int]:
    """The columns that date further tables by plain numbers: headed as dates, or set apart by a blank column."""
    found = []
    blank = ~(block != "").any(axis=0)
    for c in range(block.shape[1] - 1):
        apart = c > 0 and blank[c - 1]
        headed = any(words.word(cell) in words.DATE for cell in block[:10, c] if not cell[:1].isdigit())
        if c in known or blank[c + 1] or not (headed or apart or c == 0):
            continue
        cells = block[filled[:, c], c]
        numbered = np.array([form_of(cell) is not None for cell in cells], dtype=bool)
        if not numbered.any() or numbered[np.argmax(numbered) :].mean() < 0.8:
            continue
        steps = _steps(cells[numbered])
        distinct_and_ordered = (steps > 0).all() or (steps < 0).all()
        if distinct_and_ordered and (headed or (_are_regular(steps) and (apart or blank[: max(known)].any()))):
            found.append(c)
    return found


def _steps(cells: Texts) -> np.ndarray:
    numbers = [re.sub("[,:]", ".", cell) for cell in cells if form_of(cell) or day_count(cell) is not None]
    return np.diff([float(number) for number in numbers])


def _are_regular(steps: np.ndarray) -> bool:
    """Most steps of a calendar are alike, and those of a price are not."""
    return len(steps) >= 3 and np.unique(steps.round(6), return_counts=True)[1].max() > len(steps) / 2


def _run_one_way(cells: Texts) -> bool:
    """Bare numbers without a telling heading are dates only if they lead the table and run one way."""
    steps = _steps(cells)
    return bool(len(steps) >= 2 and ((steps >= 0).all() or (steps <= 0).all()))
