"""The MLflow UI on the workspace's store."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from ..text import without_credentials
from ..tracking.store import experiment_name, open_experiment, repair_after_move, team_uri, tracking_uri
from ..workspace import Workspace
from .sharing import shared_server


@contextmanager
def mlflow_ui(workspace: Workspace, port: int | None, meanwhile: Iterable[object]) -> Iterator[str]:
    """Yields a link to the table of runs. An experiment's own address opens on an empty page for traces."""
    team = team_uri()
    if team or not workspace.mlflow_database.exists():
        experiment = open_experiment(workspace)[1]
    else:  # without importing MLflow, which takes seconds
        repair_after_move(workspace)
        with closing(sqlite3.connect(workspace.mlflow_database)) as database:
            query = "select experiment_id from experiments where name = ?"
            (experiment,) = database.execute(query, [experiment_name()]).fetchone() or ("0",)
    page = f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
    if team and team.startswith("http"):
        yield without_credentials(team).rstrip("/") + page
        return
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": tracking_uri(workspace),
        "_MLFLOW_SERVER_REGISTRY_STORE": tracking_uri(workspace),
        "_MLFLOW_SERVER_ARTIFACT_ROOT": workspace.mlflow_artifacts.as_uri(),
        "_MLFLOW_SGI_NAME": "uvicorn",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with shared_server(
        "MLflow", workspace.mlflow, workspace.secret, lambda _: settings, port=port, meanwhile=meanwhile
    ) as server:
        yield server.address + page
