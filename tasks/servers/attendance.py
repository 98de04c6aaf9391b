"""Which scheduled runs were due, and which happened.

The record is a file of its own, so that it can be read while Prefect is down and before any refresh has published.
"""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import AwareDatetime, BaseModel

from ..config.timetable import Timetable, now
from ..errors import SpillnetError
from ..text import counted
from ..workspace import Workspace
from .leases import is_held

_MOST_COUNTED = 1000
_TIME_TO_START = dt.timedelta(minutes=2)
_SECONDS_OF_A_LOOK = 1  # `spillnet status` takes a lock for an instant, to see whether it is held


class _Record(BaseModel):
    timetable: Timetable
    counted_to: AwareDatetime
    owed: list[AwareDatetime] = []  # due by `counted_to`, and no whole refresh begun since then has finished
    made_up: list[AwareDatetime] = []  # missed before the latest whole refresh
    refresh_began: AwareDatetime | None = None  # the latest to begin
    stopped_at: AwareDatetime | None = None

    def count_to(self, moment: dt.datetime) -> None:
        due = takewhile(lambda time: time <= moment, self.timetable.times_after(self.counted_to))
        self.owed += islice(due, _MOST_COUNTED - len(self.owed))
        self.counted_to = max(self.counted_to, moment)


@dataclass(frozen=True)
class Attendance:
    workspace: Workspace

    @contextmanager
    def serving(self, timetable: Timetable) -> Iterator[None]:
        """Held by the workspace's one schedule. What an earlier one owed is still owed."""
        self.workspace.private.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self._path("schedule.lock")).acquire(timeout=_SECONDS_OF_A_LOOK)
        except Timeout:
            raise SpillnetError(
                f"A schedule is already being served for {self.workspace.root}. Stop that one first."
            ) from None
        with lock:
            with self._changing(_Record(timetable=timetable, counted_to=now())) as record:
                record.count_to(now())
                record.timetable = timetable
                record.stopped_at = None
            try:
                yield
            finally:
                with suppress(OSError), self._changing(record) as record:
                    record.stopped_at = now()

    @contextmanager
    def refreshing(self, due: dt.datetime) -> Iterator[None]:
        """Held by a whole refresh, scheduled or not. If it ends, it settles every run that was due when it began."""
        if (known := self._read()) is None:
            yield
            return
        began = max(now(), due)  # a team's server may keep another time
        with FileLock(self._path("refreshing.lock")):
            with self._changing(known) as record:
                record.refresh_began = began
            yield
            with self._changing(record) as record:
                record.count_to(began)
                record.made_up = [time for time in record.owed if time <= began and time != due]
                record.owed = [time for time in record.owed if time > began]

    def is_owed(self) -> bool:
        if (record := self._read()) is None:
            return False
        record.count_to(now())
        return bool(record.owed)

    def in_words(self) -> list[str]:
        """Nothing, if the workspace has never had a schedule."""
        if (record := self._read()) is None:
            return []
        timetable = record.timetable
        served = self._is_held("schedule.lock")
        if served:
            state = f"next at {timetable.shown(next(timetable.times_after(now())))}"
        elif record.stopped_at:
            state = f"stopped at {timetable.shown(record.stopped_at)}"
        else:
            state = "not running: its process was killed"
        lines = [f"Schedule: {timetable}, {state}." + " `spillnet schedule` starts it again." * (not served)]

        record.count_to(now() - _TIME_TO_START if served else now())
        missed = record.owed
        if record.refresh_began and self._is_held("refreshing.lock"):
            lines.append(f"  A refresh has been running since {timetable.shown(record.refresh_began)}.")
            missed = [time for time in missed if time > record.refresh_began]
        if missed:
            lines.append(f"  {_missed_in_words(missed, timetable)}")
        elif record.made_up:
            lines.append(f"  {_missed_in_words(record.made_up, timetable)} A later refresh has caught up.")
        return lines

    def _path(self, name: str) -> Path:
        return self.workspace.private / name

    def _is_held(self, name: str) -> bool:
        try:
            return is_held(FileLock(self._path(name)))
        except OSError:  # a reader who may not write cannot tell, and still learns of every run long overdue
            return name == "schedule.lock"

    def _read(self) -> _Record | None:
        with suppress(OSError, ValueError, SpillnetError):
            return _Record.model_validate_json(self._path("schedule.json").read_bytes())
        return None

    @contextmanager
    def _changing(self, otherwise: _Record) -> Iterator[_Record]:
        with FileLock(self._path("schedule.json.lock")):
            record = self._read() or otherwise
            yield record
            partial = self._path("schedule.partial")
            with partial.open("w", encoding="utf-8") as file:
                file.write(record.model_dump_json())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path("schedule.json"))


def _missed_in_words(times: list[dt.datetime], timetable: Timetable) -> str:
    first = timetable.shown(times[0])
    if len(times) == 1:
        return f"A run was due at {first} and did not happen."
    many = "At least " * (len(times) == _MOST_COUNTED) + counted(len(times), "run")
    return f"{many} were due and did not happen, the first at {first}."
