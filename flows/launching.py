"""Starts a flow with all that it needs. Prefect is imported only once its server is known."""

import datetime as dt
import importlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..tasks.environment import configure

if TYPE_CHECKING:
    from ..tasks.config.loading import Config
    from ..tasks.outcomes import Outcome

_PREFECT_NEEDS = ("prefect.flow_engine", "prefect.task_engine", "fastapi.encoders")  # only once a flow has begun


def refresh(
    workspace: str | Path = ".",
    *,
    config: str | Path | None = None,
    studies: Sequence[str] | None = None,
    as_of: dt.date | None = None,
    full: bool = False,
    wait: float = 0,
    accept: Sequence[str] = (),
) -> "list[Outcome]":
    """Load the sources, fit what is new, check the alerts and write the report, as ``spillnet refresh`` does.

    Parameters
    ----------
    workspace : str or Path
        The folder that holds the results.
    config : str or Path, optional
        The configuration. The default is the workspace's ``spillnet.toml``.
    studies : sequence of str, optional
        Run only these studies, and load only their sources.
    as_of : datetime.date, optional
        Ignore data dated later.
    full : bool
        Refit every window, changed or not.
    wait : float
        Seconds to wait for another refresh of the workspace to end.
    accept : sequence of str
        Sources whose delivery is taken however much of their history it withdraws or rewrites.

    Returns
    -------
    list of Outcome
        What became of each source, study and later step: its `subject`, `name`, `status`, `detail` and `warnings`.
        One that fails is an outcome whose `exit_status` is not 0, and no error.

    Raises
    ------
    spillnet.tasks.SpillnetError
        If nothing could be run: the configuration is wrong, or the workspace is busy or from a newer release.
    """
    return _launch(
        workspace,
        config,
        studies=list(studies) if studies else None,
        as_of=as_of,
        full=full,
        wait=wait,
        accept=list(accept),
    )


def ingest(
    workspace: str | Path = ".",
    *,
    config: str | Path | None = None,
    as_of: dt.date | None = None,
    wait: float = 0,
    accept: Sequence[str] = (),
) -> "list[Outcome]":
    """Load and validate the sources, and fit nothing, as ``spillnet ingest`` does.

    Parameters
    ----------
    workspace : str or Path
        The folder that holds the results.
    config : str or Path, optional
        The configuration. The default is the workspace's ``spillnet.toml``.
    as_of : datetime.date, optional
        Ignore data dated later.
    wait : float
        Seconds to wait for another refresh of the workspace to end.
    accept : sequence of str
        Sources whose delivery is taken however much of their history it withdraws or rewrites.

    Returns
    -------
    list of Outcome
        What became of each source, as from `refresh`.

    Raises
    ------
    spillnet.tasks.SpillnetError
        If nothing could be run: the configuration is wrong, or the workspace is busy or from a newer release.
    """
    return _launch(workspace, config, studies=[], as_of=as_of, full=False, wait=wait, accept=list(accept))


def _launch(folder: str | Path, config: str | Path | None, **parameters: Any) -> "list[Outcome]":
    configure()
    from ..tasks.progress import progress
    from ..tasks.servers.prefect_api import prefect_api
    from ..tasks.warehouse.database import require_compatible
    from ..tasks.workspace import Workspace

    workspace = Workspace.at(folder)
    path = Path(config).expanduser().resolve() if config else workspace.config
    is_new = not workspace.snapshot.exists()
    preparation = _preparation(path, parameters["studies"], parameters["accept"], is_new=is_new)
    if is_new:  # a wrong configuration should leave no folders behind
        next(preparation)
    with workspace.locked(parameters["wait"]):
        require_compatible(workspace)

    with ExitStack() as stack:
        with progress("Starting Prefect"):
            stack.enter_context(prefect_api(workspace, meanwhile=preparation))
        _check(path, parameters["studies"], parameters["accept"])  # a server that was up gave no time for it
        from .pipeline import RefreshFailed, refresh_flow

        try:
            outcomes: list[Outcome] = refresh_flow(str(workspace.root), str(path), **parameters)
        except RefreshFailed as failure:
            outcomes = failure.outcomes
    return outcomes


def _preparation(config: Path, studies: list[str] | None, accept: list[str], *, is_new: bool) -> Iterator[object]:
    """Steps to take while the server starts. A refresh with nothing new needs neither of the slowest libraries."""
    fits = bool(_check(config, studies, accept).studies)
    yield None
    modules = [".pipeline", *["great_expectations"] * is_new]
    modules += ["..tasks.report.page", *["mlflow.store.tracking.sqlalchemy_store"] * is_new] * fits
    for module in modules:
        yield importlib.import_module(module, __package__)
    for module in _PREFECT_NEEDS:
        with suppress(ImportError):
            yield importlib.import_module(module)
    if fits:
        from ..tasks.report.page import template

        yield template()


def _check(config: Path, studies: list[str] | None, accept: list[str]) -> "Config":
    """Whatever would stop the flow at once should not wait for a server, nor be recorded as a run."""
    from ..tasks.config.loading import load_config
    from ..tasks.errors import ConfigError
    from ..tasks.text import suggestion

    settings = load_config(config, studies)
    if unknown := [name for name in accept if name not in settings.sources]:
        raise ConfigError(f"There is no source '{unknown[0]}' to accept. {suggestion(unknown[0], settings.sources)}")
    return settings
