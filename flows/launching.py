"""Starts a flow with all that it needs. Prefect is imported only once its server is known."""

import datetime as dt
import importlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..tasks.environment import configure

if TYPE_CHECKING:
    from ..tasks.outcomes import Outcome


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
    from ..tasks.config.loading import load_config
    from ..tasks.errors import ConfigError
    from ..tasks.progress import progress
    from ..tasks.servers.prefect_api import prefect_api
    from ..tasks.text import suggestion
    from ..tasks.warehouse.database import require_compatible
    from ..tasks.workspace import Workspace

    workspace = Workspace.at(folder)
    path = Path(config).expanduser().resolve() if config else workspace.config
    # Whatever would stop the flow at once should not cost a server's start.
    settings = load_config(path, parameters["studies"])
    fits = bool(settings.studies)
    if unknown := [name for name in parameters["accept"] if name not in settings.sources]:
        raise ConfigError(f"There is no source '{unknown[0]}' to accept. {suggestion(unknown[0], settings.sources)}")
    with workspace.locked(parameters["wait"]):
        require_compatible(workspace)

    modules = [".pipeline", "great_expectations"]
    modules += ["..tasks.tracking.content", "mlflow.store.tracking.sqlalchemy_store", "..tasks.report.page"] * fits
    with ExitStack() as stack:
        with progress("Starting Prefect"):
            imports = (importlib.import_module(module, __package__) for module in modules)
            stack.enter_context(prefect_api(workspace, meanwhile=imports))
        from .pipeline import RefreshFailed, refresh_flow

        try:
            outcomes: list[Outcome] = refresh_flow(str(workspace.root), str(path), **parameters)
        except RefreshFailed as failure:
            outcomes = failure.outcomes
    return outcomes
