"""Calendars, gap filling, transforms and resampling. Nothing dated t uses a value dated later."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...models.core.gaps import MAX_GAP, lacks_only_first_row, with_first_row_filled
from ...models.core.losses import Tail
from ...models.core.windows import as_days
from ..config.kinds import DEAD_AT_ZERO, FLOWS, Transform
from ..errors import ConfigError, StudyError
from ..text import listing


@dataclass(frozen=True)
class Calendar:
    days: pd.DatetimeIndex  # from the first observation, since a change needs the day before `start`
    start: pd.Timestamp  # the first transformed date
    end: pd.Timestamp  # data are complete up to here
    frequency: str | None
    max_gap: int
    first_is_dropped: bool = False  # one of the study's own series lacks it

    @property
    def after_holes(self) -> np.ndarray:
        """Which days follow a stretch without data too long for a holiday. A change across it is not a day's."""
        weekdays = np.diff(np.busday_count("2000-01-03", as_days(self.days)))
        usual = np.median(weekdays) if len(weekdays) else 1
        return np.append(False, weekdays > usual * (1 + max(self.max_gap, MAX_GAP)))

    @property
    def notes(self) -> list[str]:
        rows = np.flatnonzero(self.after_holes & (self.days >= self.start))
        spans = [f"{self.days[row - 1]:%Y-%m-%d} and {self.days[row]:%Y-%m-%d}" for row in rows]
        if not spans:
            return []
        return [
            f"Most series have no value between {listing(spans, 3)}. The change across is left out, and windows join "
            "the two sides. Supply the missing days, or raise max_gap."
        ]


@dataclass(frozen=True)
class Panel:
    values: pd.DataFrame  # transformed and resampled; NaN where a series is absent
    calendar: Calendar
    kinds: dict[str, str]
    filled: pd.Series  # how many of each series' daily values were filled in
    dead_since: dict[str, pd.Timestamp]  # when a price or spread fell to zero
    losses: dict[Hashable, Tail | None] = field(default_factory=dict)  # the tail in which each series loses


def build_calendar(
    observed: pd.DataFrame,
    differenced: bool,
    start: dt.date | None,
    end: dt.date | None,
    frequency: str | None,
    max_gap: int,
) -> Calendar:
    """The weekdays on which at least half of the series have a value."""
    quorum = observed.notna().sum(axis=1) * 2 >= observed.shape[1]
    days = observed.index[quorum & (observed.index.day_of_week < 5)]
    usable = days[int(differenced) :]
    usable = usable[usable >= pd.Timestamp(start)] if start else usable
    if len(usable) == 0:
        span = f"{observed.index[0]:%Y-%m-%d} to {observed.index[-1]:%Y-%m-%d}" if len(observed) else "no such dates"
        raise StudyError(
            f"No weekday from {start or 'the start'} to {end or 'the end'} has values for half of the series "
            f"(they cover {span}). Change start and end, or the series."
        )
    return Calendar(days, pd.Timestamp(start or usable[0]), observed.index[-1], frequency, max_gap)


def build_panel(
    observed: pd.DataFrame,
    kinds: dict[str, str],
    transforms: dict[str, Transform],
    calendar: Calendar,
    *,
    trim: bool = False,
    may_start_late: bool = False,
) -> Panel:
    """`trim` drops the first day if a series lacks only that.

    Series beside another panel have it filled instead, unless their model takes series that start late.
    """
    first = int(np.argmax(calendar.days >= calendar.start))
    inside = (calendar.days >= calendar.start) & ~calendar.after_holes
    daily, filled, dead_since = {}, {}, {}
    for name in observed.columns:
        seen = observed[name].dropna()
        values, was_filled = _on_calendar(seen, calendar, flow=kinds[name] in FLOWS)
        values[: max(first - 1, 0)] = np.nan
        if kinds[name] in DEAD_AT_ZERO or transforms[name] == "log_diff":
            if (values == 0).any():
                dead_since[name] = calendar.days[np.argmax(values == 0)]
            values[values == 0] = np.nan
        earlier = _level_before(seen, calendar) if first == 0 else np.nan
        daily[name] = _transformed(name, values, earlier, transforms[name], calendar.days)
        filled[name] = int((was_filled & inside & np.isfinite(values)).sum())
    frame = pd.DataFrame(daily, index=calendar.days, dtype=float)[inside]
    summed = [name for name in frame if kinds[name] in FLOWS or transforms[name] != "none"]
    if trim:
        calendar = replace(calendar, first_is_dropped=bool(lacks_only_first_row(frame).any()))
    frame = frame.iloc[int(calendar.first_is_dropped) :]
    if not (trim or may_start_late):
        frame = with_first_row_filled(frame, levels=[name for name in frame if name not in summed])
    return Panel(_resampled(frame, summed, calendar), calendar, kinds, pd.Series(filled, dtype=int), dead_since)


