"""On which days the checks of an unchanged delivery would find what they found."""

import datetime as dt

from ..warehouse.database import Connection
from ..warehouse.settings import save_setting, setting

Days = tuple[dt.date, dt.date]  # the first and the last
_SETTING = "checks_hold"


def days_alike(today: dt.date, delivered_to: dt.date, kept_to: dt.date, stale_after: int) -> Days:
    """The calendar enters the checks twice: no value may be dated ahead, and the newest must be fresh.

    `delivered_to` is the delivery's last date, and `kept_to` the last that is left after `exclude`.
    """
    if delivered_to > today:
        return today, today
    if not stale_after:
        return delivered_to, dt.date.max
    fresh_until = kept_to + dt.timedelta(days=min(stale_after, (dt.date.max - kept_to).days))
    if today <= fresh_until:
        return delivered_to, fresh_until
    return max(delivered_to, fresh_until + dt.timedelta(days=1)), dt.date.max


def note_days(connection: Connection, source: str, content_hash: str, days: Days) -> None:
    noted = setting(connection, _SETTING, {})
    save_setting(connection, _SETTING, noted | {source: [content_hash, *(day.isoformat() for day in days)]})


def checks_hold(connection: Connection, source: str, content_hash: str, today: dt.date) -> bool:
    checked, first, last = setting(connection, _SETTING, {}).get(source, ("", "", ""))
    return bool(checked == content_hash and first <= today.isoformat() <= last)
