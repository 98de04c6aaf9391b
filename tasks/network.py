"""Reaching other machines from a bank's network: through its proxy, and trusting its certificate authority."""

import errno
import logging
import os
import re
import socket
import ssl
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import certifi
import httpx
import truststore

from .errors import SpillnetError

_AUTHORITY_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)
_CERTIFICATE_REMEDY = (
    "If your organisation has its own certificate authority, add it to the system's store, "
    "or set SSL_CERT_FILE to its PEM file"
)
PROXY_REFUSAL = (
    "the proxy wants a password, or refuses the one given. "
    "Set HTTPS_PROXY and HTTP_PROXY to http://USER:PASSWORD@HOST:PORT, with signs such as @ percent-encoded"
)


def client_for(url: str, timeout: float) -> httpx.Client:
    for name in ("httpx", "httpcore"):  # they log each address in full
        logging.getLogger(name).setLevel(logging.WARNING)
    try:
        return httpx.Client(verify=trusted_context(), proxy=system_proxy(url), timeout=timeout)
    except (ValueError, httpx.InvalidURL):  # whose message may hold the password
        raise SpillnetError(
            "HTTPS_PROXY, HTTP_PROXY, ALL_PROXY or NO_PROXY cannot be read. "
            "Write a proxy as http://USER:PASSWORD@HOST:PORT, with signs such as @ percent-encoded."
        ) from None


def system_proxy(url: str) -> str | None:
    """Windows' or macOS's own setting. Python passes over it once any variable is set, and we set NO_PROXY."""
    address = urlsplit(url)
    if urllib.request.getproxies_environment().keys() - {"no"} or urllib.request.proxy_bypass(address.hostname or ""):
        return None
    for source in ("registry", "macosx_sysconf"):
        if (proxies := getattr(urllib.request, f"getproxies_{source}", None)) is not None:
            is_exempt = getattr(urllib.request, f"proxy_bypass_{source}")(address.hostname or "")
            return None if is_exempt else proxies().get(address.scheme)
    return None


def trusted_context() -> ssl.SSLContext:
    """The system's authorities, the public ones, and those that the usual variables name."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    for variable, path in _named_authorities():
        try:
            context.load_verify_locations(*((None, path) if path.is_dir() else (path,)))
        except OSError:
            raise SpillnetError(
                f"{variable} names {path}, which holds no PEM certificate. Correct or unset it."
            ) from None
    return context


def trusted_bundle() -> str:
    """The same as PEM text, for a library that takes only a file. It lacks macOS's keychain."""
    trusted_context()
    texts = [ssl.DER_cert_to_PEM_cert(found) for found in ssl.create_default_context().get_ca_certs(binary_form=True)]
    for path in (Path(certifi.where()), *(path for _, path in _named_authorities())):
        for file in path.iterdir() if path.is_dir() else [path]:
            with suppress(OSError):
                texts.append(file.read_text("ascii", "ignore"))
    return "\n".join(dict.fromkeys(_CERTIFICATE.findall("\n".join(texts))))


def _named_authorities() -> Iterator[tuple[str, Path]]:
    for variable in _AUTHORITY_VARIABLES:
        for path in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield variable, Path(path)


def lasting_failure(error: BaseException) -> str | None:
    """The cause and its remedy, if trying again cannot help. A wrong password tried again can lock an account."""
    for cause in _causes(error):
        text = str(cause)
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = getattr(cause, "verify_message", None) or text
            return f"its certificate is not trusted ({reason.rstrip('.')}). {_CERTIFICATE_REMEDY}"
        if "curl: (60)" in text:
            return f"its certificate is not trusted. {_CERTIFICATE_REMEDY}"
        if re.search(r"(^|failed: |response )407\b", text):
            return PROXY_REFUSAL
        is_unknown = isinstance(cause, socket.gaierror) or re.search(r"curl: \([56]\)", text)
        if is_unknown or getattr(cause, "errno", None) == errno.ENETUNREACH:
            return "there is no network, or no such host. Check the address, and behind a proxy set HTTPS_PROXY"
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
