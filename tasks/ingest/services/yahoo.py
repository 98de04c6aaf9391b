"""Yahoo's adjusted closes, through yfinance."""

import csv
import io
import tempfile
from collections.abc import Iterator
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from ...config.sources import SourceOptions
from ...errors import SourceError
from .fetching import Passing, retrying


def yahoo(options: SourceOptions) -> Iterator[tuple[str, bytes]]:
    yfinance = _library()
    session = _session_for(options.base_url) if options.base_url else None
    for ticker in options.tickers:
        closes = retrying(options.retries)(_closes, yfinance, ticker, session, options)
        text = io.StringIO()
        csv.writer(text).writerows([("date", ticker), *zip(closes.index.strftime("%Y-%m-%d"), closes, strict=True)])
        yield f"Yahoo {ticker}", text.getvalue().encode()


@cache
def _library() -> Any:
    try:
        import yfinance
    except ImportError:
        raise SourceError("The service 'yahoo' needs an extra: pip install 'spillnet[yahoo]'.") from None
    yfinance.config.debug.hide_exceptions = False  # otherwise a failure is an empty table
    yfinance.set_tz_cache_location(_cache_folder().name)
    return yfinance


@cache
def _cache_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="spillnet-yahoo-", ignore_cleanup_errors=True)


def _closes(yfinance: Any, ticker: str, session: Any, options: SourceOptions) -> Any:
    span = {"start": options.start.isoformat()} if options.start else {"period": "max"}
    try:
        history = yfinance.Ticker(ticker, session=session).history(auto_adjust=True, timeout=options.timeout, **span)
    except yfinance.exceptions.YFTickerMissingError:
        raise SourceError(f"Yahoo has no prices for '{ticker}'. Check the ticker, and `start`.") from None
    except Exception as error:  # its errors quote addresses, which hold a cookie
        raise Passing(f"Yahoo did not deliver '{ticker}' ({type(error).__name__}).") from None
    if history.empty:
        raise SourceError(f"Yahoo has no prices for '{ticker}'. Check the ticker, and `start`.")
    return history["Close"].dropna()


def _session_for(base_url: str) -> Any:
    """yfinance has no setting for its hosts, so this session sends every request to the one given."""
    import requests

    class Redirected(requests.Session):
        def request(self, method: Any, url: Any, *arguments: Any, **keywords: Any) -> Any:
            address = urlsplit(url)
            return super().request(
                method, f"{base_url.rstrip('/')}{address.path}?{address.query}", *arguments, **keywords
            )

    return Redirected()
