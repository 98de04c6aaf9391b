"""What each snapshot said. Only changes are kept: a row belongs to the editions from `since` to before `until`."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import ConfigError
from .database import Connection, records, scalar, transaction

TRACKED = ("indices", "nodes", "diagnostics")  # large: their past is kept as rows are replaced
_COPIED = ("alerts", "studies", "suspect_spans")  # small: compared whole at each publication
_DERIVED = ("headlines", "roles", "sweep_correlations", "suspect_results")
_TIMELESS = ("members", "editions", "runs", "revisions", "schema_version")


def next_edition(connection: Connection) -> int:
    return int(scalar(connection, "select coalesce(max(edition), 0) + 1 from store.editions"))


@contextmanager
def keeping_history(connection: Connection, study: str, dates: Sequence[dt.date] | None) -> Iterator[None]:
    """Around the replacing of a study's rows: those that are not windowed, and those of `dates` (None is all)."""
    edition = next_edition(connection)
    for table in TRACKED:
        connection.execute(
            f"create or replace temp table outgoing_{table} as from store.{table} "
            "where study = $study and since < $edition "
            "and ($dates::date[] is null or not windowed or date in (select unnest($dates::date[])))",
            {"study": study, "edition": edition, "dates": dates},
        )
    yield
    for table in TRACKED:
        if scalar(connection, f"select count(*) from outgoing_{table}"):
            same = _same_row(connection, table)
            is_new = f"new.study = $study and new.since = {edition}"
            connection.execute(
                f"insert into store.past_{table} select old.*, {edition} from outgoing_{table} as old "
                f"anti join (from store.{table} as new where {is_new}) as new on {same}",
                {"study": study},
            )
            connection.execute(
                f"update store.{table} as new set since = old.since from outgoing_{table} as old "
                f"where {is_new} and {same}",
                {"study": study},
            )
        connection.execute(f"drop table outgoing_{table}")


def add_edition(connection: Connection, as_of: dt.date | None) -> None:
    edition = next_edition(connection)
    with transaction(connection):
        for view in _COPIED:
            same = _same_row(connection, view)
            connection.execute(
                f"""
                update store.past_{view} as old set until = {edition}
                where until is null and not exists (from main.{view} as new where {same});
                insert into store.past_{view} select new.*, {edition}, null from main.{view} as new
                anti join (from store.past_{view} where until is null) as old on {same}"""
            )
        connection.execute("insert into store.editions values (?, now(), ?)", [edition, as_of])


def unpublish_after(connection: Connection, edition: int) -> None:
    """Editions that never reached the readers were not said on any day."""
    connection.execute("update store.editions set published_at = null where edition > ?", [edition])


def show_as_published(connection: Connection, when: str) -> str:
    """Make the connection answer as at the end of a day, or at a local time. Returns which snapshot that is."""
    try:
        moment = dt.datetime.fromisoformat(when)
    except ValueError:
        raise ConfigError(f"--as-published {when} is not a date. Write 2024-03-29, or '2024-03-29 18:30'.") from None
    if len(when) <= len("2024-03-29"):
        moment = dt.datetime.combine(moment, dt.time.max)
    edition = _edition_at(connection, moment)
    _show_edition(connection, edition["edition"])
    replay = f", by a refresh --as-of {edition['as_of']}" if edition["as_of"] else ""
    return f"As published at {edition['published_at'].astimezone():%Y-%m-%d %H:%M:%S %Z}{replay}."


def _edition_at(connection: Connection, moment: dt.datetime) -> dict[str, Any]:
    """The last edition before `moment`. Before the first, it is the last that replayed such a day with `--as-of`."""
    for condition, limit in (("published_at <= ?", moment.astimezone()), ("as_of <= ?", moment.date())):
        query = f"from editions where {condition} order by edition desc limit 1"
        if found := records(connection, query, limit):
            return found[0]
    first = scalar(connection, "select min(published_at)::date from store.editions")
    raise ConfigError(f"Nothing had been published by {moment:%Y-%m-%d %H:%M}. The record starts on {first}.")


def _show_edition(connection: Connection, edition: int) -> None:
    """Temporary views hide the present ones. Those whose past is not kept fail, so that no answer mixes two days."""
    query = "select view_name, sql from duckdb_views() where database_name = 'spillnet' and not internal"
    views = dict(connection.execute(query).fetchall())
    then = f"since <= {edition} and coalesce(until > {edition}, true)"
    definitions = {}
    for view in views:
        columns = _columns(connection, view)
        if view in (*TRACKED, *_COPIED):
            definitions[view] = f"select {', '.join(columns)} from store.past_{view} where {then}"
        if view in TRACKED:
            definitions[view] += f" union all select {', '.join(columns)} from store.{view} where since <= {edition}"
        elif view not in (*_COPIED, *_DERIVED, *_TIMELESS):
            refusal = f"The past of {view} is not kept. --as-published has indices, nodes, diagnostics and alerts."
            one_row = f"(from spillnet.main.{view} limit 1) as own right join (select 1) on false"
            definitions[view] = f"select own.* from {one_row} where error('{refusal}')"
    for view, definition in definitions.items():
        connection.execute(f"create temp view {view} as {definition}")
    for view in _DERIVED:
        connection.execute(views[view].replace("CREATE VIEW", "create temp view", 1))


def _columns(connection: Connection, view: str) -> list[str]:
    return [f'"{name}"' for name in connection.sql(f"from spillnet.main.{view}").columns]


def _same_row(connection: Connection, view: str) -> str:
    return " and ".join(f"old.{name} is not distinct from new.{name}" for name in _columns(connection, view))
