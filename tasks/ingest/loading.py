"""Loads one source: read, validate, and store it whole or not at all."""

import datetime as dt
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ...expectations import Finding, Validation, load_suite, validate
from ..config.loading import Config
from ..errors import SourceError
from ..outcomes import Outcome, explained
from ..text import counted, digest
from ..warehouse.checks import record_checks
from ..warehouse.database import Connection, records, transaction
from ..workspace import Workspace
from .batch import Batch, locate
from .profile import default_stale_after, in_order, profile, usual_step
from .reading import read_tidy
from .storing import store_entities, store_observations, stored_at_start


@dataclass(frozen=True)
class Delivery:
    """A source's content, fetched and not yet read."""

    kind: str
    content_hash: str
    reading_hash: str  # of the options that decide which numbers the content yields
    read: Callable[[], Batch]
    stale_after: int | None = None
    last_wins: bool = False


def load_source(
    connection: Connection, workspace: Workspace, config: Config, name: str, as_of: dt.date | None
) -> Outcome:
    options = config.sources[name]

    def deliver() -> Delivery:
        path = config.folder / options.path
        if not path.is_file():
            raise SourceError(f"There is no file {path}. Correct sources.{name}.path.")
        content = path.read_bytes()
        read = partial(read_tidy, content, path.name, options.kind)
        return Delivery(options.kind, hashlib.sha256(content).hexdigest(), "", read, options.stale_after)

    return load(connection, workspace, name, options.kind, deliver, as_of)


def load(
    connection: Connection,
    workspace: Workspace,
    name: str,
    kind: str,
    deliver: Callable[[], Delivery],
    as_of: dt.date | None,
) -> Outcome:
    if not records(connection, "from store.sources where source = ?", name):
        query = "insert into store.sources (source, kind, status, checked_at) values (?, ?, 'failed', now())"
        connection.execute(query, [name, kind])
    try:
        return _load(connection, workspace, name, deliver(), as_of)
    except Exception as error:
        known = explained(error)
        connection.execute(
            "update store.sources set status = 'failed', message = ?, checked_at = now(), content_hash = null "
            "where source = ?",
            [str(known), name],
        )
        raise known from None


def _load(
    connection: Connection, workspace: Workspace, name: str, delivery: Delivery, as_of: dt.date | None
) -> Outcome:
    state, today = (
        records(connection, "from store.sources where source = ?", name)[0],
        as_of or dt.date.today(),
    )
    suite = load_suite(delivery.kind, workspace.suites)
    content_hash = digest(delivery.content_hash, delivery.reading_hash, delivery.stale_after, suite, today, as_of)
    added = revised = 0
    if content_hash != state["content_hash"]:
        batch = delivery.read()
        cells, stale_after, validation = _checked(connection, workspace, name, delivery, batch, as_of)
        validation.findings.extend(Finding("The file reads cleanly", "warning", False, 1, note) for note in batch.notes)
        record_checks(connection, workspace, "source", name, validation)
        if validation.errors:
            kept = " The last good data are kept." if state["changed_at"] else ""
            raise SourceError(f"{' '.join(finding.message for finding in validation.errors)} Nothing was loaded.{kept}")
        with transaction(connection):
            if delivery.kind == "entities":
                added, revised = store_entities(connection, name, cells)
            else:
                reread = state["reading_hash"] not in (None, delivery.reading_hash)
                added, revised = store_observations(connection, name, delivery.kind, cells, reread=reread)
            connection.execute(
                "update store.sources set kind = ?, content_hash = ?, reading_hash = ?, stale_after = ?, "
                "changed_at = case when ? then now() else changed_at end where source = ?",
                [
                    delivery.kind,
                    content_hash,
                    delivery.reading_hash,
                    stale_after,
                    bool(added or revised),
                    name,
                ],
            )
    connection.execute(
        "update store.sources set status = 'ok', message = null, checked_at = now() where source = ?", [name]
    )
    return _outcome(connection, name, added, revised)


def _checked(
    connection: Connection,
    workspace: Workspace,
    name: str,
    delivery: Delivery,
    batch: Batch,
    as_of: dt.date | None,
) -> tuple[pd.DataFrame, int, Validation]:
    cells, stale_after = batch.cells, 0
    if delivery.kind == "entities":
        cells = cells.drop_duplicates(["name", "label", "text"]).reset_index(drop=True)
        frame = cells[["name", "label", "text"]].set_axis(["entity", "attribute", "value"], axis=1)
        frame = frame.assign(conflicts=frame.duplicated(["entity", "attribute"]).astype(int))
    else:
        if as_of is not None:
            if len(cells) and cells["date"].min() > pd.Timestamp(as_of):
                raise SourceError(f"Its data start on {cells['date'].min():%Y-%m-%d}, after --as-of {as_of}.")
            cells = cells[cells["date"] <= pd.Timestamp(as_of)]
        cells = in_order(cells, last_wins=delivery.last_wins)
        if delivery.kind != "rating":  # a rating stands until the next action
            stale_after = (
                default_stale_after(usual_step(cells)) if delivery.stale_after is None else delivery.stale_after
            )
        before = stored_at_start(connection, name, cells)
        frame = profile(cells, delivery.kind, as_of or dt.date.today(), stale_after, before)
    return cells, stale_after, validate(frame, delivery.kind, partial(locate, cells), workspace.suites)


def _outcome(connection: Connection, name: str, added: int, revised: int) -> Outcome:
    source = records(connection, "from main.sources where source = ?", name)[0]
    parts = [f"{counted(source['series'], 'series')} to {source['last_date']}"] if source["series"] else []
    parts += [counted(added, "new value")] if added else []
    parts += [f"{revised:,} revised"] if revised else []
    query = "select message from checks where subject = 'source' and name = ? and not passed"
    warnings = [check["message"] for check in records(connection, query, name)]
    return Outcome("source", name, "loaded" if added or revised else "unchanged", ", ".join(parts), warnings)
