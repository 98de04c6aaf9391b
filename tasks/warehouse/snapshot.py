"""Publishing the working database, and reading what was published.

Each snapshot is a file in a folder of its own, and spillnet.duckdb is a relative link to the latest.
An analyst who opened an older one read-write keeps their write-ahead log beside that one, where it
cannot make the new one unreadable.
"""

import atexit
import datetime as dt
import os
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import duckdb

from ...sql import migrations
from ..errors import SpillnetError
from ..replacing import replace
from ..workspace import Workspace
from .damage import damage_in, edition_of, note_as_sound
from .database import Connection, connect, glance, migrate, quoted, refuse_newer, schema_version
from .history import add_edition, unpublish_after


def publish(connection: Connection, workspace: Workspace, as_of: dt.date | None = None) -> None:
    if (published := edition_of(workspace.snapshot)) is not None:
        unpublish_after(connection, published)
    add_edition(connection, as_of)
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
        if problem := damage_in(copy):
            raise SpillnetError(
                f"The new snapshot is damaged ({problem}), so the last one stays. The next refresh recovers from that."
            )
    except (OSError, SpillnetError):
        shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        connection.execute(f"attach {quoted(workspace.database)} as spillnet; use spillnet")
    note_as_sound(copy, workspace)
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
        with glance(path):
            return False
    except duckdb.Error as error:
        return "lock" in str(error).lower().split()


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
            f"read_only=True. If it is damaged, `spillnet refresh` writes a new one. ({str(error).splitlines()[0]})"
        ) from None
    refuse_newer(connection, workspace.snapshot)
    if schema_version(connection) < migrations()[-1][0]:
        connection.close()
        return connect(_migrated_copy(workspace.snapshot), read_only=True)
    return connection


def _migrated_copy(snapshot: Path) -> Path:
    """Readers may not write to the workspace, so until its next refresh an older snapshot is read through a copy."""
    folder = tempfile.mkdtemp(prefix="spillnet-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(shutil.copyfile(snapshot, Path(folder) / snapshot.name))
    with connect(copy) as connection:
        migrate(connection)
    return copy
