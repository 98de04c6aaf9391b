"""Serves the refresh on a schedule, and outlasts the death of a run or of Prefect's server."""

import datetime as dt
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..tasks.config.loading import load_config
from ..tasks.config.timetable import Timetable, now
from ..tasks.errors import SpillnetError
from ..tasks.servers.attendance import Attendance
from ..tasks.servers.prefect_api import is_own_server, prefect_api
from ..tasks.text import without_credentials
from ..tasks.workspace import Workspace

if TYPE_CHECKING:
    from .deployment import Deployment

_SECONDS_BETWEEN_LOOKS = 5  # for runs started in Prefect's UI
_SECONDS_BEFORE_RETRY = 10


def serve(
    workspace: Workspace, config: Path, cron: str | None, timezone: str | None, port: int, say: Callable[[str], None]
) -> None:
    """Once it has started, only KeyboardInterrupt ends it."""
    usual = load_config(config).document.schedule
    timetable = Timetable(cron or usual.cron, timezone or usual.timezone)
    attendance = Attendance(workspace)
    has_started = False
    with attendance.serving(timetable):
        while True:
            try:
                with prefect_api(workspace, port=port) as api:
                    from .deployment import deployed

                    with deployed(workspace, config, timetable) as deployment:
                        due = _book_first(deployment, timetable, attendance, say)
                        say(f"Prefect: {without_credentials(api).removesuffix('/api')}\nCtrl-C stops it.")
                        has_started = True
                        _keep_time(deployment, timetable, due, _watch_over(workspace, api))
            except Exception as error:
                if not has_started:
                    raise
                cause = error if isinstance(error, SpillnetError) else type(error).__name__
                say(f"The schedule was interrupted ({cause}). Trying again in {_SECONDS_BEFORE_RETRY} s.")
                time.sleep(_SECONDS_BEFORE_RETRY)


def _book_first(
    deployment: "Deployment", timetable: Timetable, attendance: Attendance, say: Callable[[str], None]
) -> dt.datetime:
    due = next(timetable.times_after(now()))
    deployment.book(due)
    say(f"Refreshing {attendance.workspace.root} on {timetable}, next at {timetable.shown(due)}.")
    if attendance.is_owed():
        say("A run was due and did not happen, so one starts now.")
        deployment.book(now())
    return due


def _watch_over(workspace: Workspace, api: str) -> Callable[[], None]:
    """The server says what a run executes, so nothing is asked of whoever may have taken a dead one's port."""
    was_own = is_own_server(workspace, api)

    def check() -> None:
        if was_own and not is_own_server(workspace, api):
            raise SpillnetError("Prefect's server has stopped")

    return check


def _keep_time(deployment: "Deployment", timetable: Timetable, due: dt.datetime, check: Callable[[], None]) -> None:
    """The next run is booked only when none is waiting, so a slow refresh builds no queue."""
    while True:
        check()
        looked = now()
        ran = deployment.run_one_due_by(looked)
        if not ran and looked >= due:
            due = next(timetable.times_after(looked))
            deployment.book(due)
        # Short sleeps against the wall clock, which runs on while a laptop is suspended.
        time.sleep(min(max((due - now()).total_seconds(), 0.2), _SECONDS_BETWEEN_LOOKS))
