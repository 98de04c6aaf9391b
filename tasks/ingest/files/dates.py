"""Dates in all their spellings. The order of day and month is settled for a whole file, or not at all."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...config.sources import ReadingOptions
from ...errors import SourceError

Days = NDArray[np.datetime64]

# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|[a-z]{3,4}|[+-]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


@dataclass(frozen=True)
class _Unordered:
    """01/02/2024: the two numbers could be day and month either way round."""

    first: int
    second: int
    year: str


def is_date(text: str, *, bare_numbers: bool = False) -> bool:
    """`bare_numbers` also accepts what could as well be a value: years, YYYYMM and Excel's serial days."""
    return _spelled(text) is not None or (bare_numbers and bare_number(text) is not None)


def resembles_date(text: str) -> bool:
    return re.match(r"\d{1,4}[-/.]\w{1,9}[-/.]\w{1,5}$|\d{8}$|\d{4}-?[QSW]\d\d?$", text) is not None


def parse_dates(
    texts: Sequence[str], options: ReadingOptions, place: Callable[[int], str], *, bare_numbers: bool
) -> tuple[Days, str]:
    """The dates of distinct texts (NaT for what is none), and how they were read."""
    if options.date_format and options.date_format != "excel":
        return _as_days([formatted(text, options.date_format) for text in texts]), f"as {options.date_format}"
    found: list[dt.date | _Unordered | None] = [_spelled(text) for text in texts]
    how = ""
    # Among proper dates a serial day is a cell that lost its format; years and months are something else.
    bare = {i: text for i, text in enumerate(texts) if found[i] is None and bare_number(text)}
    lengths = [len(text.split(".")[0]) for text in bare.values()]
    digits = max(set(lengths), key=lengths.count) if bare_numbers and lengths else 5
    for (i, text), length in zip(bare.items(), lengths, strict=True):
        if length == digits and (bare_numbers or text.isdigit()):
            found[i], how = bare_number(text), {4: "years", 5: "Excel serial days", 6: "YYYYMM"}[digits]
    unordered = {i: date for i, date in enumerate(found) if isinstance(date, _Unordered)}
    if unordered:
        dayfirst = options.dayfirst
        if dayfirst is None:
            dayfirst = _day_comes_first(unordered, texts, place)
        how = "day first" if dayfirst else "month first"
        for i, date in unordered.items():
            day, month = (date.first, date.second) if dayfirst else (date.second, date.first)
            found[i] = _date(date.year, month, day)
    return _as_days(found), how


def _as_days(dates: Sequence[object]) -> Days:
    return np.array(dates, dtype="datetime64[D]")


def _day_comes_first(dates: dict[int, _Unordered], texts: Sequence[str], place: Callable[[int], str]) -> bool:
    def example(i: int) -> str:
        return f"'{texts[i]}' ({place(i)})"

    day_first = [i for i, date in dates.items() if date.first > 12]
    month_first = [i for i, date in dates.items() if date.second > 12]
    if day_first and month_first:
        raise SourceError(
            f"{example(day_first[0])} has the day first and {example(month_first[0])} the month. "
            'Correct the file or, if the year comes first, set date_format = "%y/%m/%d".'
        )
    if not month_first and _could_be_year_first(list(dates.values())):
        raise SourceError(
            f"The dates are ambiguous: {example(next(iter(dates)))} could begin with its year or its day. "
            'Set `date_format`, such as "%y/%m/%d" or "%d/%m/%y".'
        )
    unclear = [i for i, date in dates.items() if date.first != date.second]
    if unclear and not (day_first or month_first):
        raise SourceError(
            f"The dates are ambiguous: no day is above 12, so {example(unclear[0])} could have its day or its "
            "month first. Set dayfirst = true or dayfirst = false."
        )
    return not month_first


def _could_be_year_first(dates: list[_Unordered]) -> bool:
    """Read the wrong way round, consecutive days would be years apart."""
    return all(len(d.year) == 2 for d in dates) and len({d.first for d in dates}) < len({d.year for d in dates})


def formatted(text: str, pattern: str) -> dt.date | None:
    with suppress(ValueError, re.error):
        return dt.datetime.strptime(text, pattern).date()
    return None


def bare_number(text: str) -> dt.date | None:
    if re.fullmatch(r"(19|20)\d\d", text):
        return dt.date(int(text), 12, 31)
    if re.fullmatch(r"(19|20)\d{4}", text):
        return _date(text[:4], int(text[4:]))
    if match := re.fullmatch(r"([1-6]\d{4})(\.\d+(e0)?)?", text):
        return _EXCEL_EPOCH + dt.timedelta(days=int(match[1]))
    return None


def _date(year: str, month: int, day: int | None = None) -> dt.date | None:
    """A period is dated by its last day. A two-digit year is the latest that is at most next year."""
    number, next_year = int(year), dt.date.today().year + 1
    if len(year) == 2:
        number = next_year - (next_year - number) % 100
    with suppress(ValueError):
        if 1800 <= number <= 2200:
            return dt.date(number, month, calendar.monthrange(number, month)[1] if day is None else day)
    return None


def _friday(year: int, week: int) -> dt.date | None:
    """An ISO week is dated by its last trading day."""
    with suppress(ValueError):
        if 1800 <= year <= 2200:
            return dt.date.fromisocalendar(year, week, 5)
    return None


@lru_cache(maxsize=1 << 16)
def _spelled(cell: str) -> dt.date | _Unordered | None:
    if not 4 <= len(cell) <= 48:
        return None
    text = unicodedata.normalize("NFKD", re.sub("[–−年月]", "-", cell)).encode("ascii", "ignore").decode().lower()
    text = _WEEKDAY.sub("", _TIME.sub("", text.lstrip("'")))
    if m := re.fullmatch(r"x?(\d{4})([-/. ])(\d\d?)\2(\d\d?)\.?|((?:18|19|20)\d\d)(\d\d)(\d\d)(?:\.0)?", text):
        return _date(m[1] or m[5], int(m[3] or m[6]), int(m[4] or m[7]))
    if m := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, second = int(m[1]), int(m[3])
        return _Unordered(first, second, m[4]) if 0 < min(first, second) <= 12 and max(first, second) <= 99 else None
    if m := re.fullmatch(r"(\d{4})[-/ :._]*q([1-4])", text):
        return _date(m[1], 3 * int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-/ :._]*[sh]([12])", text):
        return _date(m[1], 6 * int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-/ :._]*w(\d\d?)", text):
        return _friday(int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(?:q([1-4])|([1-4])q)[-/ '_]*(\d{4}|\d\d)", text):
        return _date(m[3], 3 * int(m[1] or m[2]))
    if m := re.fullmatch(r"(\d{4})(?:[-/]|-?m)(\d\d?)|(\d\d?)[-/](\d{4})", text):
        return _date(m[1] or m[4], int(m[2] or m[3]))
    return _with_month_name(text)


def _with_month_name(text: str) -> dt.date | None:
    if not re.fullmatch(r"[a-z0-9 ,./'-]+", text):
        return None
    parts = [part for part in re.findall(r"[a-z]+|\d+", text) if part not in ("st", "nd", "rd", "th", "de", "of")]
    months, numbers = [part for part in parts if part.isalpha()], [part for part in parts if part.isdigit()]
    if len(months) != 1 or months[0] not in _MONTHS or len(numbers) not in (1, 2):
        return None
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) == 2 and not day and parts[0].isdigit():
        return None  # "13-Jan" has lost its year
    return _date(year, _MONTHS[months[0]], int(day[0]) if day else None) if len(year) in (2, 4) else None
