"""Checks on the DataFrames that users hand to a model."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np
import pandas as pd

from .dates import as_dates, day_name
from .errors import InputError, InputWarning
from .gaps import looks_like_a_level, with_short_gaps_filled, without_short_first_row

_PREPARED = ContextVar("prepared", default=False)
_MOST_NAMED = 5


@contextmanager
def already_checked() -> Iterator[None]:
    """For a study's panels: their files had these checks, and their rows are a calendar that must stay whole."""
    token = _PREPARED.set(True)
    try:
        yield
    finally:
        _PREPARED.reset(token)


def checked_frame(
    frame: pd.DataFrame, what: str = "data", *, least_columns: int = 2, notes: list[str] | None = None
) -> pd.DataFrame:
    """The frame as floats, with rows in date order. Missing values stay. Warnings are also added to `notes`."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame with one column per series.")
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{what} has two columns named {name!r}. Rename or drop one.")
    frame = _in_date_order(frame, what)
    if frame.shape[1] < least_columns:
        raise InputError(f"{what} has {frame.shape[1]} series, and at least {least_columns} are needed.")
    for name, dtype in frame.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype):
            frame = frame.copy()
            frame[name] = _as_numbers(frame[name], what, notes)
    frame = frame.astype(float)
    return frame.where(np.isfinite(frame))


def checked_changes(
    frame: pd.DataFrame, what: str, notes: list[str], *, least_columns: int = 2, gaps_exclude: bool = True
) -> pd.DataFrame:
    """`checked_frame` for the series that a model explains, without blank rows, and with warnings of levels and gaps.

    `gaps_exclude` says that a series leaves any fit in which it lacks a value, and not just that row.
    """
    frame = checked_frame(frame, what, least_columns=least_columns, notes=notes)
    if _PREPARED.get():
        return frame
    frame = frame.dropna(how="all")
    if gaps_exclude:
        frame = without_short_first_row(frame)
    _warn_of_levels(frame, what, notes)
    _warn_of_gaps(frame, what, notes, gaps_exclude)
    return frame


def aligned_factors(
    factors: pd.DataFrame | None, index: pd.Index, notes: list[str] | None = None, what: str = "factors"
) -> pd.DataFrame:
    """Factors on the data's rows, with short gaps filled; no columns if there are none."""
    if factors is None:
        return pd.DataFrame(index=index, dtype=float)
    factors = checked_frame(factors, what, least_columns=0, notes=notes)
    missing = index.difference(factors.index)
    if len(missing) and factors.shape[1]:
        raise InputError(
            f"{what} have no row for {len(missing)} of the data's dates, the first being {day_name(missing[0])}. "
            "Align the two frames first."
        )
    factors = factors.reindex(index)
    if _PREPARED.get():
        return factors
    filled = with_short_gaps_filled(factors)
    made_up = (factors.isna() & filled.notna()).iloc[1:]
    for name in factors.columns[made_up.any()][:_MOST_NAMED]:
        where = _some_dates(made_up.index[made_up[name]])
        warn(f"{name} in {what} has no value on {where}. It was filled in: supply it if you can.", notes)
    _warn_of_gaps(filled, what, notes, gaps_exclude=True)
    return filled


