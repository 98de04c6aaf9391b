"""Commands that write to a workspace."""

import datetime as dt
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import HERE, Accept, AsOf, ConfigFile, Folder, Studies, Wait

if TYPE_CHECKING:
    from ..tasks.outcomes import Outcome


def ingest(
    workspace: Folder = HERE, config: ConfigFile = None, as_of: AsOf = None, wait: Wait = 0, accept: Accept = None
) -> None:
    """Load and validate the sources, and fit nothing."""
    from .. import flows

    started = time.monotonic()
    outcomes = flows.ingest(
        workspace, config=config, as_of=as_of.date() if as_of else None, wait=wait, accept=accept or ()
    )
    _finish(outcomes, workspace, started)


def refresh(
    workspace: Folder = HERE,
    config: ConfigFile = None,
    study: Studies = None,
    as_of: AsOf = None,
    full: Annotated[bool, typer.Option("--full", help="Refit every window, changed or not.")] = False,
    wait: Wait = 0,
    accept: Accept = None,
) -> None:
    """Load the sources, fit what is new, and write the report."""
    from .. import flows

    started, day = time.monotonic(), as_of.date() if as_of else None
    outcomes = flows.refresh(
        workspace, config=config, studies=study, as_of=day, full=full, wait=wait, accept=accept or ()
    )
    _finish(outcomes, workspace, started)


def prune(
    workspace: Folder = HERE,
    keep_days: Annotated[float, typer.Option(min=0, help="Keep the runs of this many recent days.")] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count what would go.")] = False,
) -> None:
    """Drop superseded runs and artifacts. Inputs and current results stay."""
    from ..tasks import pruning
    from ..tasks.text import counted
    from ..tasks.workspace import Workspace

    before = dt.datetime.now(dt.UTC) - dt.timedelta(days=keep_days)
    pruned = pruning.prune(Workspace.at(workspace), before, dry_run=dry_run)
    sizes = (
        ""
        if dry_run
        else f" Results and runs took {pruned.bytes_before / 1e6:,.0f} MB, and take {pruned.bytes_after / 1e6:,.0f} MB."
    )
    print(f"{'Would drop' if dry_run else 'Dropped'} {counted(pruned.runs, 'superseded run')}.{sizes}")


def drop(
    workspace: Folder = HERE,
    study: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A retired study. Repeatable.")] = None,
    source: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A retired source. Repeatable.")] = None,
) -> None:
    """Delete the stored rows of a study or source that has left the configuration."""
    from ..tasks import dropping
    from ..tasks.errors import ConfigError
    from ..tasks.workspace import Workspace

    studies, sources = study or [], source or []
    if not (studies or sources):
        raise ConfigError("Say what to drop, with --study NAME or --source NAME.")
    dropping.drop(Workspace.at(workspace), studies, sources)
    print(f"Dropped {', '.join([*studies, *sources])}. `spillnet prune` gives the space back.")


def _finish(outcomes: "list[Outcome]", workspace: Path, started: float) -> None:
    """Imported last, because it needs the models, and Prefect's server should not wait for those."""
    from ..tasks.workspace import Workspace
    from .summary import finish

    finish(outcomes, Workspace.at(workspace), started)
