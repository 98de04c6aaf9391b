"""Whether a connection to a loopback server comes from this process's own account."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

Address = tuple[str, int]
_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")
_AS_IPV6 = "::ffff:"  # how a dual-stack socket, such as Java's, writes an IPv4 address


def is_own(client: Address, server: Address) -> bool:
    """False whenever the system cannot tell."""
    if sys.platform == "linux":
        return os.geteuid() in _accounts_in_kernel(client, server)
    else:
        return is_among_own_processes(client, server)


def _accounts_in_kernel(client: Address, server: Address) -> Iterator[int]:
    for table, family, prefix in zip(_TABLES, (socket.AF_INET, socket.AF_INET6), ("", _AS_IPV6), strict=True):
        with suppress(OSError), table.open(encoding="ascii") as lines:
            ends = [_as_listed(family, prefix + host, port) for host, port in (client, server)]
            for fields in map(str.split, lines):
                # A socket that its process has closed has no inode, and may be listed as root's.
                if fields[1:3] == ends and fields[9] != "0":
                    yield int(fields[7])


def _as_listed(family: int, host: str, port: int) -> str:
    packed = socket.inet_pton(family, host)
    words = (int.from_bytes(packed[start : start + 4], sys.byteorder) for start in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"


def is_among_own_processes(client: Address, server: Address) -> bool:
    account = psutil.Process().username()
    for process in _likely_holders(client):
        with suppress(psutil.Error, OSError):
            if process.username() == account and any(
                (_plain(link.laddr), _plain(link.raddr)) == (client, server) for link in process.net_connections("tcp")
            ):
                return True
    return False


def _likely_holders(client: Address) -> list[psutil.Process]:
    try:
        links = psutil.net_connections("tcp")
        return [psutil.Process(link.pid) for link in links if link.pid and _plain(link.laddr) == client]
    except (psutil.Error, OSError):  # macOS shows the whole table only to root
        return sorted(psutil.process_iter(), key=lambda process: -process.pid)


def _plain(address: Address | tuple[()]) -> Address | None:
    return (address[0].removeprefix(_AS_IPV6), address[1]) if address else None


def can_tell() -> bool:
    """Whether this system says whose a connection is, tried on one of our own."""
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()) as client:
        return is_own(client.getsockname(), server.getsockname())
