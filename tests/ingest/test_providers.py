"""The providers' habits that would put a wrong number or date into the warehouse."""

import json
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest

from spillnet.tasks.errors import SourceError
from spillnet.tasks.ingest.services.yahoo import unfinished_day
from support.http import serving
from support.loading import Loader

FRED = 'service = "fred"\nids = "GDP"\naccept_terms = true\nbase_url = "BASE"'
BIS = 'service = "bis"\ndataset = "WS_EER"\nbase_url = "BASE"\n'
OBSERVATIONS = "select series, date::varchar, value from observations order by all"


@pytest.fixture
def poll(tmp_path, monkeypatch):
    def poll(answer, entry, kind="factor"):
        with serving(answer if callable(answer) else lambda _: answer) as server:
            poll.paths = server.paths
            config = f'[sources.s]\nkind = "{kind}"\nstale_after = 0\nretries = 0\n{entry}'
            poll.warnings = " ".join(poll.loader.load(config.replace("BASE", server.url)).warnings)
        return poll.loader.rows(OBSERVATIONS)

    monkeypatch.delenv("FRED_API_KEY", raising=False)
    poll.loader = Loader(tmp_path)
    return poll


def fred_csv(*days, first=1):
    return "observation_date,GDP\n" + "".join(f"{day},{value}\n" for value, day in enumerate(days, first))


@pytest.mark.parametrize(
    ("entry", "given", "stored"),
    [
        (FRED, ["2025-07-01", "2025-10-01"], ["2025-09-30", "2025-12-31"]),
        (FRED, ["2024-01-01", "2025-01-01"], ["2024-12-31", "2025-12-31"]),
        (FRED, ["2025-07-01", "2025-07-02"], ["2025-07-01", "2025-07-02"]),
        ('url = "BASE/fredgraph.csv"', ["2024-01-01", "2024-02-01"], ["2024-01-31", "2024-02-29"]),
    ],
)
def test_fred_periods_are_dated_by_their_last_day(poll, entry, given, stored):
    assert [row[1] for row in poll(fred_csv(*given), entry)] == stored


def test_stored_fred_rows_move_and_leave_no_duplicate(poll):
    derived = '\n[sources.d]\nkind = "factor"\nderived.twice = { average = ["s.GDP"], scale = 2 }'
    first_days = fred_csv("2025-01-01", "2025-04-01", "2025-07-01")
    poll.loader.load(f'[sources.s]\nkind = "factor"\npath = "old.csv"{derived}', old=first_days)
    # FRED has dropped the first quarter since.
    reply = fred_csv("2025-04-01", "2025-07-01", "2025-10-01", first=2)
    ends = ["2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"]
    rows = poll(reply, FRED + derived)
    assert rows[4:] == [("s.GDP", day, value) for value, day in enumerate(ends, 1)]
    assert [row[1] for row in rows[:4]] == ends
    assert poll(reply, FRED + derived) == rows
    assert poll.loader.rows("select count(*) from revisions where series = 's.GDP'") == [(3,)]


def bis(*rows, header="FREQ,EER_TYPE,EER_BASKET,REF_AREA,UNIT_MULT,TIME_PERIOD,OBS_VALUE,OBS_STATUS"):
    """Answers for the key and the years that were asked for, and 204 if there are none."""

    def answer(path):
        address = urlsplit(path)
        first, last = (parse_qs(address.query)[key][0][:4] for key in ("startPeriod", "endPeriod"))
        key = address.path.rpartition("/")[2].replace(".", ",")
        found = [row for row in rows if row.startswith(key) and first <= row.split(",")[-3][:4] <= last]
        return "\n".join([header, *found, ""]) if found else (204, "")

    return answer


def test_bis_history_starts_before_2005_and_series_are_told_apart_by_key(poll):
    answer = bis("M,N,B,DE,0,1930-01,1,A", "M,N,B,DE,0,1994-01,2,A", "M,N,B,DE,0,2020-01,3,A", "M,R,B,DE,0,2020-01,4,A")
    assert [row[:2] for row in poll(answer, BIS + 'key = "M.N.B.DE"')] == [
        ("s.DE", day) for day in ("1930-01-31", "1994-01-31", "2020-01-31")
    ]
    rows = poll(answer, BIS + 'key = ["M.N.B.DE", "M.R.B.DE"]')
    assert [row[::2] for row in rows] == [("s.M.N.B.DE", 1), ("s.M.N.B.DE", 2), ("s.M.N.B.DE", 3), ("s.M.R.B.DE", 4)]


