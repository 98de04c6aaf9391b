"""Keeps MLflow in step with the `runs` table. What an outage or a crash left out is logged next time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..outcomes import Outcome
from ..progress import progress
from ..text import without_credentials
from ..warehouse.database import Connection, records
from ..workspace import Workspace
from .store import open_experiment, team_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ENDINGS = {"succeeded": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
_RUN_TAG = "spillnet.run_id"


class Tracker:
    def __init__(self, connection: Connection, workspace: Workspace) -> None:
        self._connection, self._workspace = connection, workspace
        self._failure: Exception | None = None

    def begin(self, run_id: str, study: str) -> None:
        if self._failure is None:
            with self._tolerating_outage():
                self._create(run_id, study)

    def settle(self) -> None:
        """Log and close every run that has ended in the warehouse and not yet in MLflow."""
        # A study that failed before it had inputs has nothing to track.
        query = """
            select * from store.runs
            where not tracked and status in (select unnest(?)) and config_hash is not null
            order by started_at"""
        runs = records(self._connection, query, list(_ENDINGS))
        if runs and self._failure is None:
            with self._tolerating_outage(), progress("Logging to MLflow", len(runs)) as advance:
                for run in runs:
                    self._close(run)
                    advance()

    def finish(self) -> list[Outcome]:
        self.settle()
        if self._failure is None:
            return []
        where = without_credentials(team_uri() or str(self._workspace.mlflow))
        cause = type(self._failure).__name__ if team_uri() else " ".join(str(self._failure).split())[:200]
        detail = f"{where} could not be written to ({cause}). Results are stored; the next refresh logs them."
        return [Outcome("tracking", "MLflow", "behind", detail)]

    @cached_property
    def _experiment(self) -> "tuple[MlflowClient, str]":
        return open_experiment(self._workspace)

    @contextmanager
    def _tolerating_outage(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failure = error

    def _create(self, run_id: str, study: str) -> str:
        client, experiment = self._experiment
        run = client.create_run(experiment, run_name=study, tags={_RUN_TAG: run_id, "study": study})
        return self._link(run_id, run.info.run_id)

    def _link(self, run_id: str, mlflow_id: str) -> str:
        self._connection.execute("update store.runs set mlflow_run_id = ? where run_id = ?", [mlflow_id, run_id])
        return mlflow_id

    def _close(self, run: dict[str, Any]) -> None:
        from .content import log_run

        client, experiment = self._experiment
        # By tag, since a crash can fall between creating a run and noting its id.
        found = client.search_runs([experiment], f"tags.`{_RUN_TAG}` = '{run['run_id']}'")
        mlflow_id = (
            self._link(run["run_id"], found[0].info.run_id) if found else self._create(run["run_id"], run["study"])
        )
        log_run(client, mlflow_id, self._connection, run)
        client.set_terminated(mlflow_id, _ENDINGS[run["status"]], int(run["finished_at"].timestamp() * 1000))
        self._connection.execute("update store.runs set tracked = true where run_id = ?", [run["run_id"]])
