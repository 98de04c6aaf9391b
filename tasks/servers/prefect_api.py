"""Points Prefect at the team's server if one is set, and otherwise at the workspace's own.

Prefect's temporary server is not used: it loses task history and never fires a schedule.
"""

import os
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import SpillnetError
from ..text import without_credentials
from ..workspace import Workspace
from .accounts import can_tell
from .leases import Leases
from .loopback import HOST
from .secret import read_secret
from .sharing import Server, shared_server


@contextmanager
def prefect_api(workspace: Workspace, *, port: int | None = None, meanwhile: Iterable[object] = ()) -> Iterator[str]:
    """Yields the API's address. Enter it before importing Prefect, which reads its home folder once."""
    if configured := configured_url():
        _require_reachable(configured, "Prefect Cloud takes PREFECT_API_KEY instead.")
        yield configured
        return
    with _environment(PREFECT_HOME=str(workspace.prefect)), _own_server(workspace, port, meanwhile) as server:
        from prefect.settings import temporary_settings

        url = f"{server.address}/api"
        variables = {"PREFECT_API_URL": url}
        settings: dict[Any, str] = {"api.url": url}
        # Only where it is needed, since Prefect hands its settings on to a cluster's workers.
        if not can_tell() and (secret := read_secret(workspace.secret)):
            variables["PREFECT_API_AUTH_STRING"] = settings["api.auth_string"] = f"spillnet:{secret}"
        with _environment(**variables), temporary_settings(settings):
            if server.is_joined:  # one that we start is ours, and a first greeting takes it a while
                _require_reachable(url, f"It is another account's: its password is in {workspace.secret}.")
            try:
                yield url
            finally:
                _flush_to_server()


def _own_server(
    workspace: Workspace, port: int | None, meanwhile: Iterable[object] = ()
) -> AbstractContextManager[Server]:
    settings = partial(_server_settings, workspace.prefect)
    return shared_server("Prefect", workspace.prefect, workspace.secret, settings, port=port, meanwhile=meanwhile)


def is_own_server(workspace: Workspace, url: str) -> bool:
    """Once it has died, any account can take its port."""
    return workspace.prefect.is_dir() and url == f"http://{HOST}:{Leases(workspace.prefect).running_port()}/api"


@contextmanager
def prefect_address(workspace: Workspace, port: int | None) -> Iterator[str]:
    """The API's address, for a command that only shows the UI and so need not import Prefect."""
    if configured := configured_url():
        yield configured
        return
    with _own_server(workspace, port) as server:
        yield f"{server.address}/api"


def _flush_to_server() -> None:
    """Logs and events wait in background threads, which would retry for a minute once the server has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=10)


def configured_url() -> str | None:
    """The API address in Prefect's usual settings, found without importing Prefect."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    dotenv = Path(".env").read_text("utf-8", "replace").splitlines() if Path(".env").is_file() else []
    for key, _, value in (line.partition("=") for line in dotenv):
        if key.strip().removeprefix("export ") == "PREFECT_API_URL":
            return value.strip().strip("'\"") or None
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = _toml(Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")))
    profile = profiles.get("profiles", {}).get(os.environ.get("PREFECT_PROFILE") or profiles.get("active"), {})
    tables = _toml(Path("prefect.toml")), _toml(Path("pyproject.toml")).get("tool", {}).get("prefect", {})
    found = [*(table.get("api", {}).get("url") for table in tables), profile.get("PREFECT_API_URL")]
    return next((str(url) for url in found if url), None)


def _toml(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return tomllib.loads(path.read_text("utf-8"))
    return {}


def _require_reachable(url: str, about_password: str) -> None:
    """Not by its health check, which passes with a wrong password."""
    import httpx
    from prefect.client.orchestration import get_client

    server = f"The Prefect server at {without_credentials(url)}"
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise SpillnetError(
                f"{server} does not let us in. Set PREFECT_API_AUTH_STRING to USER:PASSWORD. {about_password}"
            ) from None
        raise SpillnetError(
            f"{server} does not answer ({type(error).__name__}). "
            'Start it, or set PREFECT_API_URL="" to use the workspace\'s own.'
        ) from None


def _server_settings(home: Path, address: str) -> dict[str, str]:
    # Prefect copies its UI into its own package, if it may.
    package = find_spec("prefect")
    is_writable = package and package.origin and os.access(Path(package.origin).with_name("server"), os.W_OK)
    return ({} if is_writable else {"PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}) | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_UI_API_URL": "/api",
        # The default lets any web page in the user's browser call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every integration all the same
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # runs are kept for 90 days
        "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "2",  # and when the server stops
    }


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
