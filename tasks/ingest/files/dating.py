"""From a table's date cells to days."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...config.sources import ReadingOptions
from .date_numbers import NAMED_FORMATS, counted_from, day_count, form_of, read_numbered
from .date_order import Order, Quoted, exchanged, in_order, order_of, were_swapped
from .dates import Days, Unordered, formatted, spelled
from .grid import as_written

_UNMARKED = {"%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%d%m%Y": 8, "%m%d%Y": 8}


@dataclass
class Dating:
    days: Days  # NaT for what is no date
    how: str
    notes: list[str] = field(default_factory=list)


def pattern_of(options: ReadingOptions) -> str | None:
    """`date_format`, unless it is a name, such as that of a program's count of days."""
    return None if options.date_format in NAMED_FORMATS else options.date_format


def pattern_advice(cells: Iterable[str]) -> str:
    """For dates of digits alone, which are never guessed: each `date_format` that fits them all, if any does."""
    texts = [cell for cell in cells if cell[:1].isdigit()]
    fitting = [
        f'date_format = "{pattern}" for {formatted(texts[0], pattern)}'
        for pattern, size in _UNMARKED.items()
        if texts and all(len(text) == size and formatted(text, pattern) for text in texts)
    ]
    return f"If '{texts[0]}' is a date, set {', or '.join(fitting)}." if fitting else ""


def parse_dates(
    texts: Sequence[str], options: ReadingOptions, place: Callable[[int], str], *, bare_numbers: bool
) -> Dating:
    """`texts` are distinct, in the file's order. `bare_numbers`: they are years, months or counts of days."""

    def quoted(i: int) -> str:
        return f"'{as_written(texts[i])}' ({place(i)})"

    if pattern := pattern_of(options):
        return Dating(_as_days([formatted(text, pattern) for text in texts]), f"as {pattern}")
    found = [spelled(text) for text in texts]
    dates = [date if isinstance(date, dt.date) else None for date in found]
    how = ""
    notes = []
    if bare_numbers:
        numbered = read_numbered(texts, options.date_format, quoted)
        dates = [date or number for date, number in zip(dates, numbered.dates, strict=True)]
        how = numbered.how
        if numbered.assumed:
            example = quoted(next(i for i, date in enumerate(numbered.dates) if date))
            notes.append(f"Dates like {example} were read as {how}, which fit the calendar. See `date_format`.")
    else:  # among proper dates, a serial day is a cell that lost its format
        for i, text in enumerate(texts):
            if text.isdigit() and form_of(text) == "days":
                dates[i] = counted_from("excel", day_count(text))
    unordered = {i: date for i, date in enumerate(found) if isinstance(date, Unordered)}
    if unordered:
        order = _order(unordered, texts, options, quoted)
        how = order
        for i, date in unordered.items():
            dates[i] = in_order(date, order)
    as_text = {i for i, date in unordered.items() if not date.month_is_named}
    notes += _swap_back(dates, as_text, options.swapped_dates, quoted)
    return Dating(_as_days(dates), how, notes)


def _order(dates: dict[int, Unordered], texts: Sequence[str], options: ReadingOptions, quoted: Quoted) -> Order:
    if options.dayfirst is None:
        return order_of(dates, texts, quoted)
    return "day first" if options.dayfirst else "month first"


def _swap_back(dates: list[dt.date | None], as_text: set[int], swapped: bool | None, quoted: Quoted) -> list[str]:
    """Corrects `dates` in place, and returns the note that says so."""
    known = {i: date for i, date in enumerate(dates) if date}
    converted = [i for i in known if i not in as_text]
    if not (were_swapped(known, converted, quoted) if swapped is None else swapped):
        return []
    changed = [i for i in converted if exchanged(known[i]) != known[i]]
    for i in changed:
        dates[i] = exchanged(known[i])
    if swapped:
        return []
    return [
        f"A spreadsheet swapped the day and month of {len(changed):,} dates, and they were swapped back: "
        f"{quoted(changed[0])} is {dates[changed[0]]}. `swapped_dates` overrides that."
    ]


def _as_days(dates: Sequence[dt.date | None]) -> Days:
    return np.array(dates, dtype="datetime64[D]")
