"""Publishing the working database, and reading what was published.

Each snapshot is a file in a folder of its own, and spillnet.duckdb is a relative link to the latest.
An analyst who opened an older one read-write keeps their write-ahead log beside that one, where it
cannot make the new one unreadable.
"""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

import duckdb

from ..errors import SpillnetError
from ..replacing import replace
from ..workspace import Workspace
from .database import Connection, connect, quoted, refuse_newer


def publish(connection: Connection, workspace: Workspace) -> None:
    connection.execute("checkpoint spillnet")
    drop_old_snapshots(workspace)
    folder = workspace.private / "snapshots" / uuid.uuid4().hex[:12]
    folder.mkdir(parents=True)
    copy, link = folder / workspace.snapshot.name, folder / "link"
    # Windows does not let a file that DuckDB holds be read.
    connection.execute("use memory; detach spillnet")
    try:
        shutil.copyfile(workspace.database, copy)
        with copy.open("rb+") as file:
            os.fsync(file.fileno())
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        connection.execute(f"attach {quoted(workspace.database)} as spillnet; use spillnet")
    copy.chmod(0o444)
    try:
        link.symlink_to(copy.relative_to(workspace.root))
    except OSError:  # a file system without links
        link = copy
    replace(link, workspace.snapshot)
    Path(f"{workspace.snapshot}.wal").unlink(missing_ok=True)


def drop_old_snapshots(workspace: Workspace) -> None:
    """Remove superseded snapshots, except one that somebody is writing to."""
    current = workspace.snapshot.resolve().parent
    for folder in (workspace.private / "snapshots").glob("*"):
        if folder != current and not _held_for_writing(folder / workspace.snapshot.name):
            with suppress(OSError):
                for file in folder.iterdir():
                    file.chmod(0o644)
                shutil.rmtree(folder)


def _held_for_writing(path: Path) -> bool:
    try:
        connect(path, read_only=True).close()
    except duckdb.Error as error:
        return "lock" in str(error).lower().split()
    return False


def open_snapshot(workspace: Workspace) -> Connection:
    if not workspace.snapshot.exists():
        raise SpillnetError(
            f"There is no spillnet.duckdb in {workspace.root}. Run `spillnet refresh` first, or pass -w DIR."
        )
    try:
        connection = connect(workspace.snapshot, read_only=True)
    except duckdb.IOException as error:
        raise SpillnetError(
            f"{workspace.snapshot} cannot be opened. If a notebook holds it, reconnect that with "
            f"read_only=True. ({str(error).splitlines()[0]})"
        ) from None
    refuse_newer(connection, workspace.snapshot)
    return connection
