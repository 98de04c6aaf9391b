"""The log of attempts to refresh each study."""

import datetime as dt
import uuid

from .database import Connection


def start_run(connection: Connection, study: str, config_hash: str | None, data_hash: str | None) -> str:
    run_id = uuid.uuid4().hex
    connection.execute(
        "insert into store.runs (run_id, study, status, started_at, config_hash, data_hash) "
        "values (?, ?, 'running', now(), ?, ?)",
        [run_id, study, config_hash, data_hash],
    )
    return run_id


def finish_run(
    connection: Connection, run_id: str, status: str, *, windows: int = 0, message: str | None = None
) -> None:
    # now() would be the start of the surrounding transaction.
    connection.execute(
        "update store.runs set status = ?, finished_at = ?, windows_fitted = ?, message = ? where run_id = ?",
        [status, _now(), windows, message, run_id],
    )


def record_unchanged(connection: Connection, study: str) -> None:
    connection.execute(
        "insert into store.runs "
        "(run_id, study, status, started_at, finished_at, windows_fitted, config_hash, data_hash) "
        "select ?, study, 'unchanged', now(), now(), 0, config_hash, data_hash from store.studies where study = ?",
        [uuid.uuid4().hex, study],
    )


def close_orphans(connection: Connection) -> None:
    """Whoever holds the lock is the only writer, so a run still open has lost its process."""
    connection.execute(
        "update store.runs set status = 'interrupted', finished_at = now(), "
        "message = 'The refresh was stopped before this study was stored.' where status = 'running'"
    )


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
