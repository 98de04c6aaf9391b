"""Finds a damaged database, and replaces a damaged working copy with the snapshot."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from ..errors import SpillnetError
from ..outcomes import Outcome
from ..workspace import Workspace
from .database import Connection, connect, glance, open_warehouse, scalar

_NOT_THE_FILE = ("could not set lock", "permission denied", "out of memory", "already open", "no space left")


def damage_in(path: Path) -> str:
    """What is wrong with the file, or "". DuckDB checks each block's checksum as it reads it, so read them all."""
    try:
        with connect(path, read_only=True) as connection:
            query = "select table_name from duckdb_tables() where database_name = 'spillnet' and schema_name = 'store'"
            for (table,) in connection.execute(query).fetchall():
                connection.execute(f"select bit_xor(hash(columns(*))) from store.{table}").fetchall()
    except (duckdb.Error, UnicodeDecodeError) as error:
        problem = " ".join(str(error).split())[:200]
        if any(cause in problem.lower() for cause in _NOT_THE_FILE):
            raise
        return problem
    return ""


def note_as_sound(path: Path, workspace: Workspace) -> None:
    """The same bytes need not be verified again, and a checksum is quicker than decoding them."""
    with suppress(OSError):
        workspace.seal.write_bytes(_checksum(path))


def _is_known_to_be_sound(workspace: Workspace) -> bool:
    try:
        has_log = Path(f"{workspace.database}.wal").exists()
        return not has_log and workspace.seal.read_bytes() == _checksum(workspace.database)
    except OSError:
        return False


def _checksum(path: Path) -> bytes:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
        return f"{file.tell()} {checksum}".encode()


def edition_of(path: Path) -> int | None:
    """None if the file cannot be opened, or is from before editions were numbered."""
    try:
        with glance(path) as connection:
            return int(scalar(connection, "select coalesce(max(edition), 0) from store.editions"))
    except (duckdb.Error, UnicodeDecodeError):
        return None


@contextmanager
def sound_warehouse(workspace: Workspace) -> Iterator[tuple[Connection, list[Outcome]]]:
    """The working database, and what had to be done to it."""
    outcomes = _recover(workspace)
    with open_warehouse(workspace) as connection:
        yield connection, outcomes


def _recover(workspace: Workspace) -> list[Outcome]:
    """Set a damaged working database aside, so that opening it starts from the snapshot. The caller holds the lock."""
    is_in_doubt = workspace.database.exists() and not _is_known_to_be_sound(workspace)
    problem = damage_in(workspace.database) if is_in_doubt else ""
    if workspace.database.exists() and (edition_of(workspace.database) or 0) < (edition_of(workspace.snapshot) or 0):
        problem = problem or "it is older than the snapshot"
    is_needed = problem or not workspace.database.exists()
    if is_needed and workspace.snapshot.exists() and (also := damage_in(workspace.snapshot)):
        raise SpillnetError(
            f"{workspace.snapshot} is damaged ({also}), and there is no sound working copy. Nothing was changed. "
            f"Restore it from a backup, or move it and {workspace.database} away to start again from the sources."
        )
    if not problem:
        return []
    aside = workspace.private / "damaged"
    shutil.rmtree(aside, ignore_errors=True)
    aside.mkdir()
    for file in sorted(workspace.private.glob(f"{workspace.database.name}*"), reverse=True):  # its log first
        file.replace(aside / file.name)
    start = "the last snapshot" if workspace.snapshot.exists() else "nothing"
    detail = f"The working database was damaged ({problem}). It is in {aside}, and this refresh started from {start}."
    return [Outcome("step", "warehouse", "recovered", detail)]
