"""Yahoo's adjusted closes, through yfinance. While a market is open, Yahoo gives the live price as its close."""

import datetime as dt
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from ...config.sources import SourceOptions
from ...errors import SourceError
from ...network import lasting_failure, system_proxy, trusted_bundle
from ...text import digest
from ..deliveries import from_contents
from .download import Download
from .fetching import Passing, retrying

# Yahoo's hours leave out some closing auctions, of up to 55 minutes, and its quotes are delayed.
_TIME_TO_SETTLE = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class _History:
    closes: pd.Series  # by the exchange's own date
    unfinished: dt.date | None  # the first day whose trading is not over, if Yahoo shows one


def yahoo(options: SourceOptions) -> Download:
    """A day waits until all the tickers have closed. A study would take one that lacked it as unchanged."""
    yfinance = _library()
    session = _session(options.base_url)
    histories = {
        ticker: retrying(options.retries)(_history, yfinance, ticker, session, options) for ticker in options.tickers
    }
    unfinished = min((history.unfinished for history in histories.values() if history.unfinished), default=dt.date.max)
    files = []
    for ticker, history in histories.items():
        closes = history.closes[history.closes.index < unfinished]
        if closes.empty:
            raise SourceError(f"Yahoo has no close for '{ticker}' before {unfinished}, which is still being traded.")
        files.append((f"Yahoo {ticker}", closes.rename(ticker).to_csv(index_label="date").encode()))
    return Download(from_contents(files, options))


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


def _history(yfinance: Any, ticker: str, session: Any, options: SourceOptions) -> _History:
    span = {"start": options.start.isoformat()} if options.start else {"period": "max"}
    asked_at = pd.Timestamp.now("UTC")
    try:
        instrument = yfinance.Ticker(ticker, session=session)
        history = instrument.history(auto_adjust=True, timeout=options.timeout, **span)
        hours = instrument.get_history_metadata().get("currentTradingPeriod", {}).get("regular")
    except yfinance.exceptions.YFTickerMissingError:
        raise SourceError(f"Yahoo has no prices for '{ticker}'. Check the ticker, and `start`.") from None
    except Exception as error:  # its errors quote addresses, which hold a cookie
        if cause := lasting_failure(error):
            raise SourceError(f"Yahoo could not be reached: {cause}.") from None
        raise Passing(f"Yahoo did not deliver '{ticker}' ({type(error).__name__}).") from None
    if history.empty or history["Close"].isna().all():
        raise SourceError(f"Yahoo has no prices for '{ticker}'. Check the ticker, and `start`.")
    closes = history["Close"].dropna()
    unfinished = unfinished_day(closes.index[-1].date(), hours, asked_at.tz_convert(closes.index.tz))
    return _History(closes.set_axis(closes.index.date), unfinished)


def unfinished_day(latest: dt.date, hours: Mapping[str, pd.Timestamp] | None, now: pd.Timestamp) -> dt.date | None:
    """`latest` is the last price's date, and `hours` the session that Yahoo calls current, on the exchange's clock."""
    settled = now - _TIME_TO_SETTLE
    if hours and settled < hours["end"]:
        opening: dt.date = hours["start"].date()
        return opening
    if hours and latest <= (hours["end"] - pd.Timedelta(seconds=1)).date():
        return None
    # With no hours for that day, only midnight shows that it is over.
    today: dt.date = settled.date()
    return today if latest >= today else None


def _session(base_url: str | None) -> Any:
    """As yfinance's own, with our authorities. It has no setting for its hosts, so `base_url` is put in here."""
    from curl_cffi import requests

    class Session(requests.Session[Any]):
        def request(self, method: Any, url: Any, *arguments: Any, **keywords: Any) -> Any:
            if base_url:
                address = urlsplit(url)
                url = f"{base_url.rstrip('/')}{address.path}?{address.query}"
            return super().request(method, url, *arguments, **keywords)

    authorities = trusted_bundle()
    bundle = Path(_cache_folder().name, f"{digest(authorities)}.pem")
    bundle.write_text(authorities, "ascii")
    session = Session(impersonate="chrome", proxy=system_proxy(base_url or "https://finance.yahoo.com"))
    session.verify = str(bundle)  # type: ignore[assignment]  # curl takes a path too
    return session
