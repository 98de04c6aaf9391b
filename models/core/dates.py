"""Row labels that are dates in all but type: text, `datetime.date`, or numbers like 20200131."""

import datetime as dt
import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import pandas as pd

from .errors import InputError

# Each group holds the readings of one spelling. Dots are never written month first.
_SPELLINGS = (
    ("%Y%m%d",),
    ("%Y%m",),
    ("ISO8601",),
    ("%Y.%m.%d",),
    ("%d.%m.%Y",),
    ("%d.%m.%y",),
    ("%d/%m/%Y", "%m/%d/%Y"),
    ("%d-%m-%Y", "%m-%d-%Y"),
    ("%d/%m/%y", "%m/%d/%y"),
    *((f"%d{gap}{month}{gap}{year}",) for gap in (" ", "-", "") for month in ("%b", "%B") for year in ("%Y", "%y")),
    *((f"{month}{rest}",) for month in ("%b", "%B") for rest in (" %d, %Y", " %d %Y", " %Y", "-%Y")),
)
_LIKE_A_DATE = re.compile(r"\d{1,4}[-./ ]+\w+\.?[-./ ]+\d{2,4}|\d{4}-\d\d$|\w+\.? \d{1,2}, \d{4}")
_COMPACT = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_QUARTER = re.compile(r"\d{4}[- ]?Q[1-4]")
_TIME_OF_DAY = r"[ T]\d{1,2}:\d\d(:\d\d)?$"
_Value = TypeVar("_Value")


def as_dates(labels: pd.Index, what: str) -> pd.Index:
    """The labels as dates if that is what they are, and otherwise unchanged."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex | pd.MultiIndex) or labels.empty:
        return labels
    if all(isinstance(label, dt.date) for label in labels):
        return pd.DatetimeIndex(labels).as_unit("us")
    texts = pd.Index([_as_text(label) for label in labels], name=labels.name)
    if all(_QUARTER.fullmatch(text) for text in texts):
        return pd.PeriodIndex(texts.str.replace(" ", ""), freq="Q", name=labels.name)
    dates = _parsed(texts, what)
    return labels if dates is None else dates.as_unit("us")


def day_name(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")


def label_in(dates: Sequence[Any] | pd.Index, label: Hashable) -> Hashable:
    """A date as the user first wrote it, as the one of `dates` that it became."""
    if isinstance(label, pd.Timestamp) or not len(dates) or not isinstance(dates[0], pd.Timestamp):
        return label
    text = _as_text(label)
    readings = (pd.to_datetime(text, format=form, errors="coerce") for forms in _SPELLINGS for form in forms)
    return next((reading for reading in readings if reading in dates), label)


class ByDate(dict[Hashable, _Value]):
    """Values by date, which may be asked for as it was written in the data."""

    def __missing__(self, label: Hashable) -> _Value:
        date = label_in(list(self), label)
        if date not in self:
            raise KeyError(label)
        return self[date]


def _as_text(label: Any) -> str:
    # One blank cell turns a column of whole numbers into floats.
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label).strip()


def _parsed(texts: pd.Index, what: str) -> pd.DatetimeIndex | None:
    compact = pd.Series([bool(_COMPACT.fullmatch(text)) for text in texts])
    if texts.str.fullmatch(r"-?\d*\.?\d+").all() and compact.mean() < 0.9:
        return None
    closest = texts
    for forms in _SPELLINGS:
        if forms[0] in ("%Y%m%d", "%Y%m") and len(texts[0]) != len(forms[0]) + 2:
            continue
        readings = [_reading(texts, form) for form in forms]
        if whole := [dates for dates in readings if not dates.hasnans]:
            return _only_reading(whole, texts, what)
        closest = min([closest, *(texts[dates.isna()] for dates in readings)], key=len)
    if len(closest) < len(texts) or _LIKE_A_DATE.match(texts[0]):
        raise InputError(
            f"{what} has the row label {closest[0]!r}, which cannot be read as a date. Correct or drop that row, "
            "or convert the index with pd.to_datetime(index, format=...)."
        )
    return None


def _reading(texts: pd.Index, form: str) -> pd.DatetimeIndex:
    if form == "ISO8601":
        # Offsets change with summer time, and the local day is what is meant.
        texts = texts.str.replace(r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    elif texts.str.extract(f"({_TIME_OF_DAY})")[0].notna().all():
        form += " %H:%M:%S" if texts[0].count(":") == 2 else " %H:%M"
    return pd.to_datetime(texts, format=form, errors="coerce")


def _only_reading(readings: list[pd.DatetimeIndex], texts: pd.Index, what: str) -> pd.DatetimeIndex:
    """Day first or month first: where both can be read, only one may put the rows in order."""
    if all(dates.equals(readings[0]) for dates in readings):
        return readings[0]
    ordered = [dates for dates in readings if dates.is_monotonic_increasing or dates.is_monotonic_decreasing]
    if len(ordered) == 1:
        return ordered[0]
    example = texts[readings[0] != readings[1]][0]
    raise InputError(
        f"{what} has dates like {example!r}, which may be day first or month first. "
        "Convert the index with pd.to_datetime(index, dayfirst=True), or dayfirst=False."
    )
