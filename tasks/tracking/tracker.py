"""Keeps MLflow in step with the `runs` table. What an outage or a crash left out is logged next time."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..outcomes import Outcome
from ..progress import progress
from ..text import without_credentials
from ..warehouse.database import Connection, records
from ..workspace import Workspace
from .store import open_experiment, run_name, team_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ENDINGS = {"succeeded": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
_RUN_TAG = "spillnet.run_id"


class Tracker:
    def __init__(self, connection: Connection, workspace: Workspace) -> None:
        self._connection, self._workspace = connection, workspace
        self._outage: Exception | None = None
        self._refused: dict[str, tuple[str, Exception]] = {}  # study and cause, by run, while MLflow works
        self._given_up: list[tuple[str, Exception]] = []

    def begin(self, run_id: str, study: str) -> None:
        if self._outage is None:
            try:
                self._create(run_id, study)
            except Exception as error:  # `settle` tries again
                self._look_for_outage(error)

    def settle(self) -> None:
        """Log and close every run that has ended in the warehouse and not yet in MLflow."""
        # A study that failed before it had inputs has nothing to track.
        query = """
            select *, started_at < max(started_at) filter (tracked and status = 'succeeded') over (partition by study)
                as is_superseded
            from store.runs
            qualify not tracked and status in (select unnest(?)) and config_hash is not null
            order by started_at"""
        runs = [run for run in records(self._connection, query, list(_ENDINGS)) if run["run_id"] not in self._refused]
        if not runs or self._outage is not None:
            return
        with progress("Logging to MLflow", len(runs)) as advance:
            for run in runs:
                try:
                    self._close(run)
                except Exception as error:
                    if self._look_for_outage(error):
                        return
                    self._set_aside(run, error)
                advance()

    def finish(self) -> list[Outcome]:
        self.settle()
        later = "Results are stored; the next refresh logs them."
        details = [
            f"A run of {study} could not be logged ({_cause(e)}). {later}" for study, e in self._refused.values()
        ]
        if self._outage is not None:
            where = without_credentials(team_uri() or str(self._workspace.mlflow))
            details.append(f"{where} could not be written to ({_cause(self._outage)}). {later}")
        outcomes = [Outcome("tracking", "MLflow", "behind", detail) for detail in dict.fromkeys(details)]
        for study, error in self._given_up:
            detail = f"An earlier run of {study} could not be logged ({_cause(error)}). A later one is."
            outcomes.append(Outcome("tracking", "MLflow", "partial", detail))
        return outcomes

    @cached_property
    def _experiment(self) -> "tuple[MlflowClient, str]":
        return open_experiment(self._workspace)

    def _look_for_outage(self, error: Exception) -> bool:
        """Whether MLflow itself fails, and not just one run."""
        try:
            if "_experiment" not in vars(self):  # opening it is what failed
                raise error
            client, experiment = self._experiment
            client.get_experiment(experiment)
        except Exception:
            self._outage = error
        return self._outage is not None

    def _set_aside(self, run: dict[str, Any], error: Exception) -> None:
        """Until the next refresh, or for good if it fails again after a later run of its study has been logged."""
        if not run["is_superseded"]:
            self._refused[run["run_id"]] = run["study"], error
            return
        self._given_up.append((run["study"], error))
        if run["mlflow_run_id"]:
            with suppress(Exception):
                client = self._experiment[0]
                client.set_terminated(run["mlflow_run_id"], "KILLED")
                client.set_tag(run["mlflow_run_id"], "mlflow.note.content", f"Not logged in full: {_cause(error)}")
        self._mark_tracked(run)

    def _create(self, run_id: str, study: str) -> str:
        client, experiment = self._experiment
        run = client.create_run(experiment, run_name=run_name(study), tags={_RUN_TAG: run_id, "study": study})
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
        self._mark_tracked(run)

    def _mark_tracked(self, run: dict[str, Any]) -> None:
        self._connection.execute("update store.runs set tracked = true where run_id = ?", [run["run_id"]])


def _cause(error: Exception) -> str:
    """A team's errors quote its address, which may hold a password."""
    if team_uri():
        return str(getattr(error, "error_code", None) or type(error).__name__)
    return " ".join(str(error).split())[:200]
