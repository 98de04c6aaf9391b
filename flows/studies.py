"""The studies with their sweeps' variants: plan, fan out, validate and store, publish, track."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ..tasks.config.loading import Config, StudyEntry
from ..tasks.errors import SpillnetError
from ..tasks.estimation.doubting import record_doubts
from ..tasks.estimation.planning import Plan, plan_study, unfinished_jobs
from ..tasks.estimation.settled import Settled
from ..tasks.estimation.storing import drop_undeclared_variants, store_study
from ..tasks.outcomes import Outcome
from ..tasks.text import counted
from ..tasks.tracking.tracker import Tracker
from ..tasks.warehouse.database import Connection, release_memory
from ..tasks.warehouse.reviewing import headline_in_words, input_warnings, study_warnings
from ..tasks.warehouse.runs import finish_run, record_unchanged, start_run
from ..tasks.warehouse.snapshot import publish
from ..tasks.workspace import Workspace
from .fanout import Failures, FanOut, Fitting
from .steps import Steps

_PUBLISH_SECONDS = 60  # a long run publishes what it has stored, no more often than this


@dataclass(frozen=True)
class _Begun:
    """A study whose jobs have been handed over."""

    variants: list[str]
    outcomes: dict[str, Outcome]  # of those with nothing to fit
    plans: dict[str, Plan]  # by run
    fitting: Fitting


def _first_ready(fan_out: FanOut, begun: list[_Begun]) -> tuple[int, Failures]:
    """Its place in `begun`, and why any of its variants could not be fitted."""
    try:
        ready = fan_out.wait_for_one([study.fitting for study in begun])
    except Exception as error:
        return 0, {plan.name: error for plan in begun[0].plans.values()}
    return ready, begun[ready].fitting.failures


@dataclass(frozen=True)
class StudyRefresh:
    steps: Steps
    connection: Connection
    workspace: Workspace
    config: Config
    tracker: Tracker
    as_of: dt.date | None
    full: bool

    def run(self, fan_out: FanOut) -> list[Outcome]:
        names = [entry.name for entry in self.config.studies if entry.parent is None]
        outcomes: dict[str, list[Outcome]] = {}
        published_at = time.monotonic()
        for name, own in self._as_finished(fan_out, names):
            outcomes[name] = own
            is_news = any(outcome.status == "fitted" for outcome in own)
            is_last = len(outcomes) == len(names)
            if is_news and not is_last and time.monotonic() > published_at + _PUBLISH_SECONDS:
                self._publish(name)
                published_at = time.monotonic()
        return [outcome for name in names for outcome in outcomes[name]]

    def _as_finished(self, fan_out: FanOut, names: list[str]) -> Iterator[tuple[str, list[Outcome]]]:
        dependent = {entry.name for entry in self.config.studies if entry.options.upstream()}
        begun: list[_Begun] = []
        for name in names:
            if name in dependent:
                yield from self._finish_all(fan_out, begun)
            begun.append(self._begin(fan_out, name))
        yield from self._finish_all(fan_out, begun)

    def _finish_all(self, fan_out: FanOut, begun: list[_Begun]) -> Iterator[tuple[str, list[Outcome]]]:
        """It empties `begun`. Each is stored as soon as it is ready, while the others are fitted."""
        while begun:
            place, failures = _first_ready(fan_out, begun)
            study = begun.pop(place)
            outcomes = self._finish(study, failures)
            yield study.fitting.name, outcomes
            has_failed = any(outcome.status == "failed" for outcome in outcomes)
            if study.plans and not has_failed and any(own.fitting.left for own in begun):
                self._draw(study.fitting.name)

    def _publish(self, name: str) -> None:
        with suppress(OSError, SpillnetError):  # the flow publishes again at its end, and reports a failure then
            self.steps.run("publish", name, publish, self.connection, self.workspace, self.as_of)

    def _draw(self, name: str) -> None:
        with suppress(Exception):  # the report meets any failure again, and tells of it
            from ..tasks.report.page import prepare_study

            self.steps.run("draw", name, prepare_study, self.connection, self.workspace, name)

    def _begin(self, fan_out: FanOut, name: str) -> _Begun:
        entries = [entry for entry in self.config.studies if name in (entry.name, entry.parent)]
        outcomes: dict[str, Outcome] = {}
        plans: dict[str, Plan] = {}
        for entry in entries:
            planned = self._plan(entry)
            if isinstance(planned, Outcome):
                outcomes[entry.name] = planned
            else:
                plans[start_run(self.connection, entry.name, planned.config_hash, planned.data_hash)] = planned
        fitting = fan_out.start(name, unfinished_jobs(plans.values()))
        for run_id, plan in plans.items():
            self.tracker.begin(run_id, plan.name)
        return _Begun([entry.name for entry in entries], outcomes, plans, fitting)

    def _finish(self, begun: _Begun, failures: Failures) -> list[Outcome]:
        name, plans = begun.fitting.name, begun.plans
        stored = {plan.name: self._store(plan, run_id, failures.get(plan.name)) for run_id, plan in plans.items()}
        drop_undeclared_variants(self.connection, name, begun.variants)
        if plans:
            self.steps.run("track", name, self.tracker.settle)
            release_memory(self.connection)
        outcomes = begun.outcomes | stored
        return [outcomes[variant] for variant in begun.variants]

    def _plan(self, entry: StudyEntry) -> Plan | Outcome:
        try:
            plan = self.steps.run("plan", entry.name, self._plan_if_changed, entry)
        except Exception as error:
            return self._failed(entry.name, start_run(self.connection, entry.name, None, None), error)
        if plan is not None:
            return plan
        record_unchanged(self.connection, entry.name)
        detail = headline_in_words(self.connection, entry.name)
        return Outcome("study", entry.name, "unchanged", detail, input_warnings(self.connection, entry.name))

    def _plan_if_changed(self, entry: StudyEntry) -> Plan | None:
        if not self.full and entry in self._settled:
            return None
        plan = plan_study(self.connection, self.workspace, self.config, entry, self.as_of, self.full)
        if not plan.up_to_date:
            return plan
        self._settle(plan)
        return None

    def _settle(self, plan: Plan) -> None:
        record_doubts(self.connection, self.config, plan, self.as_of)
        self._settled.add(plan.entry)

    @cached_property
    def _settled(self) -> Settled:
        return Settled(self.connection, self.config, self.as_of)

    def _store(self, plan: Plan, run_id: str, failure: Exception | None) -> Outcome:
        if failure is not None:
            return self._failed(plan.name, run_id, failure)
        try:
            self.steps.run("store", plan.name, store_study, self.connection, self.workspace, plan, run_id)
            self._settle(plan)
        except Exception as error:
            return self._failed(plan.name, run_id, error)
        windows = f"{counted(len(plan.pending), 'window')}; " if plan.fingerprints else ""
        detail = windows + headline_in_words(self.connection, plan.name)
        return Outcome("study", plan.name, "fitted", detail, study_warnings(self.connection, plan.name))

    def _failed(self, name: str, run_id: str, error: Exception) -> Outcome:
        outcome = Outcome.of_failure("study", name, error)
        finish_run(self.connection, run_id, "failed", message=outcome.detail)
        return outcome
