"""Which of a date's numbers is the day, the month and the year. It is settled for a whole file, or not at all."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from ....models.core.arrays import Ints
from ...errors import SourceError
from .dates import Unordered, calendar_date, full_year

Order = Literal["day first", "month first", "year first"]
Quoted = Callable[[int], str]


def in_order(date: Unordered, order: Order) -> dt.date | None:
    if order == "year first":
        return calendar_date(f"{date.first:02}", date.second, int(date.year))
    if order == "day first" or date.month_is_named:
        return calendar_date(date.year, date.second, date.first)
    return calendar_date(date.year, date.first, date.second)


def order_of(dates: dict[int, Unordered], texts: Sequence[str], quoted: Quoted) -> Order:
    """`dates` are in the file's order, by their position in `texts`."""
    if _year_comes_first(dates, texts, quoted):
        return "year first"
    numeric = {i: date for i, date in dates.items() if not date.month_is_named}
    day_first = [i for i, date in numeric.items() if date.first > 12]
    month_first = [i for i, date in numeric.items() if date.second > 12]
    if day_first and month_first:
        raise SourceError(
            f"{quoted(day_first[0])} has the day first and {quoted(month_first[0])} the month. Correct the file."
        )
    unclear = [i for i, date in numeric.items() if date.first != date.second]
    if unclear and not (day_first or month_first):
        raise SourceError(
            f"The dates are ambiguous: no day is above 12, so {quoted(unclear[0])} could have its day or its "
            "month first. Set dayfirst = true or dayfirst = false."
        )
    return "month first" if month_first else "day first"


def _year_comes_first(dates: dict[int, Unordered], texts: Sequence[str], quoted: Quoted) -> bool:
    """Read the wrong way round, dates that run in order jump back and forth."""
    own = list(dates.values())
    if any(len(date.year) != 2 for date in own) or not all(re.match(r"\D*\d\d", texts[i]) for i in dates):
        return False
    by_year = [in_order(date, "year first") for date in own]
    if None in by_year:
        return False
    orders: tuple[Order, ...] = ("day first",) if own[0].month_is_named else ("day first", "month first")
    rivals = {order: rival for order in orders if None not in (rival := [in_order(date, order) for date in own])}
    turns = _turns(by_year)
    rival_turns = min(map(_turns, rivals.values()), default=None)
    if rival_turns is None or rival_turns >= 4 * turns + 2:
        return True
    if turns == 0 and len(own) >= 10 and _on_weekdays(by_year) and not any(map(_on_weekdays, rivals.values())):
        return True
    if 2 * rival_turns < turns:
        return False
    firsts = len({date.first for date in own})
    lasts = len({date.year for date in own})
    recent = min(full_year(date.year) for date in own) >= 1950
    could_begin_months = all(date.year == "01" for date in own)
    if own[0].month_is_named:  # by custom the day comes first, so it takes evidence to doubt that
        if rival_turns <= turns + 1 and not (firsts == 1 and lasts >= 4):
            return False
    elif rival_turns <= turns and firsts > lasts and recent and not could_begin_months:
        return False
    first = next(iter(dates))
    mark = next(iter(re.findall(r"(?<=\d)[-/. ]", texts[first])), "/")
    month = "%b" if own[0].month_is_named else "%m"
    choices = [f'date_format = "%y{mark}{month}{mark}%d" for {by_year[0]}']
    choices += [f"dayfirst = {str(order == 'day first').lower()} for {rival[0]}" for order, rival in rivals.items()]
    raise SourceError(
        f"The dates are ambiguous: {quoted(first)} could begin with its year or its day. Set {', or '.join(choices)}."
    )


def _on_weekdays(dates: Iterable[dt.date | None]) -> bool:
    return all(date is not None and date.weekday() < 5 for date in dates)


def exchanged(date: dt.date) -> dt.date:
    return date.replace(month=date.day, day=date.month) if date.day <= 12 else date


def were_swapped(dates: dict[int, dt.date], converted: list[int], quoted: Quoted) -> bool:
    """Whether a spreadsheet took the day for the month wherever it could, and left the other dates as text.

    `converted` are the positions of the dates that are not such text.
    """
    changed = [i for i in converted if exchanged(dates[i]) != dates[i]]
    left = dates.keys() - set(converted)
    if not changed or any(dates[i].day > 12 for i in converted) or any(dates[i].day <= 12 for i in left):
        return False
    as_given = list(dates.values())
    if left:
        swapped = [exchanged(date) for date in as_given]
        if (_turns(swapped) == 0) != (_turns(as_given) == 0):
            return _turns(swapped) == 0
        lengths = [int(np.abs(_steps(reading)).sum()) for reading in (swapped, as_given)]
        if 2 * min(lengths) < max(lengths):
            return lengths[0] < lengths[1]
    elif not _could_be_months_in_january(as_given):
        return False
    raise SourceError(
        f"The dates are ambiguous: a spreadsheet may have swapped the day and month of {quoted(changed[0])} and "
        "others. Set swapped_dates = true to swap them back, or swapped_dates = false."
    )


def _could_be_months_in_january(dates: list[dt.date]) -> bool:
    """The first of each month, swapped, is 1 to 12 January of each year."""
    return all(date.month == 1 for date in dates) and len({date.day for date in dates}) == 12 < len(dates)


def _steps(dates: Iterable[dt.date | None]) -> Ints:
    return np.diff([date.toordinal() for date in dates if date]).astype(np.int64)


def _turns(dates: Iterable[dt.date | None]) -> int:
    """How many steps go against the usual direction."""
    steps = _steps(dates)
    return int(min((steps > 0).sum(), (steps < 0).sum()))
