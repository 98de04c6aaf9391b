"""One download: with a time limit, bounded retries, and no key in anything that it returns or raises."""

import re
import time
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from ...config.sources import SourceOptions
from ...environment import expanded
from ...errors import SourceError
from ...network import PROXY_REFUSAL, client_for, lasting_failure
from ...pacing import LONGEST_WAIT, retry_after
from ...text import counted, without_credentials
from ...version import release
from ..files.limits import check_size

_TIMEOUTS_PER_DOWNLOAD = 10  # so that a trickle cannot hold a refresh for ever
_PASSING = (202, 408, 425, 429, 500, 502, 503, 504)
_SHORTEST_SECRET = 6


class NotFound(SourceError):
    """Status 204 or 404, either of which an SDMX service gives for a period without data."""


class Passing(SourceError):
    """A failure that may be gone in a moment."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def retrying(retries: int) -> Retrying:
    backoff = wait_exponential(multiplier=0.5, max=30)

    def wait(state: RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        return max(backoff(state), error.retry_after if isinstance(error, Passing) else 0)

    return Retrying(
        retry=retry_if_exception_type(Passing), stop=stop_after_attempt(retries + 1), wait=wait, reraise=True
    )


@dataclass
class Fetcher:
    options: SourceOptions
    _secrets: set[str] = field(default_factory=set)

    def base(self, usual: str) -> str:
        return (self.options.base_url or usual).rstrip("/")

    def get(self, template: str) -> bytes:
        """`${NAME}` in the address is taken from the environment."""
        shown = without_credentials(template)
        try:
            url = expanded(template, self._kept_secret)
        except KeyError as unset:
            name = unset.args[0]
            raise SourceError(f"The environment variable {name} is not set. Set it to the service's key.") from None
        if urlsplit(url).scheme not in ("http", "https"):
            raise SourceError(f"{shown} is not an http or https address. For a file, use `path`.")
        try:
            content = retrying(self.options.retries)(self._attempt, url)
        except SourceError as error:
            tries = f" (tried {counted(self.options.retries + 1, 'time')})" if isinstance(error, Passing) else ""
            kind = NotFound if isinstance(error, NotFound) else SourceError
            raise kind(f"{shown} {error}{tries}.") from None
        return content

    def _kept_secret(self, value: str) -> str:
        self._secrets |= {value, quote(value, safe=""), unquote(value)}
        return quote(value, safe="")

    def _redacted(self, content: bytes) -> bytes:
        """An error page may repeat the key that it was sent."""
        for secret in self._secrets if not content.startswith((b"PK", b"\x1f\x8b", b"PAR1")) else ():
            content = content.replace(secret.encode(), b"***") if len(secret) >= _SHORTEST_SECRET else content
        return content

    def _attempt(self, url: str) -> bytes:
        timeout, headers = self.options.timeout, {"User-Agent": f"spillnet/{release()}"}
        deadline, body = time.monotonic() + _TIMEOUTS_PER_DOWNLOAD * timeout, bytearray()
        try:
            with (
                client_for(url, timeout) as client,
                client.stream("GET", url, headers=headers, follow_redirects=True) as reply,
            ):
                for piece in reply.iter_bytes():
                    body += piece
                    check_size(len(body), "it", "sent")
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("too slow")
        except httpx.TimeoutException:
            raise Passing(f"timed out after {timeout:g} s") from None
        except httpx.TransportError as error:
            if cause := lasting_failure(error):
                raise SourceError(f"could not be reached: {cause}") from None
            raise Passing(f"could not be reached ({_gist(self._redacted(str(error).encode()))})") from None
        except httpx.TooManyRedirects:
            raise SourceError("redirects without end, as a site does that wants a browser's sign-in") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise SourceError(f"could not be fetched ({type(error).__name__})") from None
        content = self._redacted(bytes(body))
        _check_reply(reply, content)
        return content


def _check_reply(reply: httpx.Response, content: bytes) -> None:
    """Other successes hold no data, or only a part. No request is conditional, so 304 is a faulty cache's."""
    if reply.status_code in (200, 203):
        if re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|head|body|script)", content[:200], re.IGNORECASE):
            raise Passing(f"sent a page instead of data: {_gist(content)}")
        return
    if reply.status_code == 407:
        raise SourceError(f"could not be reached: {PROXY_REFUSAL}")
    problem = f"answered {reply.status_code} {reply.reason_phrase}: {_gist(content)}".rstrip(": ")
    if reply.status_code not in _PASSING:
        raise (NotFound if reply.status_code in (204, 404) else SourceError)(problem)
    wait = retry_after(reply.headers)
    if wait > LONGEST_WAIT:
        raise SourceError(f"{problem}, and asks for a wait of {wait:.0f} s. The next refresh tries again")
    raise Passing(problem, wait)


def _gist(content: bytes) -> str:
    text = re.sub(r"(?is)<(script|style).*?</\1>|<[^>]*>", " ", content[:20_000].decode(errors="replace"))
    return " ".join(text.split())[:160].rstrip(".")