def _on_calendar(seen: pd.Series, calendar: Calendar, *, flow: bool) -> tuple[np.ndarray, np.ndarray]:
    """Values on the calendar's days, and which were filled. One dated off it counts on the next day."""
    size = len(calendar.days)
    position = calendar.days.searchsorted(seen.index)
    usable = (position < size) & (seen.index >= calendar.days[0] if flow else True)
    position, numbers = position[usable], seen.to_numpy()[usable]
    fresh = np.bincount(position, minlength=size) > 0
    if not flow and fresh[0]:  # an old level is not today's
        last_before = seen.index[usable][position == 0][-1]
        fresh[0] = np.busday_count(last_before.date(), calendar.days[0].date()) <= calendar.max_gap
    latest = np.maximum.accumulate(np.where(fresh, np.arange(size), -size - calendar.max_gap - 1))
    live = np.arange(size) - latest <= calendar.max_gap
    if flow:
        values = np.bincount(position, weights=numbers, minlength=size).astype(float)
    else:
        values = np.append(numbers, np.nan)[np.searchsorted(position, np.arange(size), side="right") - 1]
    return np.where(live, values, np.nan), live & ~fresh


def _level_before(seen: pd.Series, calendar: Calendar) -> float:
    """The level from which the calendar's first change is taken, if the series' file goes back further."""
    first = calendar.days[0]
    step = calendar.days[1] - first if len(calendar.days) > 1 else pd.Timedelta(days=1)
    # On a weekly calendar the first change is a week's too.
    previous = first - (step if step.days > 4 else pd.Timedelta(days=1))
    recent = seen[previous - pd.offsets.BDay(calendar.max_gap + 1) + pd.Timedelta(days=1) : previous]
    return float(recent.iloc[-1]) if len(recent) else np.nan


def _transformed(
    name: str, values: np.ndarray, earlier: float, transform: Transform, days: pd.DatetimeIndex
) -> np.ndarray:
    if transform == "none":
        return values
    if transform == "log_diff":
        if (values < 0).any():
            row = int(np.argmax(values < 0))
            raise ConfigError(
                f"{name} is {values[row]:g} on {days[row]:%Y-%m-%d}, so it has no logarithm. "
                'Give it transform = "diff".'
            )
        values = 100 * np.log(values)
        earlier = 100 * np.log(earlier) if earlier > 0 else np.nan
    return np.diff(values, prepend=earlier)


def _resampled(daily: pd.DataFrame, summed: list[str], calendar: Calendar) -> pd.DataFrame:
    """Bins start at `start` and are dated by their last weekday. An unfinished last bin is left out."""
    if calendar.frequency is None:
        return daily
    ends = _bin_ends(calendar.start, calendar.end, calendar.frequency)
    labels = ends[ends.searchsorted(daily.index)]
    finished = labels <= calendar.end
    bins = daily[finished].groupby(labels[finished])
    resampled = bins.last(skipna=False)
    resampled[summed] = bins[summed].sum(skipna=False)
    return resampled.rename_axis(daily.index.name)


def _bin_ends(start: pd.Timestamp, last: pd.Timestamp, frequency: str) -> pd.DatetimeIndex:
    offset = pd.tseries.frequencies.to_offset(frequency)
    marks_starts = offset.rule_code in ("B", "C", "D") or offset.rule_code.split("-")[0].endswith("S")
    first = offset.base.rollback(start) if marks_starts else offset.base.rollforward(start)
    if offset.rule_code in ("B", "C"):
        first = offset.base.rollforward(start)
    if marks_starts:
        ends = pd.date_range(first + offset, last + 2 * offset, freq=offset) - pd.Timedelta(days=1)
    else:
        ends = pd.date_range(first + (offset.n - 1) * offset.base, last + 2 * offset, freq=offset)
    return pd.DatetimeIndex(np.busday_offset(as_days(ends), 0, roll="backward")).as_unit("us").unique()
