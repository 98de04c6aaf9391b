"""Relays between loopback ports: one that connects as another account, and a proxy that asks for a password."""

import base64
import ctypes
import os
import re
import select
import socket
import socketserver
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest

NOBODY = 65534


def strangers_socket():
    """The kernel gives a socket to the account that the thread has for files."""
    libc = ctypes.CDLL(None)
    libc.setfsuid(NOBODY)
    try:
        return socket.socket()
    finally:
        libc.setfsuid(0)


def need_second_account():
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("only root on Linux can switch to a second account")


def _pump(one, other):
    with suppress(OSError):
        while True:
            for end in select.select([one, other], [], [])[0]:
                if not (data := end.recv(65536)):
                    return
                (other if end is one else one).sendall(data)


@contextmanager
def _listening(handle):
    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            handle(self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@contextmanager
def as_stranger(url):
    """Yields an address through which every connection to `url` is the account nobody's."""
    need_second_account()
    port = urlsplit(url).port

    def relay(client):
        with strangers_socket() as onward:
            onward.connect(("127.0.0.1", port))
            _pump(client, onward)

    with _listening(relay) as own_port:
        yield url.replace(f":{port}", f":{own_port}")


@contextmanager
def proxy(credentials):
    """Yields its port, and each request's first line. Whatever host is asked for, it connects to loopback."""
    asked = []

    def relay(client):
        head = client.recv(65536)
        asked.append(head.split(b"\r\n")[0].decode())
        if base64.b64encode(credentials.encode()) not in head:
            client.sendall(b"HTTP/1.1 407 Proxy Authentication Required\r\nContent-Length: 0\r\n\r\n")
            return
        with socket.create_connection(("127.0.0.1", int(re.search(r":(\d+)", asked[-1])[1]))) as onward:
            if head.startswith(b"CONNECT"):
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                onward.sendall(re.sub(rb"http://[^/]+", b"", head, count=1))
            _pump(client, onward)

    with _listening(relay) as port:
        yield port, asked
