"""The refresh flow: sources, studies, then all that reads their results."""

import datetime as dt
import textwrap
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from ..tasks.alerts.raising import update_alerts
from ..tasks.config.loading import Config, load_config
from ..tasks.environment import configure, tolerate_console
from ..tasks.errors import SpillnetError
from ..tasks.ingest.data_docs import build_data_docs
from ..tasks.ingest.loading import load_source
from ..tasks.outcomes import Outcome, explained, summary_lines
from ..tasks.progress import progress
from ..tasks.servers.attendance import Attendance
from ..tasks.tracking.repairing import repair_tracking
from ..tasks.tracking.tracker import Tracker
from ..tasks.warehouse.damage import sound_warehouse
from ..tasks.warehouse.database import Connection
from ..tasks.warehouse.retiring import declare, portable
from ..tasks.warehouse.runs import close_orphans
from ..tasks.warehouse.settings import save_setting
from ..tasks.warehouse.snapshot import drop_old_snapshots, publish
from ..tasks.workspace import Workspace
from .fanout import FanOut
from .history import complete_history
from .steps import Steps
from .studies import StudyRefresh

_ARTIFACT_COLUMNS = 72  # what Prefect's page shows of a code block


class RefreshFailed(SpillnetError):
    """Some source or study failed. Raised last, so that Prefect shows the run as failed."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return " ".join(_errors(self.outcomes))


def _run_name() -> str:
    studies, as_of = flow_run.parameters.get("studies"), flow_run.parameters.get("as_of")
    what = "ingest" if studies == [] else " ".join(["refresh", *(studies or [])])
    return f"{what} as of {as_of}" if as_of else f"{what} {_clock()}"


@flow(name="spillnet-refresh", flow_run_name=_run_name, persist_result=False)
def refresh_flow(
    workspace: str,
    config: str,
    studies: list[str] | None = None,
    as_of: dt.date | None = None,
    full: bool = False,
    wait: float = 0,
    announce: bool = False,
    accept: list[str] | None = None,
) -> list[Outcome]:
    """Load, validate, fit what is new, store, track and report. `studies` = [] only loads."""
    configure()
    if announce:
        tolerate_console()
    try:
        outcomes = _refresh(
            Workspace.at(workspace), load_config(Path(config), studies), studies, as_of, full, wait, accept or []
        )
    except Exception as error:
        if announce:
            print(f"The refresh failed at {_clock()}: {explained(error)}", flush=True)
        raise
    if announce:  # no command sums up a scheduled run
        print(f"Refreshed at {_clock()}", *summary_lines(outcomes), *_errors(outcomes), sep="\n", flush=True)
    if _errors(outcomes):
        raise RefreshFailed(outcomes)
    return outcomes


def _refresh(
    place: Workspace,
    settings: Config,
    studies: list[str] | None,
    as_of: dt.date | None,
    full: bool,
    wait: float,
    accept: list[str],
) -> list[Outcome]:
    is_whole = studies is None and as_of is None
    with (
        place.locked(wait),
        Attendance(place).refreshing(flow_run.scheduled_start_time) if is_whole else nullcontext(),
        complete_history(place) as started,
        sound_warehouse(place) as (connection, outcomes),
    ):
        steps, tracker = Steps(started), Tracker(connection, place)
        close_orphans(connection)
        for key in ("title", "events"):
            save_setting(connection, key, getattr(settings.document, key))
        outcomes += repair_tracking(connection, place)
        named = {"source": list(settings.document.sources), "study": list(settings.document.studies)}
        outcomes += declare(connection, place, settings.path, named, may_retire=studies is None)
        with FanOut(steps, settings.document.compute) as fan_out:
            with fan_out.warming_up([entry.options.model for entry in settings.studies]):
                outcomes += _load_sources(steps, connection, place, settings, as_of, accept)
            outcomes += StudyRefresh(steps, connection, place, settings, tracker, as_of, full).run(fan_out)
        outcomes += steps.run("track", "", tracker.finish)
        outcomes += _attempt(
            steps, "alert", update_alerts, connection, settings.document, as_of, portable(settings.path, place)
        )
        outcomes += _attempt(steps, "publish", publish, connection, place, as_of)
        drop_old_snapshots(place)
        outcomes += _attempt(steps, "brief", _brief, connection, place) if settings.studies else []
        with progress("Writing the report" if studies != [] else "Writing Data Docs"):
            outcomes += _attempt(steps, "document", build_data_docs, connection, place)
            outcomes += _attempt(steps, "report", _report, connection, place) if studies != [] else []
        _log(outcomes)
    return outcomes


def _load_sources(
    steps: Steps, connection: Connection, workspace: Workspace, config: Config, as_of: dt.date | None, accept: list[str]
) -> list[Outcome]:
    outcomes = []
    with progress("Loading sources", len(config.sources)) as advance:
        for name in config.sources:
            try:
                arguments = connection, workspace, config, name, as_of, name in accept
                outcomes.append(steps.run("load", name, load_source, *arguments))
            except Exception as error:
                outcomes.append(Outcome.of_failure("source", name, error))
            advance()
    return outcomes


def _attempt(steps: Steps, verb: str, function: Callable[..., list[Outcome] | None], *arguments: Any) -> list[Outcome]:
    try:
        return steps.run(verb, "", function, *arguments) or []
    except Exception as error:
        return [Outcome.of_failure("step", verb, error)]


def _report(connection: Connection, workspace: Workspace) -> list[Outcome]:
    from ..tasks.report.page import write_report

    problems = write_report(connection, workspace)
    return [Outcome("step", "report", "partial", warnings=problems)] if problems else []


def _brief(connection: Connection, workspace: Workspace) -> None:
    """Indented lines are a code block, in which users' names stay text."""
    from ..tasks.report.overview import cards

    lines = [line for card in cards(connection, workspace) for line in (card.study, *card.briefing, "")]
    wrap = textwrap.TextWrapper(_ARTIFACT_COLUMNS, subsequent_indent="  ").wrap
    wrapped = (part for line in lines for part in wrap(line) or [""])
    create_markdown_artifact("\n".join(f"    {part}" for part in wrapped), key="briefing", description="The findings")


def _log(outcomes: list[Outcome]) -> None:
    get_run_logger().info("%s", "\n".join(summary_lines(outcomes)))
    for error in _errors(outcomes):
        get_run_logger().error("%s", error)


def _errors(outcomes: list[Outcome]) -> list[str]:
    return [outcome.error for outcome in outcomes if outcome.exit_status]


def _clock() -> str:
    return f"{dt.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
