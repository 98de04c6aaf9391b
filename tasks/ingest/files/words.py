"""What column headings mean, in the vendors' languages."""

import re
import unicodedata


def word(heading: str) -> str:
    """A heading without case, accents or punctuation. SDMX's "CODE:Label" gives its code."""
    code = re.match(r"([A-Z][A-Z0-9_]+):", heading)
    plain = unicodedata.normalize("NFKD", code[1] if code else heading).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]", "", plain.lower())


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _words(
    "timeperiod date dates observationdate datum data fecha datetime timestamp day period quarter month year "
    "time asofdate tradedate pricedate businessdate datadate ratingdate ratingactiondate effectivedate"
)
# Rows of a header, by the label in their first cell, that hold the series' names.
NAME_ROW = _words("code ticker tickers symbol symbols mnemonic seriesid serieskey key")
# Columns of a long table that name the series, best first.
IDENTIFIER = _words(
    "key serieskey seriesid series ticker symbol tic ric isin code iso2c iso3c iso2 iso3 iso id permno gvkey "
    "entity name issuer sovereign bank firm company country refarea variable indicator"
)
REPORTER = _words("lrepcty reporter reportingcountry reporting lender creditor origin from")
COUNTERPARTY = _words("lcpcountry counterparty counterpartycountry borrower debtor destination to")
VALUE = _words("obsvalue value")
# The price to take from several fields, best first.
CLOSE = _words(
    "adjclose adjustedclose adjusted closeadj close closelast pxlast lastprice last zamkniecie schluss schlusskurs "
    "zuletzt ultimo dernier ultimopreco price pxmid midprice mid"
)
OTHER_FIELD = _words(
    "open high low volume vol change openint dividends stocksplits capitalgains pxopen pxhigh pxlow pxvolume pxbid "
    "pxask openprice highprice lowprice bidprice askprice bid ask otwarcie najwyzszy najnizszy wolumen eroffn "
    "eroffnung hoch tief apertura abertura maximo minimo maxima minima massimo ouv plushaut plusbas"
)


def is_flag(heading: str) -> bool:
    """A column that remarks on the values beside it."""
    return re.search(r"(flags?|status|comments?|notes?|footnotes?|obsconf|prebreak)$", word(heading)) is not None
