"""Commands that keep running until they are stopped."""

import time
from contextlib import ExitStack, suppress
from functools import cache
from typing import Annotated

import typer

from ..tasks.errors import SpillnetError
from .options import HERE, ConfigFile, Folder

PrefectPort = Annotated[int, typer.Option(min=0, max=65535, help="Prefect's port, if it is free.")]


def ui(
    workspace: Folder = HERE,
    port: Annotated[int, typer.Option(min=0, max=65535, help="MLflow's port, if it is free.")] = 5000,
    prefect_port: PrefectPort = 4200,
) -> None:
    """Start the MLflow and Prefect UIs on loopback, and print their links."""
    from ..tasks.servers.mlflow_ui import mlflow_ui
    from ..tasks.servers.prefect_api import prefect_address
    from ..tasks.text import without_credentials
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    if not (place.snapshot.exists() or place.config.exists()):
        raise SpillnetError(f"There is no workspace in {place.root}. Run `spillnet refresh` first, or pass -w DIR.")
    with suppress(KeyboardInterrupt), ExitStack() as servers:

        @cache
        def prefect() -> str:
            return servers.enter_context(prefect_address(place, prefect_port))

        link = servers.enter_context(mlflow_ui(place, port, meanwhile=(start() for start in [prefect])))
        print(f"MLflow:  {link}\nPrefect: {without_credentials(prefect()).removesuffix('/api')}")
        print("Ctrl-C stops them.", flush=True)
        while True:
            time.sleep(3600)  # on Windows, Ctrl-C ends a sleep but not a wait for a lock


def schedule(
    workspace: Folder = HERE,
    config: ConfigFile = None,
    cron: Annotated[str | None, typer.Option(metavar="EXPR", help="The default is weekdays at 18:30.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Such as Europe/London. The default is UTC.")
    ] = None,
    prefect_port: PrefectPort = 4200,
) -> None:
    """Serve the daily refresh, one run at a time."""
    from ..flows.scheduling import serve
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    path = config.expanduser().resolve() if config else place.config
    with suppress(KeyboardInterrupt):
        serve(place, path, cron, timezone, prefect_port, lambda line: print(line, flush=True))
    print("Stopped.")
