"""Serves the refresh on a schedule."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from filelock import FileLock, Timeout

from ..tasks.config.loading import load_config
from ..tasks.errors import ConfigError, SpillnetError
from ..tasks.servers.prefect_api import prefect_api
from ..tasks.text import digest, slug, without_credentials
from ..tasks.workspace import Workspace

_WAIT_SECONDS = 3600  # for a manual refresh to end


def serve(
    workspace: Workspace, config: Path, cron: str | None, timezone: str | None, port: int, say: Callable[[str], None]
) -> None:
    """Returns on Ctrl-C or SIGTERM."""
    usual = load_config(config).document.schedule
    cron, timezone = cron or usual.cron, timezone or usual.timezone
    upcoming = _next_run(cron, timezone)
    workspace.private.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(workspace.private / "schedule.lock").acquire(timeout=0)
    except Timeout:
        raise SpillnetError(f"A schedule is already being served for {workspace.root}. Stop that one first.") from None
    with lock, prefect_api(workspace, port=port) as api:
        from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
        from prefect.schedules import Cron
        from prefect.types.entrypoint import EntrypointType

        from .pipeline import refresh_flow

        say(f"Refreshing {workspace.root} on '{cron}' ({timezone}), next at {upcoming:%Y-%m-%d %H:%M}.")
        say(f"Prefect: {without_credentials(api).removesuffix('/api')}\nCtrl-C stops it.")
        refresh_flow.serve(
            name=f"{slug(workspace.root.name)}-{digest(workspace.root)[:6]}",
            schedule=Cron(cron, timezone=timezone),
            parameters={
                "workspace": str(workspace.root),
                "config": str(config),
                "wait": _WAIT_SECONDS,
                "announce": True,
            },
            limit=1,
            global_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )


def _next_run(cron: str, timezone: str) -> dt.datetime:
    try:
        return next(CronSim(cron, dt.datetime.now(ZoneInfo(timezone))))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ConfigError(f"'{timezone}' is not a time zone. Write it like Europe/London.") from None
    except (CronSimError, StopIteration) as error:
        raise ConfigError(
            f"'{cron}' is not a cron expression that fires ({error}). Weekdays at 18:30 is '30 18 * * 1-5'."
        ) from None
