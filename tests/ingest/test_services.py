"""Each service against a real HTTP server on loopback, which answers as the provider is documented to."""

import datetime as dt
import io
import json
import re
import time
import zipfile

import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.errors import ConfigError, SourceError
from support import query, spillnet
from support.http import serving
from support.loading import Loader

CSV = "date,A\n2020-01-02,1.5\n"
DAYS = pd.bdate_range("2019-01-01", periods=270)


@pytest.fixture
def poll(tmp_path):
    def poll(answer, entry):
        with serving(answer) as server:
            poll.paths = server.paths
            poll.loader.load(f'[sources.s]\nkind = "factor"\n{entry}'.replace("BASE", server.url))
        return poll.loader.rows("select series, date::varchar, value from observations order by all")

    poll.loader = Loader(tmp_path)
    return poll


def providers(path):
    random = np.random.default_rng(len(path))
    if path.endswith(".zip"):
        names = ["Mkt-RF", "SMB", "HML", "RF"] if "Research" in path else ["NoDur", "Durbl", "Manuf"]
        table = pd.DataFrame(random.normal(size=(len(DAYS), len(names))).round(2), DAYS.strftime("%Y%m%d"), names)
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("table.CSV", f"Made from the CRSP database.\r\r{table.to_csv()}\rCopyright 2020")
        return buffer.getvalue()
    if "/data/EXR/" in path:
        rows = [
            f"EXR.D.{currency}.EUR.SP00.A,D,{currency},{day:%Y-%m-%d},{rate:.4f},A"
            for currency in re.search(r"D\.([A-Z+]+)\.EUR", path)[1].split("+")
            for day, rate in zip(DAYS, 2 + random.normal(0, 0.01, len(DAYS)).cumsum(), strict=True)
        ]
        return "\n".join(["KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS", *rows])
    if "WS_CBS_PUB" in path and "startPeriod=2013-Q1" in path:
        header = "FREQ,L_REP_CTY,CBS_BASIS,L_CP_COUNTRY,UNIT_MULT,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"
        return header + "Q,DE,U,IT,6,2019-Q2,20.5,A\nQ,DE,U,IT,6,2019-Q1,NaN,Q\nQ,DE,U,5J,6,2019-Q2,99,A\n"
    return 404, "<error>No results</error>"


def test_bis_is_asked_in_spans_and_an_empty_span_is_no_error(poll):
    rows = poll(providers, 'service = "bis"\ncountries = ["DE", "IT"]\nbase_url = "BASE"')
    assert rows == [("s.DE.5J", "2019-06-30", 99), ("s.DE.IT", "2019-06-30", 20.5)]
    assert "/Q.S.DE+IT.4R.U.C.A.A.TO1.A.DE+IT+5J?startPeriod=2005-Q1&endPeriod=2012-Q4" in poll.paths[0]
    assert len(poll.paths) == len(range(2005, dt.date.today().year + 1, 8))


@pytest.mark.parametrize("key", ["EXR/D.USD.EUR.SP00.A", "EXR.D.USD.EUR.SP00.A"])
def test_ecb(poll, key):
    assert poll(providers, f'service = "ecb"\nkey = "{key}"\nbase_url = "BASE"')[0][0] == "s.EXR.D.USD.EUR.SP00.A"
    assert poll.paths == ["/data/EXR/D.USD.EUR.SP00.A?format=csvdata"]
    with pytest.raises(SourceError, match="The ECB has no data for 'YC/nothing'"):
        poll(providers, 'service = "ecb"\nkey = "YC/nothing"\nbase_url = "BASE"')


def test_fred_is_opt_in_and_works_with_or_without_a_key(poll, monkeypatch):
    def fred(path):
        observations = [{"date": "2020-01-03", "value": "2.5"}, {"date": "2020-01-06", "value": "."}]
        return (
            json.dumps({"observations": observations})
            if "api_key=abcdef123" in path
            else "observation_date,X\n2020-01-02,1\n"
        )

    entry = 'service = "fred"\nids = "X"\nbase_url = "BASE"\n'
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    with pytest.raises(ConfigError, match="accept_terms"):
        poll(fred, entry)
    assert [row[2] for row in poll(fred, entry + "accept_terms = true")] == [1]
    monkeypatch.setenv("FRED_API_KEY", "abcdef123")
    assert [row[2] for row in poll(fred, entry + "accept_terms = true")] == [1, 2.5]


