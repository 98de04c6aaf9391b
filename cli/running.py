"""Commands that write to a workspace."""

import time
from typing import Annotated

import typer

from .options import HERE, AsOf, ConfigFile, Folder, Studies, Wait


def ingest(workspace: Folder = HERE, config: ConfigFile = None, as_of: AsOf = None, wait: Wait = 0) -> None:
    """Load and validate the sources, and fit nothing."""
    from .. import flows
    from ..tasks.workspace import Workspace
    from .summary import finish

    started = time.monotonic()
    outcomes = flows.ingest(workspace, config=config, as_of=as_of.date() if as_of else None, wait=wait)
    finish(outcomes, Workspace.at(workspace), started)


def refresh(
    workspace: Folder = HERE,
    config: ConfigFile = None,
    study: Studies = None,
    as_of: AsOf = None,
    full: Annotated[bool, typer.Option("--full", help="Refit every window, changed or not.")] = False,
    wait: Wait = 0,
) -> None:
    """Load the sources, fit what is new, and write the report."""
    from .. import flows
    from ..tasks.workspace import Workspace
    from .summary import finish

    started, day = time.monotonic(), as_of.date() if as_of else None
    outcomes = flows.refresh(workspace, config=config, studies=study, as_of=day, full=full, wait=wait)
    finish(outcomes, Workspace.at(workspace), started)
