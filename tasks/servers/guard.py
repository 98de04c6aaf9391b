"""Stands in front of a server, and lets in its owner and those who know the workspace's secret.

Prefect's and MLflow's own authentication would ask the owner for a password too. Their clients' ways of sending one
all work here.
"""

import asyncio
import base64
import hmac
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from .accounts import Address, is_own
from .secret import read_secret

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # any port, for an SSH tunnel
_SECONDS_TO_SIGN_IN = 10
_FOREIGN = "This server answers only to its own pages, at 127.0.0.1 or localhost."
_NEEDS_SECRET = "This server is another account's. The password is in its workspace's .spillnet/secret."


@dataclass
class _Caller:
    client: Address
    server: Address

    @cached_property
    def is_owner(self) -> bool:
        return is_own(self.client, self.server)


class KnownCallers(H11Protocol):
    """Asks the system once for each connection. A port is no key to remember by: another account can take it next."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if ends := transport.get_extra_info("peername"):
            self.app_state = {**self.app_state, "caller": _Caller(ends, transport.get_extra_info("sockname"))}


@dataclass(frozen=True)
class Guard:
    application: ASGIApp
    secret_file: Path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.application(scope, receive, send)
            return
        headers = Headers(scope=scope)
        is_foreign = _is_foreign(headers)
        if not is_foreign and (self._is_secret(_credentials(headers)) or await _is_owner(scope)):
            await self.application(scope, receive, send)
        elif scope["type"] == "http" and is_foreign:
            await PlainTextResponse(_FOREIGN, 403)(scope, receive, send)
        elif scope["type"] == "http":
            challenge = {"WWW-Authenticate": 'Basic realm="spillnet"'}
            await PlainTextResponse(_NEEDS_SECRET, 401, challenge)(scope, receive, send)
        elif not is_foreign and "prefect" in scope["subprotocols"]:
            await self._sign_in_socket(scope, receive, send)
        else:
            await send({"type": "websocket.close"})

    def _is_secret(self, credentials: str) -> bool:
        """Any user name may come before it."""
        secret = read_secret(self.secret_file) if credentials else None
        given = credentials.rpartition(":")[2].encode(errors="replace")
        return secret is not None and hmac.compare_digest(given, secret.encode())

    async def _sign_in_socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Prefect's clients send their password as a socket's first message, which its server then hears again."""
        heard = [await receive()]
        await send({"type": "websocket.accept", "subprotocol": "prefect"})
        token = ""
        with suppress(TimeoutError, ValueError, KeyError, TypeError):
            heard.append(await asyncio.wait_for(receive(), _SECONDS_TO_SIGN_IN))
            token = str(json.loads(heard[-1]["text"])["token"])
        if not self._is_secret(token):
            if heard[-1]["type"] != "websocket.disconnect":
                await send({"type": "websocket.close", "code": 1008})
            return

        async def replay() -> Message:
            return heard.pop(0) if heard else await receive()

        async def send_once_accepted(message: Message) -> None:
            if message["type"] != "websocket.accept":
                await send(message)

        await self.application(scope, replay, send_once_accepted)


def _is_foreign(headers: Headers) -> bool:
    """Another site's page may link to ours, and no more. One on another port of this machine is another site's."""
    host = headers.get("host", "").lower()
    if not _LOOPBACK.fullmatch(host) or headers.get("origin", f"http://{host}").lower() != f"http://{host}":
        return True
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and headers.get("sec-fetch-dest") != "document"


def _credentials(headers: Headers) -> str:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(value).decode()
    return value


async def _is_owner(scope: Scope) -> bool:
    caller: _Caller | None = scope.get("state", {}).get("caller")
    return caller is not None and await asyncio.to_thread(lambda: caller.is_owner)
