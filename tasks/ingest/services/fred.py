"""FRED, which dates a month, quarter or year by its first day. Every other provider's is dated by its last."""

import datetime as dt
import json
import math
import os
import re
from collections.abc import Sequence
from urllib.parse import quote, urlencode

import pandas as pd

from ...config.sources import SourceOptions
from ...errors import SourceError
from ..deliveries import from_contents
from .download import Download, File
from .fetching import Fetcher

_DATE = re.compile(rb"(?m)^\d{4}-\d\d-\d\d(?=,)")


def fred(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Download:
    fetch = _from_api if os.environ.get("FRED_API_KEY") else _from_graph
    # One at a time: several come back as a zip.
    return fred_download([(f"FRED {series}", fetch(fetcher, series)) for series in options.ids], options)


def fred_download(files: list[File], options: SourceOptions) -> Download:
    dated = [(name, _dated_by_last_day(content)) for name, content in files]
    return Download(from_contents(dated, options), is_from_fred=True)


def months_per_period(days: Sequence[dt.date]) -> int | None:
    """1, 3, 6 or 12, if the days are the first of several periods. Weeks are dated by their last day already."""
    if len(set(days)) < 2 or any(day.day != 1 for day in days):
        return None
    months = [12 * day.year + day.month for day in days]
    step = math.gcd(12, *(month - months[0] for month in months))
    return step if step % 3 == 0 else 1


def last_day(first: dt.date, months: int) -> dt.date:
    last: dt.date = (pd.Period(first, "M") + months - 1).end_time.date()
    return last


def _dated_by_last_day(content: bytes) -> bytes:
    try:
        days = {text: dt.date.fromisoformat(text.decode()) for text in _DATE.findall(content)}
    except ValueError:  # the reader says where
        return content
    if (months := months_per_period(list(days.values()))) is None:
        return content
    return _DATE.sub(lambda found: str(last_day(days[found[0]], months)).encode(), content)


def _from_graph(fetcher: Fetcher, series: str) -> bytes:
    content = fetcher.get(f"{fetcher.base('https://fred.stlouisfed.org')}/graph/fredgraph.csv?id={quote(series)}")
    if not re.match(rb"(\xef\xbb\xbf)?(observation_date|DATE),", content):
        raise SourceError(f"FRED's reply for '{series}' is not its CSV. Check the id.")
    return content


def _from_api(fetcher: Fetcher, series: str) -> bytes:
    query = urlencode({"series_id": series, "file_type": "json"}) + "&api_key=${FRED_API_KEY}"
    reply = fetcher.get(f"{fetcher.base('https://api.stlouisfed.org')}/fred/series/observations?{query}")
    try:
        rows = [f"{row['date']},{row['value']}\n" for row in json.loads(reply)["observations"]]
    except (ValueError, KeyError, TypeError):
        raise SourceError(
            f"FRED's reply for '{series}' has no observations: {reply[:160].decode(errors='replace')}"
        ) from None
    return "".join([f"date,{series}\n", *rows]).encode()
