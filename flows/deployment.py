"""The refresh as a Prefect deployment, whose runs the schedule books one at a time.

It has no schedule of Prefect's, which reads cron differently from the library that checks it. Nor has it a concurrency
limit, whose slot is never given back if the server dies during a run. The workspace's lock keeps runs apart.
"""

import asyncio
import datetime as dt
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import (
    DeploymentFilter,
    DeploymentFilterId,
    FlowRunFilter,
    FlowRunFilterState,
    FlowRunFilterStateType,
)
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import FlowRunResponse
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.settings import temporary_settings
from prefect.states import Scheduled
from prefect.types.entrypoint import EntrypointType

from ..tasks.config.timetable import Timetable
from ..tasks.text import digest, slug
from ..tasks.workspace import Workspace
from .history import close_killed_run
from .pipeline import refresh_flow

_WAIT_SECONDS = 3600  # for a manual refresh to end
_BOOKED = "scheduled"  # the tag that tells our runs from those started in Prefect's UI
_Run = TypeVar("_Run", FlowRun, FlowRunResponse)


@dataclass(frozen=True)
class Deployment:
    id: UUID
    client: SyncPrefectClient
    runner: Runner

    def book(self, due: dt.datetime) -> None:
        self.client.create_flow_run_from_deployment(self.id, state=Scheduled(scheduled_time=due), tags=[_BOOKED])

    def run_one_due_by(self, moment: dt.datetime) -> bool:
        """Whether there was one. It runs to its end in a process of its own."""
        with temporary_settings({"client.max_retries": 1}):  # the usual five would take a minute to miss a server
            due = self.client.get_scheduled_flow_runs_for_deployments([self.id], scheduled_before=moment)
        if due and self.client.read_deployment(self.id).paused:
            due = self._withdraw(due)
        if not due:
            return False
        on_termination = signal.getsignal(signal.SIGTERM)
        try:
            asyncio.run(self.runner.start(run_once=True))
        finally:
            signal.signal(signal.SIGTERM, on_termination)
            if self.runner.stopping:  # it took the signal, and has cancelled the run
                raise KeyboardInterrupt
        return True

    def clear(self) -> None:
        """Withdraw what is booked, and close the runs that no process will."""
        self._withdraw(self._runs(StateType.SCHEDULED))
        for run in self._runs(StateType.PENDING, StateType.RUNNING, StateType.CANCELLING):
            close_killed_run(str(run.id))

    def _withdraw(self, runs: list[_Run]) -> list[_Run]:
        """Returns those that somebody asked for, which stay."""
        asked_for = [run for run in runs if not run.auto_scheduled and _BOOKED not in run.tags]
        for run in runs:
            if run not in asked_for:
                self.client.delete_flow_run(run.id)
        return asked_for

    def _runs(self, *states: StateType) -> list[FlowRun]:
        return self.client.read_flow_runs(
            deployment_filter=DeploymentFilter(id=DeploymentFilterId(any_=[self.id])),
            flow_run_filter=FlowRunFilter(state=FlowRunFilterState(type=FlowRunFilterStateType(any_=list(states)))),
        )


@contextmanager
def deployed(workspace: Workspace, config: Path, timetable: Timetable) -> Iterator[Deployment]:
    """The caller is the workspace's one schedule."""
    name = f"{slug(workspace.root.name)}-{digest(workspace.root)[:6]}"
    runner = Runner(name, limit=1, prefetch_seconds=0, pause_on_shutdown=False)
    parameters = {"workspace": str(workspace.root), "config": str(config), "wait": _WAIT_SECONDS, "announce": True}
    with get_client(sync_client=True) as client:
        # First, since Prefect cannot close a run that holds a slot of a limit which has gone.
        with suppress(ObjectNotFound):
            earlier = client.read_deployment_by_name(f"{refresh_flow.name}/{name}")
            for schedule in earlier.schedules:
                client.delete_deployment_schedule(earlier.id, schedule.id)
            Deployment(earlier.id, client, runner).clear()
        identifier = runner.add_flow(
            refresh_flow,
            name=name,
            description=f"`spillnet schedule` books its runs, on `{timetable.cron}` ({timetable.timezone}).",
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
            concurrency_limit=None,
        )
        deployment = Deployment(cast(UUID, identifier), client, runner)
        try:
            yield deployment
        except (KeyboardInterrupt, SystemExit):
            with suppress(httpx.HTTPError), temporary_settings({"client.max_retries": 0}):
                deployment.clear()
            raise
