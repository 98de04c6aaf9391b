"""When a schedule fires. CronSim alone reads the expression: to check it, to announce it and to run it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError

from ..errors import ConfigError

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


@dataclass(frozen=True)
class Timetable:
    cron: str
    timezone: str

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ConfigError(f"'{self.timezone}' is not a time zone. Write it like Europe/London.") from None
        try:
            next(self.times_after(now()))
        except (CronSimError, StopIteration) as error:
            raise ConfigError(
                f"'{self.cron}' is not a cron expression that fires ({str(error) or 'no such day'}). "
                "Weekdays at 18:30 is '30 18 * * 1-5'."
            ) from None

    def __str__(self) -> str:
        return f"'{self.cron}' ({self.timezone})"

    def times_after(self, moment: dt.datetime) -> Iterator[dt.datetime]:
        """In UTC, where times compare rightly across a change of the clocks."""
        expression = _NICKNAMES.get(self.cron.strip().lower(), self.cron)
        latest = moment
        for local in CronSim(expression, moment.astimezone(ZoneInfo(self.timezone))):
            due = local.astimezone(dt.UTC)
            if due > latest:  # in the hour that repeats in autumn, CronSim can answer with its first pass
                latest = due
                yield due

    def shown(self, moment: dt.datetime) -> str:
        """On the timetable's own clock."""
        return f"{moment.astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M:%S}".removesuffix(":00")
