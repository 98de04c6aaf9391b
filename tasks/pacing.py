"""How long a service asks us to wait."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

LONGEST_WAIT = 120  # seconds; a service that asks for more is left until a later refresh
_A_YEAR = 365 * 86_400


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that `Retry-After` asks for, as a number or a date. 0 if it is absent or unreadable."""
    asked, seconds = headers.get("Retry-After", ""), 0.0
    try:
        seconds = float(asked)
    except ValueError:
        with suppress(ValueError, OverflowError):
            moment = parsedate_to_datetime(asked)
            seconds = (moment.replace(tzinfo=moment.tzinfo or dt.UTC) - dt.datetime.now(dt.UTC)).total_seconds()
    return min(seconds, _A_YEAR) if seconds > 0 else 0.0
