"""Validates a study's staged rows and swaps them in, in one transaction."""

import datetime as dt
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ...expectations import Validation, validate
from ..errors import StudyError
from ..warehouse.checks import record_checks
from ..warehouse.database import Connection, insert, transaction
from ..warehouse.history import TRACKED, keeping_history, next_edition
from ..warehouse.reading import StudyResults
from ..warehouse.runs import finish_run
from ..workspace import Workspace
from .planning import Plan
from .rows import COLUMNS, OPTIONAL_NUMBERS, REQUIRED_NUMBERS
from .staging import stage, staged_files

_STAGED = "read_parquet($files, hive_partitioning = false)"


@dataclass(frozen=True)
class _Batch:
    """Staged jobs that one statement for each table can store."""

    folders: list[Path]
    is_windowed: bool = False
    date: dt.date | None = None  # in place of the one that the rows bear


def store_study(connection: Connection, workspace: Workspace, plan: Plan, run_id: str) -> None:
    windowed = [plan.folder_of(job) for job in plan.jobs if len(job.dates)]
    whole = [plan.folder_of(job) for job in plan.jobs if not (len(job.dates) or job.reusable)]
    reusable = {plan.folder_of(job): job.reusable[1].date() for job in plan.jobs if job.reusable}
    notes = plan.staging / "notes"
    summaries = {plan.staging / "summary": plan.study.summarise, plan.staging / "conclusions": plan.study.conclude}
    stage(plan.input_notes, notes)
    validation = None
    try:
        with transaction(connection), keeping_history(connection, plan.name, plan.obsolete):
            _delete_superseded(connection, plan)
            _describe(connection, plan, run_id)
            edition = next_edition(connection)
            batches = [_Batch(windowed, is_windowed=True), _Batch([*whole, notes])]
            for date in dict.fromkeys(reusable.values()):
                batches.append(_Batch([folder for folder in reusable if reusable[folder] == date], date=date))
            for batch in batches:
                _append(connection, plan.name, edition, batch)
            for folder, sum_up in summaries.items():
                stage(sum_up(StudyResults(connection, plan.name)), folder)
                _append(connection, plan.name, edition, _Batch([folder]))
            validation = _validate(connection, workspace, plan, [*windowed, *whole, *reusable, *summaries])
            if validation.errors:
                problems = " ".join(finding.message for finding in validation.errors)
                raise StudyError(f"The results failed validation and were not stored. {problems}")
            finish_run(connection, run_id, "succeeded", windows=len(plan.pending))
    finally:
        if validation is not None and validation.errors:
            shutil.rmtree(plan.staging, ignore_errors=True)
            record_checks(connection, workspace, "study", plan.name, validation)
    record_checks(connection, workspace, "study", plan.name, validation)
    for folder in {*plan.staging.glob("*"), *plan.staging.glob("reusable/*")} - {*reusable, plan.staging / "reusable"}:
        shutil.rmtree(folder, ignore_errors=True)


def drop_undeclared_variants(connection: Connection, parent: str, declared: list[str]) -> None:
    """A variant that a sweep no longer lists would otherwise be compared with the current ones."""
    query = "select study from store.studies where parent = ? and study not in (select unnest(?::varchar[]))"
    for (study,) in connection.execute(query, [parent, declared]).fetchall():
        drop_study(connection, study)


def drop_study(connection: Connection, study: str) -> None:
    with transaction(connection), keeping_history(connection, study, None):
        for table in (*COLUMNS, "windows", "studies", "members", "suspect_spans"):
            connection.execute(f"delete from store.{table} where study = ?", [study])


def _delete_superseded(connection: Connection, plan: Plan) -> None:
    obsolete = "date in (select unnest($dates::date[]))"
    parameters = {"study": plan.name, "dates": plan.obsolete}
    for table in COLUMNS:
        connection.execute(f"delete from store.{table} where study = ? and not windowed", [plan.name])
    if plan.obsolete:
        for table in (*COLUMNS, "windows"):
            connection.execute(f"delete from store.{table} where study = $study and {obsolete}", parameters)
    for table in ("studies", "members"):
        connection.execute(f"delete from store.{table} where study = ?", [plan.name])


def _describe(connection: Connection, plan: Plan, run_id: str) -> None:
    headline, options = plan.study.headline, plan.entry.options
    entry = asdict(headline) | {
        "node_layer": headline.node_layer or headline.layer,
        "study": plan.name,
        "model": options.model,
        "parent": plan.entry.parent,
        "options": options.model_dump_json(),
        "run_id": run_id,
        "config_hash": plan.config_hash,
        "data_hash": plan.data_hash,
    }
    insert(connection, "studies", pd.DataFrame([entry]))
    insert(connection, "members", plan.study.members.rename_axis("node").reset_index().assign(study=plan.name))
    marks = [plan.fingerprints[date] for date in plan.pending]
    windows = pd.DataFrame({"date": plan.pending, "fingerprint": marks, "study": plan.name, "run_id": run_id})
    insert(connection, "windows", windows.assign(left_behind=plan.study.reach()[plan.pending].to_numpy()))


def _append(connection: Connection, study: str, edition: int, batch: _Batch) -> None:
    for table in COLUMNS:
        if files := staged_files(batch.folders, table):
            since = f"{edition} as since," if table in TRACKED else ""
            connection.execute(
                f"insert into store.{table} by name select $study as study, $windowed as windowed, {since} "
                f"* replace (coalesce($date::date, date) as date) from {_STAGED}",
                {"study": study, "windowed": batch.is_windowed, "date": batch.date, "files": files},
            )


def _validate(connection: Connection, workspace: Workspace, plan: Plan, folders: list[Path]) -> Validation:
    """Great Expectations checks a profile with a row per table and network, not ten million edges."""
    profiles = []
    for table, columns in COLUMNS.items():
        if files := staged_files(folders, table):
            numbers = [name for name in columns if name in (*REQUIRED_NUMBERS, *OPTIONAL_NUMBERS)]
            finite = " and ".join(f"coalesce(isfinite({name}), true)" for name in numbers)
            p_values = "min(p_value) as least_p, max(p_value) as greatest_p," if "p_value" in columns else ""
            query = (
                f"select '{table}' as view, scope, date, quantile, layer, {p_values} "
                f"count(*) filter (not ({finite})) as non_finite from {_STAGED} group by all"
            )
            profiles.append(connection.execute(query, {"files": files}).df())
    if (files := staged_files(folders, "edges")) and plan.study.share_layers:
        query = f"""
            with received as (
                select scope, date, quantile, layer, target, sum(weight) as total, min(weight) as least
                from {_STAGED}
                where layer in (select unnest($layers))
                group by all
            )
            select 'edges' as view, scope, date, quantile, layer, 0 as non_finite,
                max(abs(total - 100)) as share_error, min(least) as least_share
            from received
            group by all"""
        profiles.append(connection.execute(query, {"files": files, "layers": list(plan.study.share_layers)}).df())
    keys = ["view", "scope", "date", "quantile", "layer"]
    measures = ["non_finite", "least_p", "greatest_p", "share_error", "least_share"]
    profile = pd.concat([pd.DataFrame(columns=keys), *profiles], ignore_index=True).reindex(columns=keys + measures)
    profile = profile.astype(dict.fromkeys(measures, float))

    def locate(row: int) -> str:
        return "{view}, {scope} {date:%Y-%m-%d}, layer {layer}, quantile {quantile}".format(**profile.iloc[row])

    return validate(profile, "results", locate, workspace.suites)