def warn(message: str, notes: list[str] | None = None) -> None:
    """Warn at the user's own line, and keep the message for the result's summary."""
    if _PREPARED.get():
        return
    if notes is not None:
        notes.append(message)
    warnings.warn(message, InputWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    package, frame, depth = str(Path(__file__).parents[1]), inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        depth += 1
    return depth


def _in_date_order(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    frame = _with_dates_as_index(frame, what)
    if not isinstance(frame.index, pd.MultiIndex | pd.RangeIndex):
        frame = _without_undated_rows(frame, what)
    frame = frame.set_axis(as_dates(frame.index, what))
    if frame.index.has_duplicates:
        day = day_name(frame.index[frame.index.duplicated()][0])
        raise InputError(f"{what} has two rows for {day}. Keep one, as with frame[~frame.index.duplicated()].")
    return frame.sort_index() if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) else frame


def _with_dates_as_index(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """A file read without `index_col` has its dates in a column, where 20200131 would pass for a series."""
    if not pd.api.types.is_integer_dtype(frame.index):
        return frame
    for name in frame:
        values = frame[name].dropna()
        fractions = pd.api.types.is_float_dtype(values) and (values % 1 != 0).any()
        with suppress(InputError):  # it is then refused as text
            if not fractions and isinstance(as_dates(pd.Index(values), what), pd.DatetimeIndex | pd.PeriodIndex):
                return frame.set_index(name)
    return frame


def _without_undated_rows(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    undated = np.asarray(frame.index.isna())
    if pd.api.types.is_string_dtype(frame.index.dtype):
        undated = undated | (frame.index.astype(str).str.strip() == "")
    if not undated.any():
        return frame
    filled = frame.mask(frame.isin(["", " "])).notna()
    for row, column in np.argwhere(filled.to_numpy() & undated[:, None]):
        place = f"after {day_name(frame.index[row - 1])}" if row else "at the top"
        raise InputError(
            f"{what} has a value of {frame.columns[column]} in a row with no date, {place}. Date that row, or drop it."
        )
    return frame[~undated]


def _as_numbers(column: pd.Series, what: str, notes: list[str] | None) -> pd.Series:
    """One error cell makes pandas read a whole column as text."""
    texts = column.astype(str).str.strip()
    numbers = pd.to_numeric(texts, errors="coerce")
    unread = texts[numbers.isna() & column.notna() & (texts != "")]
    if unread.empty:
        return numbers
    place = f"{unread.iloc[0]!r} on {day_name(unread.index[0])}"
    with_digits = unread[unread.str.contains(r"\d") & ~unread.str.startswith("#")]
    if len(with_digits):  # 1,5 or 3%: a number in some spelling, which must not pass for a gap
        place = f"{with_digits.iloc[0]!r} on {day_name(with_digits.index[0])}"
    if len(with_digits) or len(unread) >= numbers.count():
        raise InputError(
            f"{what} column {column.name!r} is not numeric: it holds {place}. "
            "Convert it to numbers, make it the index, or drop it."
        )
    others = f", and text in {len(unread) - 1} more rows" if len(unread) > 1 else ""
    warn(f"{column.name} holds {place}{others}. That counts as a missing value: correct the cell, or fill it.", notes)
    return numbers


def _warn_of_gaps(frame: pd.DataFrame, what: str, notes: list[str] | None, gaps_exclude: bool) -> None:
    """A series may start late or end early without comment: the summary says where it was left out."""
    present = frame.notna()
    gaps = ~present & present.cummax() & present[::-1].cummax()[::-1]
    for name in frame.columns[gaps.any()][:_MOST_NAMED]:
        days = frame.index[gaps[name]]
        where = _some_dates(days)
        lost = f"{len(days)} row{'s' * (len(days) > 1)}"
        cost = f"That costs it {lost}. Fill the gap if it has a value."
        if gaps_exclude:
            cost = (
                f"It leaves every fit that spans the gap, which in the full sample costs it all {len(frame)} rows. "
                f"Fill the gap, or drop those dates from the data, which costs {lost}."
            )
        warn(f"{name} in {what} has no value on {where}. {cost}", notes)
    if (more := int(gaps.any().sum()) - _MOST_NAMED) > 0:
        warn(f"{more} more series in {what} have gaps. frame.isna().sum() counts them.", notes)


def _some_dates(days: pd.Index) -> str:
    return day_name(days[0]) + (f" and {len(days) - 1} later dates" if len(days) > 1 else "")


def _warn_of_levels(frame: pd.DataFrame, what: str, notes: list[str]) -> None:
    levels = [name for name in frame if looks_like_a_level(frame[name].dropna().to_numpy())]
    if levels:
        more = f" and {len(levels) - _MOST_NAMED} more" if len(levels) > _MOST_NAMED else ""
        span = f"{day_name(frame.index[0])} to {day_name(frame.index[-1])}"
        warn(
            f"From {span}, {what} looks like levels and not changes in {', '.join(map(str, levels[:_MOST_NAMED]))}"
            f"{more}. Levels show links that are not there. Pass frame.diff(), or np.log(frame).diff() for prices.",
            notes,
        )
