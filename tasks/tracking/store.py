"""Where runs are kept: the team's server if MLFLOW_TRACKING_URI is set, and otherwise the workspace."""

import math
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ..workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric


def team_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "spillnet"


def run_name(study: str, ending: str = "") -> str:
    """Within the 250 characters that a server's database holds, which a sweep's variant can pass."""
    return study[: 250 - len(ending)] + ending


def tracking_uri(workspace: Workspace) -> str:
    return team_uri() or f"sqlite:///{quote(workspace.mlflow_database.as_posix(), safe='/: ')}"


def open_experiment(workspace: Workspace) -> "tuple[MlflowClient, str]":
    """A client and the experiment's id. All studies share one, so that any two runs can be compared."""
    from mlflow import MlflowClient

    if not team_uri():
        _create_database(workspace)
        repair_after_move(workspace)
    client, name = MlflowClient(tracking_uri(workspace)), experiment_name()
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        location = None if team_uri() else workspace.mlflow_artifacts.as_uri()
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client, client.create_experiment(name, location, tags)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return client, experiment.experiment_id


def _create_database(workspace: Workspace) -> None:
    """MLflow's migrations cannot resume, so they run elsewhere, and the file appears whole."""
    if workspace.mlflow_database.exists():
        return
    workspace.mlflow_artifacts.mkdir(parents=True, exist_ok=True)
    partial = workspace.mlflow_database.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(_empty_database())
        file.flush()
        os.fsync(file.fileno())
    partial.replace(workspace.mlflow_database)


@cache
def _empty_database() -> bytes:
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import URL, create_engine, event

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "empty.db"
        engine = create_engine(URL.create("sqlite", database=str(path)))
        event.listen(engine, "connect", lambda connection, _: connection.execute("pragma synchronous = off"))
        _initialize_tables(engine)
        engine.dispose()
        return path.read_bytes()


def repair_after_move(workspace: Workspace) -> None:
    """MLflow stores absolute artifact paths, which a moved or copied workspace must rewrite."""
    here, ending = workspace.mlflow_artifacts.as_uri(), "file:%/mlflow/artifacts"
    with closing(sqlite3.connect(workspace.mlflow_database, timeout=30)) as database, database:
        query = "select distinct artifact_location from experiments where artifact_location like ?"
        for (old,) in database.execute(query, [ending]).fetchall():
            if old != here:
                for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    database.execute(
                        f"update {table} set {column} = :new || substr({column}, length(:old) + 1) "
                        f"where substr({column}, 1, length(:old)) = :old",
                        {"old": old, "new": here},
                    )


def log_metrics(client: "MlflowClient", mlflow_id: str, metrics: "list[Metric]") -> None:
    """The client makes and checks several objects for each value, so the workspace's own store gets them in bulk."""
    if team_uri() or not all(math.isfinite(metric.value) for metric in metrics):
        client.log_batch(mlflow_id, metrics, synchronous=True)
        return
    # By these, MLflow checks each name and keeps its table of latest values.
    latest = {metric.key: metric for metric in sorted(metrics, key=lambda metric: (metric.step, metric.value))}
    client.log_batch(mlflow_id, list(latest.values()), synchronous=True)
    if rows := [(metric.key, metric.value, metric.timestamp, metric.step, mlflow_id) for metric in metrics]:
        statement = "insert or ignore into metrics (key, value, timestamp, step, run_uuid) values (?, ?, ?, ?, ?)"
        store: Any = client._tracking_client.store
        with store.engine.begin() as database:
            database.exec_driver_sql(statement, rows)


def purge_deleted_runs(workspace: Workspace) -> None:
    """What `mlflow gc` does, for spillnet's runs in the workspace's own store."""
    from mlflow.entities import ViewType

    client, experiment = open_experiment(workspace)
    while runs := client.search_runs([experiment], "tags.`spillnet.run_id` != ''", ViewType.DELETED_ONLY):
        for run in runs:
            shutil.rmtree(workspace.mlflow_artifacts / run.info.run_id, ignore_errors=True)
            client._tracking_client.store._hard_delete_run(run.info.run_id)
    with closing(sqlite3.connect(workspace.mlflow_database, timeout=30)) as database:
        database.execute("vacuum")
