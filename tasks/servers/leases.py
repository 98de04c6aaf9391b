"""Who is using a workspace's server. Locks die with their holders, so a killed command leaks nothing."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


@dataclass(frozen=True)
class Leases:
    home: Path

    @property
    def port_file(self) -> Path:
        return self.home / "port"

    @property
    def ready_file(self) -> Path:
        """Made by the server once the port is its own. A reply from that port could be anybody's."""
        return self.home / "ready"

    def gate(self) -> BaseFileLock:
        """Held to start, join or stop the server, so that nobody joins one that is stopping."""
        return FileLock(self.home / "gate.lock")

    def server_lock(self) -> BaseFileLock:
        """Held by the server for as long as it lives."""
        return FileLock(self.home / "server.lock")

    def running_port(self) -> int | None:
        running = self.port_file.exists() and is_held(self.server_lock())
        return int(self.port_file.read_text("utf-8")) if running else None

    @contextmanager
    def lease(self) -> Iterator[None]:
        (self.home / "clients").mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.home / "clients" / f"{uuid.uuid4().hex}.lock")
        with self.gate():
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def any_held(self) -> bool:
        """Call it with the gate held."""
        for path in (self.home / "clients").glob("*.lock"):
            if is_held(FileLock(path)):
                return True
            path.unlink(missing_ok=True)
        return False


def is_held(lock: BaseFileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return True
    lock.release()
    return False
