"""The process of a workspace's Prefect or MLflow server. It stops when its last user has gone."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn

from .guard import Guard, KnownCallers
from .leases import Leases
from .loopback import HOST
from .prefect_store import prepare
from .secret import ensure_secret

_SECONDS_TO_STOP = 20
_SECONDS_TO_RECORD = 0.2


def _application(name: str, home: Path) -> Any:
    if name == "mlflow":
        from mlflow.server.fastapi_app import app

        return app
    prepare(home / "prefect.db")
    from prefect.server.api.server import create_app

    _record_tasks_promptly()
    return create_app()


def _record_tasks_promptly() -> None:
    """A refresh waits until its last task is recorded, and Prefect's own setting takes only whole seconds."""
    from prefect.server.services import task_run_recorder

    recorder: Any = task_run_recorder
    consumer = recorder.consumer
    recorder.consumer = lambda **options: consumer(**options | {"flush_every": _SECONDS_TO_RECORD})


def _stop_when_unused(leases: Leases, server: uvicorn.Server) -> None:
    while not server.started:
        time.sleep(0.02)
    with suppress(OSError):
        leases.ready_file.touch()
    while not server.should_exit:
        time.sleep(0.1)
        try:
            with leases.gate():
                if not leases.any_held():
                    leases.port_file.unlink(missing_ok=True)
                    server.should_exit = True
        except OSError:  # the workspace was removed
            server.should_exit = True
    time.sleep(_SECONDS_TO_STOP)
    os._exit(0)


def serve(name: str, home: Path, port: int, secret_file: Path) -> None:
    leases = Leases(home)
    with leases.server_lock():
        ensure_secret(secret_file)
        gc.disable()  # start-up makes millions of objects and frees few
        application = _application(name, home)
        gc.freeze()
        gc.enable()
        config = uvicorn.Config(
            Guard(application, secret_file),
            HOST,
            port,
            http=KnownCallers,
            proxy_headers=False,  # no proxy stands in front, so such headers are the caller's own claims
            log_level="warning",
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        threading.Thread(target=_stop_when_unused, args=(leases, server), daemon=True).start()
        server.run()
        os._exit(0)  # tearing the interpreter down takes seconds and saves nothing


if __name__ == "__main__":
    serve(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))
