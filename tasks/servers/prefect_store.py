"""Spares Prefect's server its migrations, which take seconds on a new database and a while to find done on an old one.

Call `prepare` before importing Prefect, which reads its settings once.
"""

import asyncio
import os
import sqlite3
import uuid
import zlib
from contextlib import closing, suppress
from importlib import metadata
from importlib.util import cache_from_source
from pathlib import Path

from ..stores import is_sound


def prepare(database: Path) -> None:
    """An empty database is kept beside our bytecode, if that can be written, for the next workspace."""
    os.environ["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"
    empty = Path(cache_from_source(__file__)).with_name(f"prefect-{metadata.version('prefect')}.db")
    is_new = not database.exists()
    if is_new and empty.is_file() and is_sound(empty):
        for ending in ("-wal", "-shm"):
            Path(f"{database}{ending}").unlink(missing_ok=True)
        _copy(empty, database)
    if not _is_migrated(database):
        _migrate(database)
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            connection.execute(f"pragma user_version = {_mark(connection)}")
        if is_new:
            _copy(database, empty)


def _is_migrated(database: Path) -> bool:
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        return bool(connection.execute("pragma user_version").fetchone()[0] == _mark(connection))


def _mark(connection: sqlite3.Connection) -> int:
    """Of this release of Prefect and the tables that it left, which Prefect's own command can change."""
    schema = connection.execute("select name, sql from sqlite_master where name not like 'sqlite%' order by 1")
    return zlib.crc32(repr((metadata.version("prefect"), schema.fetchall())).encode()) >> 1  # SQLite's is signed


def _migrate(database: Path) -> None:
    from prefect.server.database import provide_database_interface

    try:
        asyncio.run(provide_database_interface().create_db())
    except Exception as error:
        if "Can't locate revision" not in str(error):
            raise
        raise SystemExit(f"a newer Prefect wrote {database.name}: upgrade Prefect, or move it away") from None


def _copy(source: Path, target: Path) -> None:
    """It appears whole, or not at all."""
    partial = target.with_name(f"{uuid.uuid4().hex}.partial")
    with suppress(OSError, sqlite3.Error):
        try:
            with closing(sqlite3.connect(source)) as connection:
                connection.execute("vacuum into ?", [str(partial)])
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
