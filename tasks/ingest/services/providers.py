"""Each provider's addresses, and its replies as named files."""

import datetime as dt
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from urllib.parse import quote, urlencode, urlsplit

from ...config.sources import SourceOptions
from ...errors import SourceError
from ...text import without_credentials
from .fetching import Fetcher, NotFound

File = tuple[str, bytes]
_BIS_YEARS = 8  # longer requests have come back incomplete
_BIS_FIRST_YEAR = 2005  # of claims on a guarantor basis


def download(options: SourceOptions, today: dt.date) -> list[File]:
    """The whole history every time, since providers revise it."""
    if options.service == "yahoo":
        from .yahoo import yahoo

        return list(yahoo(options))
    providers = {None: _any_url, "bis": _bis, "ecb": _ecb, "french": _french, "fred": _fred}
    return list(providers[options.service](options, Fetcher(options), today))


def _base(options: SourceOptions, default: str) -> str:
    return (options.base_url or default).rstrip("/")


def _any_url(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Iterator[File]:
    address = urlsplit(without_credentials(options.url or ""))
    yield PurePosixPath(address.path).name or address.netloc, fetcher.get(options.url or "")


def _french(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Iterator[File]:
    name = f"{quote(options.dataset or 'F-F_Research_Data_Factors_daily')}_CSV.zip"
    base = _base(options, "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp")
    yield name, fetcher.get(f"{base}/{name}")


def _sdmx(content: bytes, what: str) -> bytes:
    if b"OBS_VALUE" not in content[:5000]:
        start = content[:80].decode(errors="replace").strip()
        raise SourceError(
            f"The reply for {what} is not SDMX CSV" + (f": it begins '{start}'." if start else ", but empty.")
        )
    return content


def _ecb(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Iterator[File]:
    base = _base(options, "https://data-api.ecb.europa.eu/service")
    query = urlencode({"format": "csvdata"} | ({"startPeriod": str(options.start)} if options.start else {}))
    for key in options.key:
        flow, series = (options.dataset, key) if options.dataset else re.split(r"[/.]", f"{key}.", maxsplit=1)
        try:
            content = fetcher.get(
                f"{base}/data/{quote(flow)}/{quote(series.removesuffix('.' * (not options.dataset)), safe='+')}?{query}"
            )
        except NotFound:
            raise SourceError(f"The ECB has no data for '{key}'. Check the key, and `start`.") from None
        yield f"ECB {key}", _sdmx(content, key)


def _bis(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Iterator[File]:
    base, countries = _base(options, "https://stats.bis.org/api/v2"), "+".join(options.countries)
    # Domestic banks without their domestic positions, guarantor basis. 5J is all counterparties.
    keys = options.key or [f"Q.S.{countries}.4R.U.C.A.A.TO1.A.{countries}+5J"]
    flow, first = quote(options.dataset or "WS_CBS_PUB"), options.start.year if options.start else _BIS_FIRST_YEAR
    for key in keys:
        files = []
        for year in range(first, today.year + 1, _BIS_YEARS):
            span = {"startPeriod": f"{year}-Q1", "endPeriod": f"{year + _BIS_YEARS - 1}-Q4", "format": "csv"}
            with suppress(NotFound):
                content = fetcher.get(f"{base}/data/dataflow/BIS/{flow}/1.0/{quote(key, safe='+')}?{urlencode(span)}")
                if content.strip() and _sdmx(content, key).strip().count(b"\n"):
                    files.append((f"BIS from {year}", content))
        if not files:
            raise SourceError(f"The BIS has no data for '{key}' since {first}. Check the key or the countries.")
        yield from files


def _fred(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Iterator[File]:
    for series in options.ids:  # one at a time: several come back as a zip
        if os.environ.get("FRED_API_KEY"):
            query = urlencode({"series_id": series, "file_type": "json"}) + "&api_key=${FRED_API_KEY}"
            reply = fetcher.get(f"{_base(options, 'https://api.stlouisfed.org')}/fred/series/observations?{query}")
            yield f"FRED {series}", _fred_json_as_csv(reply, series)
            continue
        content = fetcher.get(f"{_base(options, 'https://fred.stlouisfed.org')}/graph/fredgraph.csv?id={quote(series)}")
        if not re.match(rb"(\xef\xbb\xbf)?(observation_date|DATE),", content):
            raise SourceError(f"FRED's reply for '{series}' is not its CSV. Check the id.")
        yield f"FRED {series}", content


def _fred_json_as_csv(reply: bytes, series: str) -> bytes:
    try:
        rows = [f"{row['date']},{row['value']}\n" for row in json.loads(reply)["observations"]]
    except (ValueError, KeyError, TypeError):
        raise SourceError(
            f"FRED's reply for '{series}' has no observations: {reply[:160].decode(errors='replace')}"
        ) from None
    return "".join([f"date,{series}\n", *rows]).encode()