def test_sdmx_attributes_decide_what_a_number_means(poll):
    rows = ["M,N,B,DE,3,2020-01,1500,A", "M,N,B,DE,6,2020-02,1.6,B", "M,N,B,DE,6,2020-03,9,A", "M,N,B,IT,0,2020-01,7,A"]
    entry = BIS + 'key = "M.N.B."\nstart = 2020-01-01'
    assert [row[2] for row in poll(bis(*rows), entry)] == [1.5, 1.6, 9, 7]
    assert "a break in the series: M.N.B.DE in 2020-02" in poll.warnings and "different multiples" in poll.warnings
    rows[2] = rows[2].replace(",A", ",Q")
    assert [row[2] for row in poll(bis(*rows), entry)] == [1.5, 1.6, 7]
    assert poll.loader.rows("select old_value, reason from revisions") == [(9, "withdrawn")]


def test_claims_are_in_millions(poll):
    header = "FREQ,L_REP_CTY,L_CP_COUNTRY,UNIT_MULT,TIME_PERIOD,OBS_VALUE,OBS_STATUS"
    entry = BIS + 'key = "Q.DE.IT"\nstart = 2020-01-01'
    assert poll(bis("Q,DE,IT,9,2020-Q1,1.5,A", header=header), entry, "claims") == [("s.DE.IT", "2020-03-31", 1500)]


def test_a_redirect_is_followed(poll):
    moved = {"/old.csv": (301, "", {"Location": "/new.csv"}), "/new.csv": "date,A\n2020-01-02,1\n"}
    assert poll(moved.get, 'url = "BASE/old.csv"') == [("s.A", "2020-01-02", 1)]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((204, ""), "answered 204"),
        ((304, ""), "answered 304"),
        ((206, "date,A\n2020-01-02,9\n"), "answered 206"),
        ((302, "", {"Location": "/a.csv"}), "redirects without end"),
    ],
)
def test_a_reply_without_the_data_keeps_what_is_stored(poll, reply, message):
    before = poll("date,A\n2020-01-02,1\n", 'url = "BASE/a.csv"')
    with pytest.raises(SourceError, match=message):
        poll(reply, 'url = "BASE/a.csv"')
    assert poll.loader.rows(OBSERVATIONS) == before


def test_todays_quotes_from_an_address_are_doubted(poll):
    today = pd.Timestamp.now("UTC").date()
    poll(f"Date,Open,High,Low,Close\n2020-01-02,1,2,1,2\n{today},1,2,1,2\n", 'url = "BASE/q.csv"', "price")
    assert "are not closes if the market is still open" in poll.warnings


def chart(hours_to_close):
    """Yesterday's price and today's, from an exchange where it is noon."""
    now = pd.Timestamp.now("UTC").floor("s")
    zone = f"Etc/GMT{now.hour - 12:+d}"
    opening, closing = (int(now.timestamp()) + 3600 * hours for hours in (-4, hours_to_close))
    period = {"timezone": "X", "start": opening, "end": closing, "gmtoffset": 3600 * (12 - now.hour)}
    meta = {"currency": "USD", "instrumentType": "EQUITY", "exchangeTimezoneName": zone, "validRanges": ["max"]}
    meta["currentTradingPeriod"] = dict.fromkeys(("pre", "regular", "post"), period)
    quote = {field: [10.0, 11.0] for field in ("open", "high", "low", "close", "volume")}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": [10.0, 11.0]}]}
    result = {"meta": meta, "timestamp": [opening - 86_400, opening], "indicators": indicators}
    return json.dumps({"chart": {"result": [result], "error": None}})


@pytest.mark.parametrize(("tickers", "stored"), [(["OPEN"], [10]), (["SHUT"], [10, 11]), (["SHUT", "OPEN"], [10, 10])])
def test_yahoos_live_price_is_not_stored_as_a_close(poll, tickers, stored):
    pytest.importorskip("yfinance")

    def yahoo(path):
        return chart(3 if "OPEN" in path else -2) if "/chart/" in path else "crumb"

    assert [row[2] for row in poll(yahoo, f'service = "yahoo"\nbase_url = "BASE"\ntickers = {tickers}')] == stored


@pytest.mark.parametrize(
    ("now", "session", "unfinished"),
    [
        ("03-03 13:30", "03-03", "03-03"),  # the default schedule
        ("03-03 16:30", "03-03", "03-03"),  # the closing price may not have arrived
        ("03-03 17:01", "03-03", None),
        ("03-04 08:00", "03-04", "03-04"),  # before the next opening
        ("03-03 23:00", None, "03-03"),
        ("03-04 01:01", None, None),
    ],
)
def test_when_new_yorks_day_is_over(now, session, unfinished):
    def moment(text):
        return pd.Timestamp(f"2026-{text}", tz="America/New_York")

    hours = session and {"start": moment(f"{session} 09:30"), "end": moment(f"{session} 16:00")}
    assert unfinished_day(moment("03-03").date(), hours, moment(now)) == (unfinished and moment(unfinished).date())
