"""What column headings mean, in the vendors' languages."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=1 << 16)
def word(heading: str) -> str:
    """A heading without case, accents or punctuation. SDMX's "CODE:Label" gives its code."""
    code = re.match(r"([A-Z][A-Z0-9_]+):", heading)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", code[1] if code else heading).casefold()))


def tokens(heading: str) -> list[str]:
    """The words of "prevRating_LT" are prev, rating and lt."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", heading))
    return [word(part) for part in re.findall(r"[^\W_]+", spaced)]


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(word, text.split()))


def could_be_ticker(meaning: str) -> bool:
    """AR is a year in Sweden, and Argentina everywhere."""
    return len(meaning) <= 3 and meaning.isascii()


YEAR = _words("year yr yyyy jahr annee an ano anno jaar rok ar vuosi yıl год 年 年份 년 연도")
MONTH = _words("month mon mo mm ay monat mois mes mese maand miesiac manad maned mesic kuukausi месяц 月 月份 월")
DAY = _words("day dd den dayofmonth tag jour dia giorno dag dzien paiva gun день 日 일")
QUARTER = _words("quarter qtr quartal trimestre kwartaal kwartał квартал 季度")
CLOCK = _words("time timeofday hour zeit uhrzeit heure hora tijd czas godzina время 时间 時刻 時間 시간")
WEEK = _words("week woche kalenderwoche semaine semana settimana")
CALENDAR = (*YEAR, *MONTH, *DAY, *QUARTER, *WEEK, *_words("weekday dayofweek wochentag"))
DATE = (
    *_words(
        "timeperiod date dates observationdate datum data fecha datetime timestamp day period quarter month year "
        "time asofdate tradedate pricedate businessdate datadate ratingdate ratingactiondate effectivedate "
        "trddt trdmnt caldt dlycaldt mthcaldt datenum datenums daten yyyymm yearmonth periode periodo zeitraum "
        "дата 日期 交易日期 日付 年月 날짜 일자 tarih"
    ),
    *(known for known in (*YEAR, *MONTH, *DAY, *QUARTER) if not could_be_ticker(known)),
)
# Rows of a header, by the label in their first cell, that hold the series' names.
NAME_ROW = _words("code ticker tickers symbol symbols mnemonic seriesid serieskey key")
# Codes that stay with a firm or a security for life, best first.
PERMANENT_ID = _words("permno lpermno permco gvkey stkcd permid secid 证券代码 股票代码")
# Codes that outlast a ticker, but may change too.
SECURITY_ID = _words(
    "redcode red red6 red9 markitredcode isin cusip ncusip sedol figi lei cik wkn dscd infocode "
    "firmid companyid entityid issuerid securityid"
)
TICKER = _words("ticker symbol tic tsymbol ric")
# Columns of a long table that name the series, best first.
IDENTIFIER = (
    *_words(
        "key serieskey seriesid series ticker symbol tic ric isin code iso2c iso3c iso2 iso3 iso id permno gvkey "
        "entity name issuer sovereign bank firm company country refarea variable indicator"
    ),
    *PERMANENT_ID,
    *SECURITY_ID,
    *_words("stockcode tscode codigo codice kod код 代码 コード 銘柄コード 종목코드"),
)
REPORTER = _words("lrepcty reporter reportingcountry reporting lender creditor origin from")
COUNTERPARTY = _words("lcpcountry counterparty counterpartycountry borrower debtor destination to")
VALUE = _words("obsvalue value")
# The price to take from several fields, best first.
CLOSE = _words(
    "adjclose adjustedclose adjusted closeadj close closelast pxlast lastprice last zamkniecie schluss schlusskurs "
    "zuletzt ultimo dernier ultimopreco price pxmid midprice mid prc dlyprc mthprc prccd prccm clsprc closeprice "
    "closingprice cloture cierre fechamento chiusura slot kurs cours prix precio preco prezzo "
    "цена закрытие 收盘 收盘价 日收盘价 終値 종가"
)
RETURN = _words(
    "ret dlyret mthret return returns totalreturn dailyreturn monthlyreturn simplereturn logreturn logreturns logret "
    "dretwd mretwd retx dretnd pctchange pctchg changepct chgpct1d daytodaytotreturngrossdvds rendite renditen "
    "tagesrendite rendement rendements rentabilite rentabilidad rentabilidade retorno retornos rendimiento "
    "rendimento stopazwrotu zwrot доходность 收益率 涨跌幅 收益 リターン 騰落率 수익률"
)
CHANGE = _words("change chg netchange var variation variacion variacao variazione veranderung zmiana изм 前日比")
MARKET_CAP = _words("marketcap mktcap mcap curmktcap marketvalue dlycap mthcap dsmvtll marktkapitalisierung 总市值")
YIELD = _words("yield ytm yldytmmid yieldtomaturity")
OTHER_FIELD = _words(
    "open high low volume vol change openint dividends stocksplits capitalgains pxopen pxhigh pxlow pxvolume pxbid "
    "pxask openprice highprice lowprice bidprice askprice bid ask otwarcie najwyzszy najnizszy wolumen eroffn "
    "eroffnung hoch tief apertura abertura maximo minimo maxima minima massimo ouv plushaut plusbas ouverture "
    "volumen umsatz shrout bidlo askhi openprc opnprc hiprc loprc cfacpr cfacshr "
    "开盘 开盘价 最高 最高价 最低 最低价 成交量 始値 高値 安値 出来高 откр макс мин объём"
)
FIELDS = frozenset((*CLOSE, *RETURN, *CHANGE, *MARKET_CAP, *YIELD, *OTHER_FIELD))

PREVIOUS = _words(
    "previous prev prior old former from before lag lagged vorher vorherig vorheriges vorherige bisher bisheriges "
    "alt altes alte precedent precedente ancien ancienne anterior previa previo vorige oud poprzedni poprzednia "
    "предыдущий 上次 前次 前回 変更前 调整前 이전"
)
LOCAL_CURRENCY = _words(
    "local lc lcy domestic locale lokal lokale landeswahrung inlandswahrung lokalwahrung nacional nationale "
    "национальной 本币 自国通貨"
)
FOREIGN_CURRENCY = _words(
    "foreign fc fcy fx fremdwahrung auslandswahrung devise devises etrangere etrangeres extranjera estrangeira estera "
    "иностранной 外币 外貨"
)
SHORT_TERM = _words("st short shortterm kurzfristig court corto curto breve 短期")
LONG_TERM = _words("lt long longterm langfristig largo longo lungo 长期 長期")
# Dates that are not the observation's own.
OTHER_DATE = (
    *(known for known in PREVIOUS if known != "from"),
    *_words("maturity expiry expiration falligkeit echeance vencimiento vencimento scadenza downloaded updated 到期"),
)


def mentions(heading: str, vocabulary: tuple[str, ...]) -> bool:
    """Chinese and Japanese put no spaces between words, so theirs may stand anywhere."""
    unspaced = (known for known in vocabulary if not known.isascii())
    return not set(tokens(heading)).isdisjoint(vocabulary) or any(known in word(heading) for known in unspaced)


def is_flag(heading: str) -> bool:
    """A column that remarks on the values beside it."""
    return re.search(r"(flags?|status|comments?|notes?|footnotes?|obsconf|prebreak)$", word(heading)) is not None


def is_field_code(heading: str) -> bool:
    """What is quoted and not whose it is, in the codes of Bloomberg, Refinitiv or Datastream."""
    coded = re.fullmatch(r"(PX|YLD|CUR|TOT|CHG|EQY|CDS|BS)_[A-Z0-9_]+|TR\.\w+|P|PI|RI|MV|UP|RY|SM", heading)
    return coded is not None or word(heading) in FIELDS
