"""Begins the workspace's MLflow store again if it is damaged."""

from ..outcomes import Outcome
from ..stores import set_aside_if_damaged
from ..warehouse.database import Connection
from ..workspace import Workspace
from .store import team_uri


def repair_tracking(connection: Connection, workspace: Workspace) -> list[Outcome]:
    aside = None if team_uri() else set_aside_if_damaged(workspace.mlflow_database)
    if aside is None:
        return []
    # Each study's current run is logged again, with every window.
    connection.execute(
        """
        update store.runs set mlflow_run_id = null, tracked = run_id not in (select run_id from store.studies);
        update store.windows set run_id = studies.run_id
        from store.studies as studies where windows.study = studies.study"""
    )
    detail = f"Its store was damaged, and is now {aside}. Current results are logged again, and older runs are lost."
    return [Outcome("tracking", "MLflow", "recovered", detail)]
