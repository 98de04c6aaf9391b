"""Prefect's server, adjusted for a command that starts it, waits for it and stops it. Each adjustment only saves time.

They rest on Prefect's internals, so Prefect is held to one minor release.
"""

from typing import Any

_SECONDS_TO_RECORD = 0.2
_ASKED_BY_A_REFRESH = ("flows", "flow_runs", "task_runs", "logs", "artifacts", "events", "csrf_token", "admin", "root")


def prefect_application() -> Any:
    """Call it once, in the server's own process."""
    _list_settings_once()
    _route_a_refresh_first()
    _record_tasks_promptly()
    from prefect.server.api.server import create_app

    return create_app()


def _list_settings_once() -> None:
    """Prefect lists all its settings eight times as it starts, and the server's never change."""
    import prefect.settings

    settings: Any = prefect.settings.get_current_settings()
    list_afresh = type(settings).to_environment_variables
    listings: dict[str, dict[str, str]] = {}

    def listing(own: Any, *arguments: bool, **options: bool) -> Any:
        if own is not settings:
            return list_afresh(own, *arguments, **options)
        key = repr((arguments, options))
        if key not in listings:
            listings[key] = list_afresh(own, *arguments, **options)
        return dict(listings[key])

    type(settings).to_environment_variables = listing


def _route_a_refresh_first() -> None:
    """FastAPI builds a router's models when a request first passes it. Their paths differ, so their order is free."""
    from prefect.server import api
    from prefect.server.api import server

    module: Any = server
    first = [getattr(api, name).router for name in _ASKED_BY_A_REFRESH]
    module.API_ROUTERS = sorted(module.API_ROUTERS, key=lambda router: not any(router is own for own in first))


def _record_tasks_promptly() -> None:
    """A refresh waits until its last task is recorded, and Prefect's own setting takes only whole seconds."""
    from prefect.server.services import task_run_recorder

    recorder: Any = task_run_recorder
    consumer = recorder.consumer
    recorder.consumer = lambda **options: consumer(**options | {"flush_every": _SECONDS_TO_RECORD})
