"""Deletes a retired study's or source's rows, for good."""

import shutil
from collections.abc import Sequence

from .errors import ConfigError, SpillnetError
from .text import suggestion
from .warehouse.database import Connection, open_warehouse, records, transaction
from .warehouse.snapshot import drop_old_snapshots, publish
from .workspace import Workspace


def drop(workspace: Workspace, studies: Sequence[str], sources: Sequence[str]) -> None:
    """All or none. MLflow's runs are the user's to delete."""
    if not (workspace.database.exists() or workspace.snapshot.exists()):
        raise SpillnetError(f"There is no warehouse in {workspace.root}. Pass -w DIR.")
    with workspace.locked(), open_warehouse(workspace) as connection:
        with transaction(connection):
            for name in studies:
                _forget(connection, "study", name)
                _delete(connection, "study", "study = $name or starts_with(study, $name || '[')", name)
            for name in sources:
                _forget(connection, "source", name)
                _delete(connection, "series", "starts_with(series, $name || '.')", name)
                for table in ("sources", "entities"):
                    connection.execute(f"delete from store.{table} where source = ?", [name])
        publish(connection, workspace)
        for folder in (workspace.drawings, workspace.cards) if studies else ():
            shutil.rmtree(folder, ignore_errors=True)
    drop_old_snapshots(workspace)


def _forget(connection: Connection, subject: str, name: str) -> None:
    query = "select name, retired from store.declarations where subject = ?"
    retired = {row["name"]: row["retired"] for row in records(connection, query, subject)}
    if name not in retired:
        raise ConfigError(f"There is no {subject} '{name}'. {suggestion(name, retired)}")
    if not retired[name]:
        raise ConfigError(
            f"The {subject} '{name}' is in use. Remove it from its configuration and refresh, then drop it."
        )
    for table in ("declarations", "checks"):
        connection.execute(f"delete from store.{table} where subject = ? and name = ?", [subject, name])


def _delete(connection: Connection, column: str, condition: str, name: str) -> None:
    """From every table with the column. A study's record of its suspect values is the study's, not the source's."""
    query = """
        select table_name from duckdb_columns()
        where database_name = 'spillnet' and schema_name = 'store'
        group by table_name
        having list_contains(list(column_name), ?) and (? = 'study' or not list_contains(list(column_name), 'study'))"""
    for row in records(connection, query, column, column):
        connection.execute(f"delete from store.{row['table_name']} where {condition}", {"name": name})
