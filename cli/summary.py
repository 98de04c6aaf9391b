"""The few lines that end a run."""

import sys
import time
from collections.abc import Sequence

import typer

from ..tasks.outcomes import Outcome, summary_lines
from ..tasks.workspace import Workspace


def finish(outcomes: Sequence[Outcome], workspace: Workspace, started: float) -> None:
    """Print the outcomes, and exit with the worst status among them."""
    print("", *summary_lines(outcomes), sep="\n")
    if any(outcome.warnings for outcome in outcomes):
        print("\n`spillnet status` lists the warnings.", end="")
    print(f"\nFinished in {time.monotonic() - started:.0f} s. Results: {workspace.snapshot}", flush=True)
    if any(outcome.subject == "study" for outcome in outcomes) and workspace.report.exists():
        print(f"Report: {workspace.report}", flush=True)
    for outcome in outcomes:
        if outcome.exit_status:
            print(outcome.error, file=sys.stderr)
    if status := max((outcome.exit_status for outcome in outcomes), default=0):
        raise typer.Exit(status)
