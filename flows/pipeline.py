"""The refresh flow: sources, studies, then all that reads their results."""

import datetime as dt
from pathlib import Path

from prefect import flow, get_run_logger

from ..tasks.config.loading import Config, load_config
from ..tasks.environment import configure
from ..tasks.errors import SpillnetError
from ..tasks.ingest.data_docs import build_data_docs
from ..tasks.ingest.loading import load_source
from ..tasks.outcomes import Outcome
from ..tasks.progress import progress
from ..tasks.tracking.tracker import Tracker
from ..tasks.warehouse.database import Connection, open_warehouse
from ..tasks.warehouse.runs import close_orphans
from ..tasks.warehouse.settings import save_setting
from ..tasks.warehouse.snapshot import drop_old_snapshots, publish
from ..tasks.workspace import Workspace
from .history import complete_history
from .steps import Steps
from .studies import StudyRefresh


class RefreshFailed(SpillnetError):
    """Some source or study failed. Raised last, so that Prefect shows the run as failed."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = outcomes

    def __str__(self) -> str:
        return " ".join(f"{outcome.name}: {outcome.detail}" for outcome in self.outcomes if outcome.exit_status)


@flow(name="spillnet-refresh", persist_result=False)
def refresh_flow(
    workspace: str,
    config: str,
    studies: list[str] | None = None,
    as_of: dt.date | None = None,
    full: bool = False,
    wait: float = 0,
) -> list[Outcome]:
    """Load, validate, fit what is new, store, track and report. `studies` = [] only loads."""
    configure()
    place, settings = Workspace.at(workspace), load_config(Path(config), studies)
    with place.locked(wait), complete_history(place) as started, open_warehouse(place) as connection:
        steps, tracker = Steps(started), Tracker(connection, place)
        close_orphans(connection)
        for key in ("title", "events"):
            save_setting(connection, key, getattr(settings.document, key))
        outcomes = _load_sources(steps, connection, place, settings, as_of)
        study = StudyRefresh(steps, connection, place, settings, tracker, as_of, full)
        for entry in settings.studies:
            if entry.parent is None:
                outcomes += study.run(entry.name)
        outcomes += steps.run("track", "", tracker.finish)
        steps.run("publish", "", publish, connection, place)
        steps.run("document", "", build_data_docs, place)
        drop_old_snapshots(place)
        for outcome in outcomes:
            log = get_run_logger().error if outcome.exit_status else get_run_logger().info
            log("%s %s: %s", outcome.name, outcome.status, " ".join([outcome.detail, *outcome.warnings]))
    if any(outcome.exit_status for outcome in outcomes):
        raise RefreshFailed(outcomes)
    return outcomes


def _load_sources(
    steps: Steps, connection: Connection, workspace: Workspace, config: Config, as_of: dt.date | None
) -> list[Outcome]:
    outcomes = []
    with progress("Loading sources", len(config.sources)) as advance:
        for name in config.sources:
            try:
                outcomes.append(steps.run("load", name, load_source, connection, workspace, config, name, as_of))
            except Exception as error:
                outcomes.append(Outcome.of_failure("source", name, error))
            advance()
    return outcomes
