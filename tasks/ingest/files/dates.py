"""One date, in all its spellings."""

import calendar
import datetime as dt
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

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
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_TIME = re.compile(
    r"([t ,]+|(?<=[a-z]{3}\d{4}):)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|[a-z]{3,4}|[+-]\d\d(:?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+")


@dataclass(frozen=True)
class Unordered:
    """01/02/2024: the two numbers could be day and month either way round."""

    first: int
    second: int
    year: str
    month_is_named: bool = False  # 11-Mar-25: `second` is the month, and the year could still come first


def is_date(text: str) -> bool:
    return spelled(text) is not None


def resembles_date(text: str) -> bool:
    return re.match(r"\d{1,4}[-/.]\w{1,9}[-/.]\w{1,5}$|\d{8}$|\d{4}-?[QSW]\d\d?$", text) is not None


def parts_of(text: str) -> set[int]:
    """A date's year, quarter, month and day, as far as its spelling tells."""
    date = spelled(text)
    if isinstance(date, Unordered):
        return {date.first, date.second, int(date.year), full_year(date.year)}
    return {date.year, date.year % 100, (date.month + 2) // 3, date.month, date.day} if date else set()


def month_number(name: str) -> int:
    """0 if it is no month's name."""
    return _MONTHS.get(_plain(name).rstrip("."), 0)


def formatted(text: str, pattern: str) -> dt.date | None:
    """A time of day that the pattern does not mention is ignored."""
    for written in (text.removesuffix("e0"), _TIME.sub("", text.lower())):
        with suppress(ValueError, re.error):
            return dt.datetime.strptime(written, pattern).date()
    return None


def full_year(year: str) -> int:
    """A two-digit year is the latest that is at most next year."""
    next_year = dt.date.today().year + 1
    return next_year - (next_year - int(year)) % 100 if len(year) == 2 else int(year)


def calendar_date(year: str, month: int, day: int | None = None) -> dt.date | None:
    """A period is dated by its last day."""
    number = full_year(year)
    with suppress(ValueError, OverflowError):
        if 1800 <= number <= 2200:
            return dt.date(number, month, calendar.monthrange(number, month)[1] if day is None else day)
    return None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def _friday(year: int, week: int) -> dt.date | None:
    """An ISO week is dated by its last trading day."""
    with suppress(ValueError):
        if 1800 <= year <= 2200:
            return dt.date.fromisocalendar(year, week, 5)
    return None


@lru_cache(maxsize=1 << 16)
def spelled(cell: str) -> dt.date | Unordered | None:
    if not 4 <= len(cell) <= 48:
        return None
    if m := _ISO.fullmatch(cell):  # by far the commonest
        return calendar_date(m[1], int(m[2]), int(m[3]))
    if m := re.match(r"(\d\d) ?[年년]", cell):
        cell = f"{full_year(m[1])}{cell[2:]}"
    text = _plain(re.sub("[–−]| ?[年月년월] ?", "-", cell.rstrip("月월")))
    text = _WEEKDAY.sub("", _TIME.sub("", text.lstrip("'")))
    if m := re.fullmatch(r"x?(\d{4})([-/. ]|\. )(\d\d?)\2(\d\d?)\.?", text):
        return calendar_date(m[1], int(m[3]), int(m[4]))
    if m := re.fullmatch(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:\.0)?", text):
        return calendar_date(m[1], int(m[2]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, second = int(m[1]), int(m[3])
        year_2000 = m[1] == "00" and 0 < second <= 12 and len(m[4]) == 2
        return Unordered(first, second, m[4]) if 0 < min(first, second) <= 12 or year_2000 else None
    if (m := re.fullmatch(r"(\d\d)[-/. ]([a-z]{3})[-/. ](\d\d)", text)) and m[2] in _MONTHS:
        return Unordered(int(m[1]), _MONTHS[m[2]], m[3], month_is_named=True)
    if m := re.fullmatch(r"(\d{4})[-/ :._]*q([1-4])", text):
        return calendar_date(m[1], 3 * int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-/ :._]*[sh]([12])", text):
        return calendar_date(m[1], 6 * int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-/ :._]*w(\d\d?)", text):
        return _friday(int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(?:q([1-4])|([1-4])q)[-/ '_]*(\d{4}|\d\d)", text):
        return calendar_date(m[3], 3 * int(m[1] or m[2]))
    if m := re.fullmatch(r"(\d{4})(?:[-/]|-?m)(\d\d?)|(\d\d?)[-/](\d{4})", text):
        return calendar_date(m[1] or m[4], int(m[2] or m[3]))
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
    return calendar_date(year, _MONTHS[months[0]], int(day[0]) if day else None) if len(year) in (2, 4) else None
