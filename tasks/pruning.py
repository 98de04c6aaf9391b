"""Drops superseded runs and their artifacts, and gives the space back. Inputs and current results stay."""

import datetime as dt
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from .errors import SpillnetError
from .tracking.store import open_experiment, purge_deleted_runs, team_uri
from .tracking.tracker import Tracker
from .warehouse.database import Connection, compact, open_warehouse, records, transaction
from .warehouse.runs import close_orphans
from .warehouse.snapshot import drop_old_snapshots, publish
from .workspace import Workspace


@dataclass(frozen=True)
class Pruned:
    runs: int
    bytes_before: int
    bytes_after: int


def prune(workspace: Workspace, before: dt.datetime, *, dry_run: bool = False) -> Pruned:
    """Drop the runs that started before `before`, except each study's latest and the one with its results."""
    if not (workspace.database.exists() or workspace.snapshot.exists()):
        raise SpillnetError(f"There is no warehouse in {workspace.root}. Pass -w DIR.")
    query = """
        select run_id, study, mlflow_run_id from store.runs
        qualify started_at < least(?::timestamptz, max(started_at) over (partition by study))
            and run_id not in (select run_id from store.studies)
        order by study"""
    with workspace.locked():
        size = _size(workspace)
        with open_warehouse(workspace) as connection:
            superseded = records(connection, query, before)
            if dry_run:
                return Pruned(len(superseded), size, size)
            close_orphans(connection)
            if behind := Tracker(connection, workspace).finish():
                raise SpillnetError(f"Nothing was pruned: {behind[0].detail}")
            for study, runs in groupby(records(connection, query, before), key=lambda run: run["study"]):
                _drop_runs(connection, workspace, study, runs)
        compact(workspace)
        with open_warehouse(workspace) as connection:
            publish(connection, workspace)
        drop_old_snapshots(workspace)
        shutil.rmtree(workspace.staging, ignore_errors=True)
        if not team_uri() and workspace.mlflow_database.exists():
            purge_deleted_runs(workspace)
        return Pruned(len(superseded), size, _size(workspace))


def _drop_runs(connection: Connection, workspace: Workspace, study: str, runs: Iterable[dict[str, Any]]) -> None:
    """Daily runs each hold a few windows of the history, which moves to the run that stays."""
    from mlflow.exceptions import MlflowException

    from .tracking.content import log_history

    dropped, (client, _) = {run["run_id"]: run["mlflow_run_id"] for run in runs}, open_experiment(workspace)
    query = (
        "select run_id, mlflow_run_id from store.runs where run_id in (select run_id from store.studies) and study = ?"
    )
    current: dict[str, Any] = next(iter(records(connection, query, study)), {"run_id": None, "mlflow_run_id": None})

    def is_active(mlflow_id: str | None) -> bool:
        try:
            return mlflow_id is not None and client.get_run(mlflow_id).info.lifecycle_stage == "active"
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False

    if is_active(current["mlflow_run_id"]):
        log_history(client, current["mlflow_run_id"], connection, study, list(dropped))
    for mlflow_id in filter(is_active, dropped.values()):
        client.delete_run(mlflow_id)
    among = "run_id in (select unnest(?::varchar[]))"
    with transaction(connection):
        connection.execute(f"update store.windows set run_id = ? where {among}", [current["run_id"], list(dropped)])
        connection.execute(f"delete from store.runs where {among}", [list(dropped)])


def _size(workspace: Workspace) -> int:
    folders = workspace.private, workspace.mlflow
    return sum(path.stat().st_size for folder in folders for path in folder.rglob("*") if path.is_file())
