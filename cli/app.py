"""The list of commands, and how a failure reaches the user."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Annotated

import typer

from ..tasks.environment import collect_rarely, configure, tolerate_console
from ..tasks.errors import SpillnetError
from . import examining, explaining, inspecting, querying, running, serving, starting

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(starting.fit, starting.demo, starting.init, inspecting.inspect, running.ingest, running.refresh),
    *(explaining.explain, querying.status, querying.report, querying.sql, querying.export),
    *(serving.ui, serving.schedule, running.prune, running.drop, examining.doctor),
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from ..tasks.version import release

        print(f"spillnet {release()}")
        raise typer.Exit


@app.callback()
def _spillnet(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Who passes financial risk to whom. Start with `spillnet fit FILE`, or `spillnet demo`."""


def main(arguments: Sequence[str] | None = None) -> None:
    configure()
    if arguments is None and threading.current_thread() is threading.main_thread():
        collect_rarely()
        atexit.register(gc.freeze)  # collecting them at exit takes seconds
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as tidily as on Ctrl-C
        tolerate_console()
    try:
        app(args=arguments, prog_name="spillnet")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if not isinstance(error, SpillnetError):
            from ..tasks.outcomes import explained

            error = explained(error)
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
