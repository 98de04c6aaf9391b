"""Settings that the libraries read once, at import. Call `configure` before importing them."""

import gc
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

# Telemetry stays off whatever the environment says.
_FORCED = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# The fan-out already uses every core, and the matrices are small.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_DEFAULTS = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # An unreachable tracking server should cost seconds, not the default quarter of an hour.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",  # a line for each task would bury the summary
    "PREFECT_LOGGING_TO_API_BATCH_INTERVAL": "0.5",
    **ONE_THREAD,
}
_LIBRARIES = ("PREFECT_", "MLFLOW_", "_MLFLOW_", "OTEL_", "UVICORN_", "WEB_CONCURRENCY")


def debugging() -> bool:
    return bool(os.environ.get("SPILLNET_DEBUG"))


def expanded(template: str, encode: Callable[[str], str] = str) -> str:
    """`template` with each ${NAME} taken from the environment and encoded. An unset one raises its KeyError."""

    def value_of(variable: re.Match[str]) -> str:
        if not (value := os.environ.get(variable[1], "").strip()):
            raise KeyError(variable[1])
        return encode(value)

    return re.sub(r"\$\{(\w+)\}", value_of, template)


def for_own_server(settings: Mapping[str, str]) -> dict[str, str]:
    """The user's settings for the libraries are for their other work, and may name its database."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_LIBRARIES)}
    if folders := kept.get("PYTHONPATH"):  # the server runs in another folder
        kept["PYTHONPATH"] = os.pathsep.join(str(Path(folder).absolute()) for folder in folders.split(os.pathsep))
    return _DEFAULTS | kept | _FORCED | dict(settings)


def tolerate_console() -> None:
    """A character that a legacy console lacks is printed as a question mark."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")


def collect_rarely() -> None:
    gc.set_threshold(200_000)  # the libraries' imports make millions of objects and free few


def configure() -> None:
    os.environ.update(_FORCED)
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    # Our own servers are on loopback, where a proxy cannot reach.
    for name in ("NO_PROXY", "no_proxy"):
        hosts = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if "127.0.0.1" not in hosts.replace(" ", "").split(",") and hosts != "*":
            os.environ[name] = f"{hosts},127.0.0.1".lstrip(",")
    if not debugging():
        warnings.simplefilter("ignore")
        # Libraries put their own filters first as they are imported, so silence the output too.
        logging.captureWarnings(True)
        for name in ("py.warnings", "great_expectations", "alembic", "matplotlib", "distributed", "yfinance"):
            logger = logging.getLogger(name)
            logger.addHandler(logging.NullHandler())
            logger.propagate = False
