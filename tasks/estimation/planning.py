"""Works out what a refresh has to fit, from what is stored."""

import datetime as dt
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.loading import Config, StudyEntry, sources_of
from ..config.studies import PanelOptions, selections_in
from ..errors import StudyError
from ..panels.inputs import Inputs
from ..panels.waiting import Wait, wait_for
from ..text import digest, file_name, listing, quantile_label
from ..warehouse.database import Connection, scalar
from ..warehouse.sources import without_data
from ..workspace import Workspace
from .registry import study_class
from .rows import Rows
from .seam import Job, Study
from .staging import is_staged

# Raise this when shared code (panels, screening, the solver) changes results, to refit every study.
_SHARED_NUMERICS = 2


@dataclass(frozen=True)
class Plan:
    entry: StudyEntry
    study: Study[Any]
    config_hash: str
    data_hash: str
    salt: str  # all that every window depends on, besides its data
    fingerprints: dict[pd.Timestamp, str]  # of every window that the study should have
    pending: pd.DatetimeIndex  # the windows to fit
    obsolete: list[dt.date]  # stored windows to delete: refitted, or no longer in the sample
    jobs: list[Job]
    input_notes: Rows
    series_read: set[str]
    end: dt.date | None  # the last date read: the study's own `end`, or where it waits
    waiting: list[str]  # what it waits for, in words
    up_to_date: bool
    staging: Path

    @property
    def name(self) -> str:
        return self.entry.name

    def folder_of(self, job: Job) -> Path:
        """Where a finished job's rows wait to be stored. The name covers all that they depend on."""
        if job.reusable:
            return self.staging / "reusable" / digest(job.name, job.quantile, self.salt, job.reusable[0])
        inputs = [self.fingerprints[date] for date in job.dates] or [self.config_hash, self.data_hash]
        return self.staging / digest(job.name, job.quantile, inputs)


@dataclass(frozen=True)
class SharedJob:
    """A job, and the variants of a sweep that it is done for at once."""

    job: Job
    plans: list[Plan]

    @property
    def title(self) -> str:
        dates = self.job.dates
        span = f" {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else ""
        return f"{self.plans[0].name} {self.job.name} {quantile_label(self.job.quantile)}{span}"


def plan_study(
    connection: Connection,
    workspace: Workspace,
    config: Config,
    entry: StudyEntry,
    as_of: dt.date | None,
    full: bool,
) -> Plan:
    _require_inputs(connection, config, entry)
    adapter, options = study_class(entry.options.model), entry.options.model_dump(mode="json")
    today = as_of or dt.date.today()
    wait = _wait(connection, entry, today)
    end = wait.until or getattr(entry.options, "end", None)
    inputs = Inputs(connection, end, config.document.nodes, today)
    study = adapter(entry.options, inputs)

    versions = [adapter.version, _SHARED_NUMERICS]
    upstream = [_stored_hashes(connection, name) for name in entry.options.upstream()]
    config_hash, data_hash = digest(options, versions), digest(inputs.data_hash, upstream)
    # Moving `end`, or waiting, adds or removes windows and changes none.
    salt = digest(options | {"end": None, "wait_days": None}, versions, study.members.to_csv())
    fingerprints = {date: digest(salt, own) for date, own in study.windows().items()}
    query = "select date, fingerprint from store.windows where study = ?"
    stored = {pd.Timestamp(day): mark for day, mark in connection.execute(query, [entry.name]).fetchall()}
    kept = set() if full else {date for date, mark in stored.items() if fingerprints.get(date) == mark}
    pending = pd.DatetimeIndex(sorted(fingerprints.keys() - kept))
    obsolete = [date.date() for date in stored.keys() - kept]
    same = _stored_hashes(connection, entry.name) == config_hash + data_hash
    up_to_date = same and not (full or len(pending) or obsolete)
    if full:
        shutil.rmtree(workspace.staging / file_name(entry.name) / "reusable", ignore_errors=True)
    return Plan(
        entry=entry,
        study=study,
        config_hash=config_hash,
        data_hash=data_hash,
        salt=salt,
        fingerprints=fingerprints,
        pending=pending,
        obsolete=obsolete,
        jobs=[] if up_to_date else list(study.jobs(pending)),
        input_notes=_input_notes(inputs, study),
        series_read=inputs.series_read,
        end=end,
        waiting=wait.notes,
        up_to_date=up_to_date,
        staging=workspace.staging / file_name(entry.name),
    )


def unfinished_jobs(plans: Iterable[Plan]) -> list[SharedJob]:
    """The jobs that no earlier, interrupted refresh finished, merged across variants that can share them."""
    merged: dict[str, SharedJob] = {}
    for plan in plans:
        fitted = plan.entry.options.model_dump(mode="json", exclude=set(plan.study.reporting_options))
        for job in plan.jobs:
            if not is_staged(plan.folder_of(job)):
                key = digest(fitted, job.name, job.quantile, job.dates.asi8.tolist())
                merged.setdefault(key, SharedJob(job, [])).plans.append(plan)
    return list(merged.values())


def _wait(connection: Connection, entry: StudyEntry, today: dt.date) -> Wait:
    options = entry.options
    if not isinstance(options, PanelOptions):
        return Wait(None, [])
    kinds = Inputs(connection, None, {}).kinds
    # Accounts are published months after their dates, and each model says when it may use them.
    others = [name for name, kind in kinds(selections_in(options)).items() if kind != "fundamental"]
    return wait_for(connection, list(kinds(options.series)), others, options.end, today, options.wait_days)


def _stored_hashes(connection: Connection, study: str) -> str | None:
    hashes: str | None = scalar(connection, "select config_hash || data_hash from store.studies where study = ?", study)
    return hashes


def _require_inputs(connection: Connection, config: Config, entry: StudyEntry) -> None:
    if missing := without_data(connection, sources_of(entry.options, config.document, entry.name)):
        raise StudyError(f"Not fitted, because {listing(missing)} has no data yet.")
    if missing := [name for name in entry.options.upstream() if _stored_hashes(connection, name) is None]:
        raise StudyError(f"Not fitted, because {listing(missing)} has no results yet.")


def _input_notes(inputs: Inputs, study: Study[Any]) -> Rows:
    rows = Rows()
    if inputs.panels and len(inputs.panels[0].values):
        notes = rows.at(scope="full", date=inputs.panels[0].values.index[-1], layer="inputs")
        filled = pd.concat([panel.filled for panel in inputs.panels]).groupby(level=0, sort=False).max()
        notes.add("diagnostics", test="filled", node=filled.index, statistic=filled, where=filled > 0)
        notes.warn(*dict.fromkeys([*inputs.panels[0].calendar.notes, *study.warnings]))
    return rows
