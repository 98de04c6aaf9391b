"""The few lines that end a run."""

import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from ..tasks.text import counted
from ..tasks.workspace import Workspace

if TYPE_CHECKING:
    from ..tasks.outcomes import Outcome

_WARNINGS_SHOWN = 3


def finish(outcomes: "Sequence[Outcome]", workspace: Workspace, started: float) -> None:
    """Print the outcomes, and exit with the worst status among them."""
    width = max((len(outcome.name) for outcome in outcomes), default=0)
    print()
    for outcome in outcomes:
        detail = "" if outcome.exit_status else outcome.detail
        if outcome.subject == "source" and outcome.warnings:
            detail += f", {counted(len(outcome.warnings), 'warning')}"
        print(f"{outcome.subject:<8} {outcome.name:<{width}}  {outcome.status:<9}  {detail}".rstrip())
        if outcome.subject != "source":
            for warning in outcome.warnings[:_WARNINGS_SHOWN]:
                print(f"         ! {warning}")
    if any(outcome.warnings for outcome in outcomes):
        print("\n`spillnet status` lists the warnings.", end="")
    print(f"\nFinished in {time.monotonic() - started:.0f} s. Results: {workspace.snapshot}", flush=True)
    for outcome in outcomes:
        if outcome.exit_status:
            print(f"Error in {outcome.subject} {outcome.name}: {outcome.detail}", file=sys.stderr)
    if status := max((outcome.exit_status for outcome in outcomes), default=0):
        raise typer.Exit(status)
