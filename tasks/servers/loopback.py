"""Starting a server process on this machine and waiting for it."""

import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import SpillnetError

HOST = "127.0.0.1"
_START_SECONDS = 300
_DONE = object()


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
    """In a session of its own, so that Ctrl-C reaches the command first and the server records its end."""
    with log.open("wb") as output:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def answers(url: str) -> bool:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5):
            return True
    except OSError:
        return False


def wait_until_up(
    process: subprocess.Popen[bytes], health_url: str, name: str, log: Path, meanwhile: Iterable[object]
) -> None:
    """Takes a step of `meanwhile` between looks, and leaves the rest once the server answers."""
    steps = iter(meanwhile)
    deadline = time.monotonic() + _START_SECONDS
    while not answers(health_url):
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            last = (log.read_text(errors="replace").strip().splitlines() or ["no output"])[-1]
            raise SpillnetError(f"The {name} server did not start ({last[:200]}). Its log is {log}.")
        if next(steps, _DONE) is _DONE:
            time.sleep(0.1)
