"""Dates that are written as plain numbers: years, 202103, 2021.03, and each program's count of days."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import SourceError
from .dates import calendar_date

# The ordinal of each program's day 0. These are also the values of `date_format` that name a count.
EPOCHS = {
    "excel": dt.date(1899, 12, 30).toordinal(),
    "stata": dt.date(1960, 1, 1).toordinal(),
    "sas": dt.date(1960, 1, 1).toordinal(),
    "r": dt.date(1970, 1, 1).toordinal(),
    "matlab": -366,
}
NAMED_FORMATS = (*EPOCHS, "months", "quarters")  # the last two say what 2011.1 is
_TITLES = {"excel": "Excel", "stata": "Stata or SAS", "sas": "SAS", "r": "R", "matlab": "MATLAB"}
_FRACTION = r"(?:[.,]\d+(?:e0)?)?"
_FORMS = {
    "years": r"(?:19|20)\d\d",
    "YYYYMM": r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:\.0)?",
    "YYYY.MM": r"(?:18|19|20)\d\d[.,:](?:0?[1-9]|1[0-2])(?:e0)?",
    "days": rf"[1-6]\d{{4}}{_FRACTION}",
    "datenums": rf"(?:69|7\d)\d{{4}}{_FRACTION}",
}
_FORM = re.compile("|".join(f"({pattern})" for pattern in _FORMS.values()))
_DAY_COUNT = re.compile(rf"(-?\d{{1,6}}){_FRACTION}")
_LONGEST_GAP = 400  # days between a count's short numbers and its five-digit ones

Dates = list[dt.date | None]


@dataclass(frozen=True)
class Numbered:
    dates: Dates
    how: str
    assumed: bool = False  # another reading was possible, and the dates spoke against it


def form_of(text: str) -> str | None:
    match = _FORM.fullmatch(text)
    return list(_FORMS)[match.lastindex - 1] if match and match.lastindex else None


def day_count(text: str) -> int | None:
    match = _DAY_COUNT.fullmatch(text)
    return int(match[1]) if match else None


def counted_from(program: str, count: int | None) -> dt.date | None:
    if (
        count is None
        or not dt.date(1800, 1, 1).toordinal() <= EPOCHS[program] + count <= dt.date(2200, 1, 1).toordinal()
    ):
        return None
    return dt.date.fromordinal(EPOCHS[program] + count)


def read_numbered(texts: Sequence[str], stated: str | None, quoted: Callable[[int], str]) -> Numbered:
    """All the texts of a column are read in its commonest form. `stated` is one of the named formats."""
    counts = [day_count(text) for text in texts]
    if stated in EPOCHS:
        return _as_days_of(stated, counts)
    forms = [form_of(text) or ("days" if re.fullmatch(r"-?\d{1,4}", text) else None) for text in texts]
    form = max(Counter(filter(None, forms)).items(), key=lambda item: item[1], default=("years", 0))[0]
    if form == "days":
        counts = _connected(
            [count if own in ("days", "years") else None for count, own in zip(counts, forms, strict=True)]
        )
        return _days_of_some_program(counts, quoted)
    own = [text if found == form else "" for text, found in zip(texts, forms, strict=True)]
    if form == "datenums":
        return _as_days_of("matlab", [day_count(text) for text in own])
    if form == "YYYY.MM":
        return _year_point_period(own, stated, quoted)
    return Numbered([calendar_date(text[:4], int(text[4:6] or 12)) if text else None for text in own], form)


def _as_days_of(program: str, counts: Sequence[int | None], *, assumed: bool = False) -> Numbered:
    return Numbered([counted_from(program, count) for count in counts], f"day numbers of {_TITLES[program]}", assumed)


def _connected(counts: list[int | None]) -> list[int | None]:
    """A short number far from the five-digit ones is a stray, and no date."""
    long = [count for count in counts if count is not None and count >= 10_000]
    short = [count for count in counts if count is not None and count < 10_000]
    if long and short and min(long) - max(short) > _LONGEST_GAP:
        return [count if count is not None and count >= 10_000 else None for count in counts]
    return counts


def _days_of_some_program(counts: list[int | None], quoted: Callable[[int], str]) -> Numbered:
    """The counts start on different weekdays, so only one puts the gaps of trading days on weekends."""
    known = np.array([count for count in counts if count is not None])
    next_year = dt.date.today().toordinal() + 366
    possible = [name for name in ("stata", "r") if EPOCHS[name] + known.max() <= next_year]
    if not possible:
        return _as_days_of("excel", counts)
    possible.append("excel")
    days = {name: (known + EPOCHS[name] - EPOCHS["r"]).astype("datetime64[D]") for name in possible}
    for fits in (_are_trading_days, _mark_months):
        fitting = [name for name in possible if fits(days[name])]
        if len(fitting) == 1:
            return _as_days_of(fitting[0], counts, assumed=True)
    first = next(i for i, count in enumerate(counts) if count is not None)
    choices = (f'date_format = "{name}" for {counted_from(name, counts[first])}' for name in possible)
    raise SourceError(
        f"The dates are ambiguous: {quoted(first)} is a day number, and Stata, SAS, R and Excel count from different "
        f"days. Set {', or '.join(choices)}."
    )


def _are_trading_days(days: np.ndarray) -> bool:
    weekdays = set(days.astype(np.int64) % 7)
    return len(days) >= 6 and len(weekdays) >= 5 and bool(np.is_busday(days).mean() > 0.98)


def _mark_months(days: np.ndarray) -> bool:
    """All begin a month, all end one, or all are a month's last weekday."""
    months = days.astype("datetime64[M]")
    ends = (months + 1).astype("datetime64[D]") - 1
    marks = (months.astype("datetime64[D]"), ends, np.busday_offset(ends, 0, roll="backward"))
    return len(days) >= 3 and any((days == mark).all() for mark in marks)


def _year_point_period(texts: list[str], stated: str | None, quoted: Callable[[int], str]) -> Numbered:
    """2011.1 is October beside 2011.09, January beside 2011.5, and a quarter where 2011.4 leads to 2012.1."""
    periods = [text.removesuffix("e0")[5:] for text in texts]
    seen = set(periods) - {""}
    unpadded = seen & set("23456789")
    padded = any(period.startswith("0") for period in seen)
    months = {period: int(period) for period in seen}
    how = "year and month"
    if not unpadded and (padded or seen & {"11", "12"}):
        months["1"] = 1 if "10" in seen else 10
    elif stated == "quarters" or (not stated and seen == set("1234") and len({t[:4] for t in texts if t}) > 1):
        months = {period: 3 * int(period) for period in seen}
        how = "year and quarter"
    elif "1" in seen and "10" not in seen and seen & {"11", "12"}:
        raise SourceError(
            f"The dates are ambiguous: {quoted(periods.index('1'))} stands for both January and October. "
            "Write the months with two digits."
        )
    elif not stated and (padded or seen <= set("1234") or seen == {"5"}):
        first = next(i for i, period in enumerate(periods) if len(period) == 1)
        raise SourceError(
            f"The dates are ambiguous: {quoted(first)} could be a month, a quarter or a fraction of a year. "
            'Set date_format = "months"' + (' or date_format = "quarters".' if seen <= set("1234") else ".")
        )
    dates = [
        calendar_date(text[:4], months[period]) if text else None for text, period in zip(texts, periods, strict=True)
    ]
    return Numbered(dates, how)
