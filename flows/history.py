"""Keeps Prefect's record of a refresh complete."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.settings import get_current_settings
from prefect.states import Crashed

from ..tasks.servers.prefect_api import is_own_server
from ..tasks.workspace import Workspace

_SECONDS_TO_RECORD = 30
_PAGE = 200


@contextmanager
def complete_history(workspace: Workspace) -> Iterator[list[str]]:
    """Yields a list to add an item to for each task run. The caller holds the workspace's lock."""
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    marker, started = workspace.private / "flow_run", list[str]()
    if marker.exists():
        close_killed_run(marker.read_text("utf-8"))
    marker.write_text(str(context.flow_run.id), "utf-8")
    yield started
    if is_own_server(workspace, get_current_settings().api.url or ""):
        _wait_until_recorded(context.flow_run.id, len(started))
    marker.unlink()


def close_killed_run(run_id: str) -> None:
    with suppress(ObjectNotFound, PrefectHTTPStatusError, ValueError), get_client(sync_client=True) as client:
        state = client.read_flow_run(UUID(run_id)).state
        if state is not None and not state.is_final():
            client.set_flow_run_state(UUID(run_id), Crashed(message="Its process was killed."), force=True)


def _wait_until_recorded(run_id: UUID, expected: int) -> None:
    """Task runs reach the server as events, some time after they end, and our server stops with us."""
    deadline, own = time.monotonic() + _SECONDS_TO_RECORD, FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            pages = (
                client.read_task_runs(flow_run_filter=own, offset=offset, limit=_PAGE)
                for offset in range(0, expected, _PAGE)
            )
            if sum(bool(run.state and run.state.is_final()) for page in pages for run in page) >= expected:
                return
            time.sleep(0.05)
