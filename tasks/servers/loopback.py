"""Starting a server process on this machine and waiting for it."""

import platform
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import SpillnetError

HOST = "127.0.0.1"
_START_SECONDS = 300
_DONE = object()
_WINDOWS_DETACHED = 0x08000200  # CREATE_NO_WINDOW and CREATE_NEW_PROCESS_GROUP


def free_port(preferred: int | None = None) -> int:
    for port in (preferred or 0, 0):
        with socket.socket() as probe:
            if sys.platform == "linux":  # as the server will, so that it regains its port straight after a crash
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
            return int(probe.getsockname()[1])
    raise SpillnetError(f"No port is free on {HOST}.")


def spawn(module: str, arguments: list[str], environment: Mapping[str, str], log: Path) -> subprocess.Popen[bytes]:
    """Away from the terminal, so that Ctrl-C reaches the command first and the server records its end.

    It runs in the log's folder, because the libraries read settings from the current one.
    """
    is_windows = platform.system() == "Windows"
    with log.open("wb") as output:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            cwd=log.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=not is_windows,
            creationflags=_WINDOWS_DETACHED if is_windows else 0,
        )


def wait_until_up(
    process: subprocess.Popen[bytes], ready_file: Path, name: str, log: Path, meanwhile: Iterable[object]
) -> None:
    """Takes a step of `meanwhile` between looks, and leaves the rest once the server is ready."""
    steps = iter(meanwhile)
    deadline = time.monotonic() + _START_SECONDS
    while not ready_file.exists():
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            last = (log.read_text("utf-8", "replace").strip().splitlines() or ["no output"])[-1]
            raise SpillnetError(f"The {name} server did not start ({last[:200]}). Its log is {log}.")
        if next(steps, _DONE) is _DONE:
            time.sleep(0.02)
