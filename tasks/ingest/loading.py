"""Loads one source: read, validate, and store it whole or not at all."""

import datetime as dt
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pyarrow as pa

from ...expectations import Finding, Validation, load_suite, validate
from ..config.loading import Config, sources_of
from ..config.sources import SourceOptions
from ..errors import SourceError
from ..outcomes import Outcome, explained
from ..text import counted, digest, listing
from ..warehouse.checks import record_checks
from ..warehouse.database import Connection, records, transaction
from ..warehouse.sources import without_data
from ..workspace import Workspace
from .batch import Batch, locate
from .deliveries import Delivery, from_path, reading_hash
from .derived import from_formulas
from .profile import default_stale_after, in_order, profile, usual_step
from .shapes import doubts
from .spellings import renamed, stored_names
from .storing import store_entities, store_observations, stored_at_start, stored_history, stored_series


def load_source(
    connection: Connection, workspace: Workspace, config: Config, name: str, as_of: dt.date | None
) -> Outcome:
    options = config.sources[name]
    if not records(connection, "from store.sources where source = ?", name):
        query = "insert into store.sources (source, kind, status, checked_at) values (?, ?, 'failed', now())"
        connection.execute(query, [name, options.kind])
    try:
        return _Load(connection, workspace, name, options, as_of).run(_deliver(connection, config, name, as_of))
    except Exception as error:
        known = explained(error)
        connection.execute(
            "update store.sources set status = 'failed', message = ?, checked_at = now(), content_hash = null "
            "where source = ?",
            [str(known), name],
        )
        raise known from None


def _deliver(connection: Connection, config: Config, name: str, as_of: dt.date | None) -> Delivery:
    options = config.sources[name]
    if options.path is not None:
        return from_path(options.path, config.folder, options)
    if options.derived is not None:
        if missing := without_data(connection, sources_of(options.derived, config.document, f"sources.{name}")):
            raise SourceError(f"Not computed, because {listing(missing)} has no data yet.")
        return from_formulas(connection, name, options, as_of)
    from .services.delivering import from_service

    return from_service(connection, config, name, as_of or dt.date.today())


@dataclass(frozen=True)
class _Load:
    """One source's load."""

    connection: Connection
    workspace: Workspace
    name: str
    options: SourceOptions
    as_of: dt.date | None

    @property
    def today(self) -> dt.date:
        return self.as_of or dt.date.today()

    def run(self, delivery: Delivery) -> Outcome:
        connection, name, options = self.connection, self.name, self.options
        (state,) = records(connection, "from store.sources where source = ?", name)
        suite = load_suite(options.kind, self.workspace.suites)
        content_hash = digest(delivery.content_hash, options.model_dump(mode="json"), suite, self.today, self.as_of)
        added = revised = 0
        if content_hash != state["content_hash"]:
            cells, stale_after, validation = self._checked(delivery)
            record_checks(connection, self.workspace, "source", name, validation)
            if validation.errors:
                problems = " ".join(finding.message for finding in validation.errors)
                kept = " The last good data are kept." if state["changed_at"] else ""
                raise SourceError(f"{problems} Nothing was loaded.{kept}")
            with transaction(connection):
                added, revised = self._store(cells, reread=state["reading_hash"] not in (None, reading_hash(options)))
                connection.execute(
                    "update store.sources set kind = ?, content_hash = ?, reading_hash = ?, stale_after = ?, "
                    "changed_at = case when ? then now() else changed_at end where source = ?",
                    [options.kind, content_hash, reading_hash(options), stale_after, bool(added or revised), name],
                )
        connection.execute(
            "update store.sources set status = 'ok', message = null, checked_at = now() where source = ?", [name]
        )
        return _outcome(connection, name, added, revised)

    def _store(self, cells: pd.DataFrame, *, reread: bool) -> tuple[int, int]:
        if self.options.kind == "entities":
            return store_entities(self.connection, self.name, cells)
        adjusted = self.options.kind == "price"
        return store_observations(self.connection, self.name, cells, reread=reread, adjusted=adjusted)

    def _under_stored_names(self, batch: Batch) -> pd.DataFrame:
        """A name that the configuration spells out is meant as it is."""
        if self.options.kind == "entities" or self.options.derived:
            return batch.cells
        stored = stored_series(self.connection, self.name)
        history = partial(stored_history, self.connection, self.name)
        own = batch.cells
        if self.options.rename:
            own = own[~own["name"].isin(self.options.rename.values())]
        return renamed(batch.cells, stored_names(own, batch.tickers, stored, history, batch.notes))

    def _checked(self, delivery: Delivery) -> tuple[pd.DataFrame, int, Validation]:
        options, as_of = self.options, self.as_of
        batch = delivery.read()
        cells = self._under_stored_names(batch)
        notes = batch.notes
        stale_after = 0
        del batch  # so that the unsorted cells can be freed
        pa.default_memory_pool().release_unused()
        if options.kind == "entities":
            cells = cells.drop_duplicates(["name", "label", "text"]).reset_index(drop=True)
            frame = cells[["name", "label", "text"]].set_axis(["entity", "attribute", "value"], axis=1)
            frame = frame.assign(conflicts=frame.duplicated(["entity", "attribute"]).astype(int))
        else:
            if as_of is not None:
                if len(cells) and cells["date"].min() > pd.Timestamp(as_of):
                    raise SourceError(f"Its data start on {cells['date'].min():%Y-%m-%d}, after --as-of {as_of}.")
                cells = cells[cells["date"] <= pd.Timestamp(as_of)]
            cells = in_order(cells, last_wins=options.duplicates == "last")
            notes += doubts(cells, options.kind)
            step = usual_step(cells)
            if options.kind != "rating":  # a rating stands until the next action
                stale_after = default_stale_after(step) if options.stale_after is None else options.stale_after
            before = stored_at_start(self.connection, self.name, cells)
            frame = profile(cells, options.kind, self.today, step, stale_after, before)
        validation = validate(frame, options.kind, partial(locate, cells), self.workspace.suites)
        validation.findings.extend(Finding("The file reads cleanly", "warning", False, 1, note) for note in notes)
        return cells, stale_after, validation


def _outcome(connection: Connection, name: str, added: int, revised: int) -> Outcome:
    source = records(connection, "from main.sources where source = ?", name)[0]
    parts = [f"{counted(source['series'], 'series')} to {source['last_date']}"] if source["series"] else []
    parts += [counted(added, "new value")] if added else []
    parts += [f"{revised:,} revised"] if revised else []
    query = "select message from checks where subject = 'source' and name = ? and not passed"
    warnings = [check["message"] for check in records(connection, query, name)]
    return Outcome("source", name, "loaded" if added or revised else "unchanged", ", ".join(parts), warnings)
