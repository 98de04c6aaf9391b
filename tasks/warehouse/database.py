"""Opening and migrating the working database."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import duckdb

from ...sql import migrations
from ..errors import SpillnetError
from ..workspace import Workspace

Connection = duckdb.DuckDBPyConnection

_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "storage_compatibility_version": "v1.0.0",  # so that DuckDB 1.4 and 1.5 can open the snapshot
}
_WRITER_MEMORY = "1GB"  # DuckDB spills to disk beyond this
_IDLE_MEMORY = "40MB"
_ONE_GLANCE = threading.Lock()


def connect(path: Path, *, read_only: bool = False) -> Connection:
    """A connection of its own, so that settings never clash with the user's in the same process."""
    connection = duckdb.connect(config=_SETTINGS)
    try:
        connection.execute("set enable_progress_bar = false")
        connection.execute(f"attach {quoted(path)} as spillnet{' (read_only)' if read_only else ''}; use spillnet")
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def glance(path: Path) -> Iterator[Connection]:
    """For one small question. Starting DuckDB takes longer than answering it, so these share an engine."""
    with _ONE_GLANCE:
        connection = _engine_for_glances()
        try:
            connection.execute(f"attach {quoted(path)} as spillnet (read_only); use spillnet")
            yield connection
            connection.execute("use memory; detach spillnet")
        except BaseException:  # a damaged file can leave the engine unusable
            _engine_for_glances.cache_clear()
            connection.close()
            raise


@cache
def _engine_for_glances() -> Connection:
    return duckdb.connect(config=_SETTINGS | {"threads": 1})


def scalar(connection: Connection, query: str, *parameters: object) -> Any:
    # Fetch it all: DuckDB refuses other work while a result is unfinished.
    rows = connection.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def records(connection: Connection, query: str, *parameters: object) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = connection.sql(query, params=parameters).to_arrow_table().to_pylist()
    return rows


def insert(connection: Connection, table: str, frame: Any) -> None:
    """Append a DataFrame or Arrow table to one of our tables, matching columns by name."""
    if len(frame):
        connection.register("incoming", frame)
        connection.execute(f"insert into store.{table} by name select * from incoming")
        connection.unregister("incoming")


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):
            connection.rollback()
        raise
    connection.commit()


def schema_version(connection: Connection) -> int:
    versioned = "select count(*) from duckdb_tables() where schema_name = 'store' and table_name = 'migrations'"
    if not scalar(connection, versioned):
        return 0
    return int(scalar(connection, "select coalesce(max(version), 0) from store.migrations"))


def refuse_newer(connection: Connection, path: Path) -> None:
    found, known = schema_version(connection), migrations()[-1][0]
    if found > known:
        raise SpillnetError(
            f"{path} was written by a newer spillnet (schema {found}; this one knows {known}). "
            "It has not been changed. Upgrade spillnet."
        )


def migrate(connection: Connection) -> None:
    current = schema_version(connection)
    for version, name, script in migrations():
        if version > current:
            with transaction(connection):
                connection.execute(
                    "create schema if not exists store; create table if not exists store.migrations "
                    "(version integer not null, name varchar not null, applied_at timestamptz not null)"
                )
                connection.execute(script)
                connection.execute("insert into store.migrations values (?, ?, now())", [version, name])


def require_compatible(workspace: Workspace) -> None:
    """Look read-only, so that a newer warehouse is refused untouched. The caller holds the lock."""
    for path in (workspace.database, workspace.snapshot):
        # An analyst may hold the snapshot read-write; the working copy then answers for both.
        if path.exists():
            with suppress(duckdb.Error, UnicodeDecodeError), glance(path) as existing:
                refuse_newer(existing, path)


@contextmanager
def open_warehouse(workspace: Workspace) -> Iterator[Connection]:
    """The working database, migrated. The caller holds the workspace's lock."""
    require_compatible(workspace)
    if not workspace.database.exists():
        _create(workspace)
    with connect(workspace.database) as connection:
        connection.execute(f"set memory_limit = '{_WRITER_MEMORY}'")
        # Our text is a few words many times over, so trying FSST on it only takes time.
        connection.execute("set disabled_compression_methods = 'fsst'")
        connection.execute("set temp_directory = ?", [str(workspace.private / "spill")])
        migrate(connection)
        yield connection


def release_memory(connection: Connection) -> None:
    """DuckDB keeps every block that it has read until it reaches its limit, and Arrow keeps what it has freed."""
    import pyarrow as pa

    with suppress(duckdb.Error):
        connection.execute(f"set memory_limit = '{_IDLE_MEMORY}'")
    connection.execute(f"set memory_limit = '{_WRITER_MEMORY}'")
    pa.default_memory_pool().release_unused()


def _create(workspace: Workspace) -> None:
    """Start from the snapshot, if that is all that was copied. A crash leaves no half-made file."""
    partial = workspace.database.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    if workspace.snapshot.exists():
        shutil.copyfile(workspace.snapshot, partial)
    else:
        connect(partial).close()
    partial.replace(workspace.database)


def compact(workspace: Workspace) -> None:
    """DuckDB reuses the space of deleted rows and never returns it, so copy to a new file."""
    partial = workspace.database.with_suffix(".partial")
    for leftover in workspace.private.glob(f"{partial.name}*"):
        leftover.unlink()
    with connect(workspace.database) as connection:
        connection.execute(f"set memory_limit = '{_WRITER_MEMORY}'; checkpoint spillnet")
        connection.execute(f"attach {quoted(partial)} as smaller; copy from database spillnet to smaller")
    partial.replace(workspace.database)


def quoted(path: Path) -> str:
    return "'" + str(path.resolve()).replace("'", "''") + "'"
