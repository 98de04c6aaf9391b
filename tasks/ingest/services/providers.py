"""Each provider's addresses."""

import datetime as dt
import re
from codecs import BOM_UTF8
from contextlib import suppress
from pathlib import PurePosixPath
from urllib.parse import quote, urlencode, urlsplit

from ...config.sources import SourceOptions
from ...errors import SourceError
from ...text import without_credentials
from ..deliveries import from_contents
from .download import Download
from .fetching import Fetcher, NotFound
from .fred import fred, fred_download
from .sdmx import parse_reply, sdmx_download
from .yahoo import yahoo

_BIS_YEARS = 8  # longer requests have come back incomplete
_BIS_CLAIMS_FROM = 2005  # on a guarantor basis
_BIS_SPANS_FROM = 1949  # the few series that are older come in one request
_EARLIEST_YEAR = 1800  # that the reader takes


def download(options: SourceOptions, today: dt.date) -> Download:
    """The whole history every time, since providers revise it."""
    if options.service == "yahoo":
        return yahoo(options)
    providers = {None: _any_url, "bis": _bis, "ecb": _ecb, "french": _french, "fred": fred}
    return providers[options.service](options, Fetcher(options), today)


def _any_url(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Download:
    address = urlsplit(without_credentials(options.url or ""))
    content = fetcher.get(options.url or "")
    files = [(PurePosixPath(address.path).name or address.netloc, content)]
    if content.removeprefix(BOM_UTF8).startswith(b"observation_date,"):
        return fred_download(files, options)
    return Download(from_contents(files, options), _live_quote_notes(content))


def _live_quote_notes(content: bytes) -> list[str]:
    """An address does not say when its market closes, so today's row of quotes can only be doubted."""
    today = dt.datetime.now(dt.UTC).date().isoformat()
    is_quotes = re.match(rb"(?i)[^\r\n]*(high[^\r\n]*low|najwyzszy)", content[:1000])
    if not is_quotes or today.encode() not in content:
        return []
    return [f"The quotes for {today} are not closes if the market is still open. The next refresh replaces them."]


def _french(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Download:
    name = f"{quote(options.dataset or 'F-F_Research_Data_Factors_daily')}_CSV.zip"
    base = fetcher.base("https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp")
    return Download(from_contents([(name, fetcher.get(f"{base}/{name}"))], options))


def _ecb(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Download:
    base = fetcher.base("https://data-api.ecb.europa.eu/service")
    query = urlencode({"format": "csvdata"} | ({"startPeriod": str(options.start)} if options.start else {}))
    replies = []
    for key in options.key:
        flow, series = (options.dataset, key) if options.dataset else [*re.split(r"[/.]", key, maxsplit=1), ""][:2]
        reply = parse_reply(
            "ECB", key, _found(fetcher, [f"{base}/data/{quote(flow)}/{quote(series, safe='+')}?{query}"])
        )
        if reply is None:
            raise SourceError(f"The ECB has no data for '{key}'. Check the key, and `start`.")
        replies.append(reply)
    return sdmx_download(replies, options)


def _bis(options: SourceOptions, fetcher: Fetcher, today: dt.date) -> Download:
    base = fetcher.base("https://stats.bis.org/api/v2")
    flow, _, version = (options.dataset or "WS_CBS_PUB").partition("/")
    countries = "+".join(options.countries)
    first = options.start.year if options.start else _EARLIEST_YEAR if options.key else _BIS_CLAIMS_FROM
    queries = [
        urlencode({"startPeriod": f"{start}-Q1", "endPeriod": f"{end}-Q4", "format": "csv"})
        for start, end in _spans(first, today.year)
    ]
    replies = []
    # Domestic banks without their domestic positions, guarantor basis. 5J is all counterparties.
    for key in options.key or [f"Q.S.{countries}.4R.U.C.A.A.TO1.A.{countries}+5J"]:
        address = f"{base}/data/dataflow/BIS/{quote(flow)}/{quote(version or '1.0')}/{quote(key, safe='+')}"
        reply = parse_reply("BIS", key, _found(fetcher, [f"{address}?{query}" for query in queries]))
        if reply is None:
            raise SourceError(f"The BIS has no data for '{key}' since {first}. Check the key or the countries.")
        replies.append(reply)
    return sdmx_download(replies, options)


def _spans(first: int, last: int) -> list[tuple[int, int]]:
    early = [(first, _BIS_SPANS_FROM - 1)] if first < _BIS_SPANS_FROM else []
    starts = range(max(first, _BIS_SPANS_FROM), last + 1, _BIS_YEARS)
    return early + [(year, year + _BIS_YEARS - 1) for year in starts]


def _found(fetcher: Fetcher, addresses: list[str]) -> list[bytes]:
    contents = []
    for address in addresses:
        with suppress(NotFound):
            contents.append(fetcher.get(address))
    return contents
