"""A study waits at the last date that all its inputs cover, so that a late one is neither filled in nor left out."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..text import listing
from ..warehouse.database import Connection

_RECENT = 12  # observations that show how often a series comes


@dataclass(frozen=True)
class Wait:
    until: dt.date | None  # the last date to fit, if something is late
    notes: list[str]


def wait_for(
    connection: Connection, own: Sequence[str], others: Sequence[str], end: dt.date | None, today: dt.date, limit: int
) -> Wait:
    """`own` are the study's series. The wait is counted in weekdays of their data, so that a replay is like the day."""
    query = f"""
        select series, max(date, {_RECENT})
        from (select series, date from observations union all select series, date from store.excluded)
        where series in (select unnest(?::varchar[])) and date <= ?
        group by series"""
    found = connection.execute(query, [[*own, *others], today]).fetchall()
    recent = {name: np.sort(np.array(days, dtype="datetime64[D]")) for name, days in sorted(found)}
    newest = max((recent[name][-1] for name in own if name in recent), default=None)
    if newest is None or limit == 0:
        return Wait(None, [])
    wanted = min(newest, np.datetime64(end or today))
    due = {name: _next_due(days) for name, days in recent.items()}
    behind = {name: int(np.busday_count(day, newest)) + 1 for name, day in due.items() if day <= wanted}
    late = [name for name, weekdays in behind.items() if weekdays <= limit]
    lapsed = [name for name, weekdays in behind.items() if limit < weekdays <= 2 * limit]
    notes = [f"It has stopped waiting for {listing(lapsed)}, after {limit} weekdays (wait_days)."] if lapsed else []
    if not late:
        return Wait(None, notes)
    until = dt.date.fromisoformat(str(np.busday_offset(min(due[name] for name in late), -1)))
    waiting = f"Waiting at {until} for {listing(late)}: other inputs reach {newest}."
    return Wait(until, [f"{waiting} It waits up to {limit} weekdays (wait_days).", *notes])


def _next_due(days: np.ndarray) -> np.datetime64:
    """The next weekday for a daily series. A slower one is due once its longest recent step has passed."""
    steps = np.busday_count(days[:-1], days[1:])
    step = int(steps.max()) if len(steps) and np.median(steps) > 2 else 1
    due: np.datetime64 = np.busday_offset(days[-1], step, roll="backward")
    if 18 <= step <= 25:  # monthly: due by the next month's last weekday
        month_end = (days[-1].astype("datetime64[M]") + 2).astype("datetime64[D]") - 1
        due = min(due, np.busday_offset(month_end, 0, roll="backward"))
    return due
