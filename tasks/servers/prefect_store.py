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
    release = zlib.crc32(metadata.version("prefect").encode()) >> 1  # SQLite's mark is signed
    empty = Path(cache_from_source(__file__)).with_name(f"prefect-{release}.db")
    is_new = not database.exists()
    if is_new and empty.is_file() and is_sound(empty):
        for ending in ("-wal", "-shm"):
            Path(f"{database}{ending}").unlink(missing_ok=True)
        _copy(empty, database)
    if _migrated_by(database) != release:
        _migrate(database, release)
        if is_new:
            _copy(database, empty)


def _migrated_by(database: Path) -> int:
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        return int(connection.execute("pragma user_version").fetchone()[0])


def _migrate(database: Path, release: int) -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        connection.execute(f"pragma user_version = {release}")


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