def test_yahoo_takes_the_adjusted_close(poll):
    pytest.importorskip("yfinance")

    def yahoo(path):
        if "/chart/" not in path:
            return "crumb"
        if "NOPE" in path:
            return 404, json.dumps(
                {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data"}}}
            )
        period = {"timezone": "EST", "start": 1577975400, "end": 1577998800, "gmtoffset": -18000}
        meta = {
            "currency": "USD",
            "symbol": "^GSPC",
            "instrumentType": "INDEX",
            "exchangeTimezoneName": "America/New_York",
        }
        meta |= {"validRanges": ["max"], "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), period)}
        quote = {field: [10.0, 11.0] for field in ("open", "high", "low", "close", "volume")}
        indicators = {"quote": [quote], "adjclose": [{"adjclose": [9.0, 9.9]}]}
        result = {"meta": meta, "timestamp": [1577975400, 1578061800], "indicators": indicators}
        return json.dumps({"chart": {"result": [result], "error": None}})

    entry = 'service = "yahoo"\nbase_url = "BASE"\nretries = 0\ntickers = '
    assert poll(yahoo, entry + '"^GSPC"') == [("s.^GSPC", "2020-01-02", 9), ("s.^GSPC", "2020-01-03", 9.9)]
    with pytest.raises(SourceError, match="'NOPE'"):
        poll(yahoo, entry + '"NOPE"')


def test_passing_failures_are_retried_after_the_wait_asked_for(poll):
    replies, times = iter([(429, "", {"Retry-After": 1}), "<html>Will be right back</html>", CSV]), []

    def flaky(path):
        times.append(time.monotonic())
        return next(replies)

    assert poll(flaky, 'url = "BASE/a.csv"') == [("s.A", "2020-01-02", 1.5)]
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(
    ("reply", "message", "tries"),
    [
        ((503, "Busy"), r"answered 503 .*tried 2 times", 2),
        ((403, "<p>No</p>"), "answered 403 Forbidden: No", 1),
        ((429, "", {"Retry-After": 86400}), "asks for a wait of 86400 s", 1),
        ("<!DOCTYPE html><h1>Maintenance</h1>", "sent a page instead of data: Maintenance", 2),
        ("Exceeded the daily hits limit", "Exceeded the daily hits limit", 1),
        (None, "timed out after 0.3 s", 2),
    ],
)
def test_failures_are_bounded_and_named(poll, reply, message, tries):
    with pytest.raises(SourceError, match=message):
        poll(
            lambda _: reply or time.sleep(1) or "", f'url = "BASE/a.csv"\nretries = 1\ntimeout = {30 if reply else 0.3}'
        )
    assert len(poll.paths) == tries


def test_a_key_reaches_the_service_and_nothing_else(prefect, tmp_path, monkeypatch):
    monkeypatch.setenv("VENDOR_KEY", "s3cr3t-value")
    with serving(lambda path: CSV if "good" in path else (401, f"Bad request {path}")) as server:
        entries = [
            f'[sources.{n}]\nkind = "factor"\nurl = "{server.url}/{n}?key=${{VENDOR_KEY}}"\n' for n in ("good", "bad")
        ]
        (tmp_path / "spillnet.toml").write_text("".join(entries))
        result = spillnet("refresh", "-w", tmp_path, status=1)
    assert server.paths[0] == "/good?key=s3cr3t-value"
    assert "answered 401" in result.err and "s3cr3t" not in result.text
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]


def test_the_public_template_runs(prefect, tmp_path):
    spillnet("init", "--template", "public", "-w", tmp_path)
    config = tmp_path / "spillnet.toml"
    with serving(providers) as server:
        config.write_text(re.sub(r"(?m)^service = ", f'base_url = "{server.url}"\nservice = ', config.read_text()))
        spillnet("refresh", "-w", tmp_path)
    assert set(query(tmp_path, "select study from headlines")["study"]) == {"currencies", "industries"}
