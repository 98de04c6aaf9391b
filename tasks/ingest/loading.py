"""Loads one source: read, validate, and store it whole or not at all."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import pyarrow as pa

from ...expectations import Finding, Validation, load_suite, validate
from ..config.loading import Config, sources_of
from ..config.sources import SourceOptions
from ..errors import SourceError
from ..outcomes import Outcome, explained
from ..text import counted, digest, listing
from ..version import code_version
from ..warehouse.checks import record_checks
from ..warehouse.database import Connection, records, transaction
from ..warehouse.sources import without_data
from ..workspace import Workspace
from .batch import Batch, locate
from .deliveries import Delivery, from_path, reading_hash
from .derived import from_formulas
from .excluding import Exclusions
from .lasting import Days, checks_hold, days_alike, note_days
from .profile import default_stale_after, in_order, profile, usual_step
from .shapes import doubts
from .spellings import renamed, stored_names
from .storing import (
    Changes,
    Merging,
    store_entities,
    store_observations,
    stored_at_start,
    stored_history,
    stored_series,
)
from .suspects.storing import update_suspects


def load_source(
    connection: Connection, workspace: Workspace, config: Config, name: str, as_of: dt.date | None, accept: bool = False
) -> Outcome:
    """`accept` takes a delivery however much it changes."""
    options = config.sources[name]
    if not records(connection, "from store.sources where source = ?", name):
        query = "insert into store.sources (source, kind, status, checked_at) values (?, ?, 'failed', now())"
        connection.execute(query, [name, options.kind])
    try:
        load = _Load(connection, workspace, name, options, as_of, accept)
        excluded = load.exclude_stored()  # first, so that it works even while the feed does not
        changes = load.run(_deliver(connection, config, name, as_of))
        return _outcome(connection, name, replace(changes, withdrawn=changes.withdrawn + excluded))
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
class _Checked:
    cells: pd.DataFrame  # to store
    excluded: pd.DataFrame  # those that `exclude` names
    stale_after: int
    validation: Validation
    holds: Days


@dataclass(frozen=True)
class _Load:
    """One source's load."""

    connection: Connection
    workspace: Workspace
    name: str
    options: SourceOptions
    as_of: dt.date | None
    accept: bool

    @property
    def today(self) -> dt.date:
        return self.as_of or dt.date.today()

    def exclude_stored(self) -> int:
        with transaction(self.connection):
            count = self._exclusions().withdraw_stored()
            if count:
                # So that the delivery is read again, even if this load is cut short and the line then removed.
                self.connection.execute("update store.sources set content_hash = null where source = ?", [self.name])
                update_suspects(self.connection, self.name, self.options.kind)
        return count

    def run(self, delivery: Delivery) -> Changes:
        connection, name, options = self.connection, self.name, self.options
        (state,) = records(connection, "from store.sources where source = ?", name)
        suite = load_suite(options.kind, self.workspace.suites)
        judged_by = options.model_dump(mode="json"), suite, self.as_of is None, code_version()
        content_hash = digest(delivery.content_hash, judged_by)
        changes = Changes()
        if content_hash != state["content_hash"] or not checks_hold(connection, name, content_hash, self.today):
            checked = self._checked(delivery)
            record_checks(connection, self.workspace, "source", name, checked.validation)
            if checked.validation.errors:
                problems = " ".join(finding.message for finding in checked.validation.errors)
                kept = " The last good data are kept." if state["changed_at"] else ""
                raise SourceError(f"{problems} Nothing was loaded.{kept}")
            # Formulas run up to today, and a workspace's own suite may judge age in its own way.
            is_for_today = options.derived or suite != load_suite(options.kind)
            reread = state["reading_hash"] not in (None, reading_hash(options))
            with transaction(connection):
                changes = self._store(checked.cells, checked.excluded, reread=reread)
                connection.execute(
                    "update store.sources set kind = ?, content_hash = ?, reading_hash = ?, stale_after = ?, "
                    "changed_at = case when ? then now() else changed_at end where source = ?",
                    [options.kind, content_hash, reading_hash(options), checked.stale_after, bool(changes), name],
                )
            note_days(connection, name, content_hash, (self.today, self.today) if is_for_today else checked.holds)
        connection.execute(
            "update store.sources set status = 'ok', message = null, checked_at = now() where source = ?", [name]
        )
        return changes

    def _store(self, cells: pd.DataFrame, excluded: pd.DataFrame, *, reread: bool) -> Changes:
        connection, name, options = self.connection, self.name, self.options
        if options.kind == "entities":
            return store_entities(connection, name, cells)
        exclusions = self._exclusions(cells["name"].cat.categories)
        restored = exclusions.restore()
        merging = Merging(
            reread=reread,
            adjusted=options.kind == "price",
            whole_until=self.today if options.derived else None,
            hold_above=1 if self.accept or options.derived else options.hold_above,
        )
        changes = store_observations(connection, name, cells, merging)
        exclusions.keep_aside(excluded)
        update_suspects(connection, name, options.kind)
        return replace(changes, restored=restored)

    def _exclusions(self, delivered: Iterable[str] = ()) -> Exclusions:
        names = [*stored_series(self.connection, self.name), *delivered]
        return Exclusions(self.connection, self.name, self.options.exclude, names)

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

    def _checked(self, delivery: Delivery) -> _Checked:
        options, as_of = self.options, self.as_of
        batch = delivery.read()
        cells = self._under_stored_names(batch)
        notes = batch.notes
        stale_after = 0
        holds = dt.date.min, dt.date.max
        excluded = cells[:0].copy()
        del batch  # so that the unsorted cells can be freed
        pa.default_memory_pool().release_unused()
        if options.kind == "entities":
            cells = cells.drop_duplicates(["name", "label", "text"]).reset_index(drop=True)
            frame = cells[["name", "label", "text"]].set_axis(["entity", "attribute", "value"], axis=1)
            frame = frame.assign(conflicts=frame.duplicated(["entity", "attribute"]).astype(int))
        else:
            delivered_to = cells["date"].max()
            if as_of is not None:
                if len(cells) and cells["date"].min() > pd.Timestamp(as_of):
                    raise SourceError(f"Its data start on {cells['date'].min():%Y-%m-%d}, after --as-of {as_of}.")
                cells = cells[cells["date"] <= pd.Timestamp(as_of)]
            if options.exclude:  # before the checks, so that a value which fails them can be excluded
                exclusions = self._exclusions(cells["name"].cat.categories)
                exclusions.require_known()
                named = exclusions.names_cells(cells)
                cells, excluded = cells[~named], cells[named]
            cells = in_order(cells, last_wins=options.duplicates == "last")
            notes += doubts(cells, options.kind)
            step = usual_step(cells)
            if options.kind != "rating":  # a rating stands until the next action
                stale_after = default_stale_after(step) if options.stale_after is None else options.stale_after
            holds = self.today, self.today
            if len(cells):
                holds = days_alike(self.today, delivered_to.date(), cells["date"].max().date(), stale_after)
            before = stored_at_start(self.connection, self.name, cells)
            frame = profile(cells, options.kind, self.today, step, stale_after, before)
        validation = validate(frame, options.kind, partial(locate, cells), self.workspace.suites)
        if options.kind != "entities" and (ahead := cells["date"] > pd.Timestamp(self.today)).any():
            notes.append(f"Not loaded yet: {counted(int(ahead.sum()), 'value')} dated after today, {self.today}.")
            cells = cells[~ahead]
        validation.findings.extend(Finding("The file reads cleanly", "warning", False, 1, note) for note in notes)
        return _Checked(cells, excluded, stale_after, validation, holds)


def _outcome(connection: Connection, name: str, changes: Changes) -> Outcome:
    query = """
        select count(distinct series) as series, max(date) as last_date
        from store.observations join store.series using (series) where source = ?"""
    (source,) = records(connection, query, name)
    parts = [f"{counted(source['series'], 'series')} to {source['last_date']}"] if source["series"] else []
    parts += [counted(changes.added, "new value")] if changes.added else []
    parts += [f"{count:,} {what}" for what, count in vars(changes).items() if count and what != "added"]
    query = "select message from checks where subject = 'source' and name = ? and not passed"
    warnings = [check["message"] for check in records(connection, query, name)]
    return Outcome("source", name, "loaded" if changes else "unchanged", ", ".join(parts), warnings)
