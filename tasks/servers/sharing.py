"""Starts a workspace's server, or joins the one that another command started."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import Timeout

from ..environment import for_own_server
from ..stores import set_aside_if_damaged
from .leases import Leases
from .loopback import HOST, free_port, spawn, wait_until_up


class Server(NamedTuple):
    address: str
    is_joined: bool  # another command started it, perhaps under another account


@contextmanager
def shared_server(
    name: str,
    home: Path,
    secret_file: Path,
    settings: Callable[[str], Mapping[str, str]],
    *,
    port: int | None = None,
    meanwhile: Iterable[object] = (),
) -> Iterator[Server]:
    """`settings` gives the server's environment, and `meanwhile` is iterated while it starts."""
    leases, process = Leases(home), None
    try:
        with leases.lease():
            with leases.gate():
                running = leases.running_port()
                port = running or free_port(port)
                address = f"http://{HOST}:{port}"
                if running is None:
                    leases.port_file.unlink(missing_ok=True)  # left by a server that was killed
                    if name == "Prefect" and (aside := set_aside_if_damaged(home / "prefect.db")):
                        print(f"Prefect's history was damaged, and begins again. It is in {aside}.", file=sys.stderr)
                    leases.ready_file.unlink(missing_ok=True)
                    arguments = [name.lower(), str(home), str(port), str(secret_file)]
                    log = home / "server.log"
                    process = spawn(f"{__package__}.serving", arguments, for_own_server(settings(address)), log)
                    wait_until_up(process, leases.ready_file, name, log, meanwhile)
                    leases.port_file.write_text(str(port), "utf-8")
            yield Server(address, is_joined=running is not None)
    finally:
        with leases.gate():
            last = not leases.any_held()
            if last and process is not None and not leases.port_file.exists():
                process.kill()  # interrupted while it was starting
            if last:
                leases.port_file.unlink(missing_ok=True)
        if last:
            with suppress(Timeout), leases.server_lock().acquire(timeout=30):
                if process is not None:
                    process.wait(30)
