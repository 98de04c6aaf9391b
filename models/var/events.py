"""Event dates as the rows on which their step dummies turn on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.errors import OptionError


def event_rows(index: pd.Index, events: Sequence[Any]) -> tuple[Ints, list[str]]:
    """The first row on or after each event, without repeats, and a warning for each that has no effect."""
    if len(events) and not isinstance(index, pd.DatetimeIndex):
        raise OptionError("events need data indexed by date.")
    rows, outside = set(), []
    for event in events if len(index) else ():
        try:
            day = pd.Timestamp(event).tz_localize(index.tz)
        except (TypeError, ValueError):
            raise OptionError(f"events must be a list of dates, and {event!r} is not one.") from None
        if index[0] < day <= index[-1]:
            rows.add(int(index.searchsorted(day)))
        else:
            span = f"after {day_of(index[0])}, up to {day_of(index[-1])}"
            outside.append(f"The event on {day_of(day)} is outside the sample ({span}), so it has no dummy.")
    return np.array(sorted(rows), dtype=np.int64), outside


def day_of(date: Any) -> str:
    return str(date)[:10]
