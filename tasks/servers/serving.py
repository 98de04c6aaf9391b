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
from .prefect_app import prefect_application
from .prefect_store import prepare
from .secret import ensure_secret

_SECONDS_TO_STOP = 20
_GLANCE_SECONDS = 0.02
_GLANCES = 25


def _application(name: str, home: Path) -> Any:
    if name == "mlflow":
        from mlflow.server.fastapi_app import app

        return app
    prepare(home / "prefect.db")
    return prefect_application()


def _pause(leases: Leases) -> None:
    """Trying the locks is dear. The last user to leave removes the port's file, and only a killed one cannot."""
    for _ in range(_GLANCES):
        time.sleep(_GLANCE_SECONDS)
        if not os.path.exists(leases.port_file):  # noqa: PTH110  # it never raises
            return


def _stop_when_unused(leases: Leases, server: uvicorn.Server) -> None:
    while not server.started:
        time.sleep(0.02)
    with suppress(OSError):
        leases.ready_file.touch()
    while not server.should_exit:
        _pause(leases)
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
