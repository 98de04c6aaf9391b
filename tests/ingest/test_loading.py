"""Expectations, revisions and derived series, on a real warehouse."""

import json

import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.errors import ConfigError, SourceError
from spillnet.tasks.ingest.derived import variance_risk_premium
from support.loading import Loader
from support.markets import SOURCE, spreads

PRICES = SOURCE.replace('kind = "cds"', 'kind = "price"')


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2020-01-06,-3", r"Negative CDS spreads: cds.csv row 4, column 2 \(A, 2020-01-06: -3\)"),
        ("2020-01-06,oops", r"Text among numbers: cds.csv row 4, column 2 \(A, 2020-01-06: 'oops'\)"),
        ("2020-01-03,7", r"Conflicting duplicates: cds.csv row 4, column 2"),
        ("2020-01-06,inf", r"cds.csv row 4, column 2 \(A, 2020-01-06: inf\)"),
    ],
)
def test_an_error_holds_the_whole_batch_back(loader, row, message):
    loader.load(SOURCE, cds="date,A\n2020-01-02,1\n")
    with pytest.raises(SourceError, match=message):
        loader.load(SOURCE, cds=f"date,A\n2020-01-02,9\n2020-01-03,2\n{row}\n")
    assert loader.values("cds.A") == [1]
    assert loader.rows("select status from sources") == [("failed",)]
    assert loader.load(SOURCE, cds="date,A\n2020-01-02,1\n").status == "unchanged"
    assert loader.rows("select status, (select count(*) from checks where not passed) from sources") == [("ok", 0)]


def test_an_unknown_rating_names_its_row(loader):
    with pytest.raises(SourceError, match=r"Unknown ratings: cds.csv row 3, column 3 .*'AAB'"):
        loader.load(
            SOURCE.replace('d = "cds"', 'd = "rating"'),
            cds="date,who,r\n2020-01-02,X,AA\n2020-01-03,Y,AAB\n2020-01-03,Z,A\n",
        )


def test_warnings_pass_and_are_recorded(loader):
    frame = spreads(200, "ABCDEF")
    frame.iloc[50:90, 0] = 400.0
    frame.iloc[100:130, 1] = np.nan
    frame.iloc[150, 2] += 300
    frame.iloc[120:, 3] /= 100
    frame.iloc[170:, 4] = np.nan
    warnings = loader.load(SOURCE.replace("stale_after = 0", ""), as_of="2020-10-07", cds=frame).warnings
    for problem, series in {
        "Stale": "A",
        "Gaps": "B",
        "Outliers": "C",
        "A sudden change of units": "D",
        "Series that have stopped": "E",
    }.items():
        assert any(warning.startswith(problem) and f"({series}, " in warning for warning in warnings), problem
    assert not any("(F, " in warning for warning in warnings)
    assert loader.rows("select count(*) from checks where not passed and severity = 'warning'") == [(5,)]
    assert len(loader.values("cds.C")) == 200


def test_a_change_of_units_between_files_is_noticed(loader):
    loader.load(SOURCE, cds=spreads())
    assert "change of units" in " ".join(loader.load(SOURCE + "hold_above = 1", cds=spreads() / 100).warnings)


def test_a_workspace_extends_and_overrides_a_suite(loader):
    bounds = {"column": "value", "min_value": -10, "max_value": 100}
    own = {"expectations": [{"type": "expect_column_values_to_be_between", "kwargs": bounds}]}
    loader.workspace.suites.mkdir()
    (loader.workspace.suites / "cds.json").write_text(json.dumps(own))
    assert loader.load(SOURCE, cds="date,A\n2020-01-02,-3\n").status == "loaded"
    with pytest.raises(SourceError, match="row 2, column 2"):
        loader.load(SOURCE, cds="date,A\n2020-01-02,101\n")
    (loader.workspace.suites / "cds.json").write_text("{")
    with pytest.raises(ConfigError, match="is not a suite"):
        loader.load(SOURCE)


def test_revisions_are_kept_and_a_shorter_history_deletes_nothing(loader):
    frame = spreads(10)
    loader.load(SOURCE, cds=frame)
    assert loader.load(SOURCE, cds=frame[::-1]).status == "unchanged"
    revised = frame[5:].copy()
    revised.iloc[1, 0] = 123.0
    assert "1 revised" in loader.load(SOURCE, cds=revised[["A"]]).detail
    assert loader.rows("select series, old_value, new_value from revisions") == [("cds.A", frame.iloc[6, 0], 123)]
    assert loader.rows("select count(*) from observations") == [(30,)]


@pytest.mark.parametrize("overlap", [1, 4])
def test_rebased_prices_make_no_false_return(loader, overlap):
    truth = spreads(20)
    loader.load(PRICES, cds=truth[:10])
    loader.load(PRICES, cds=truth[10 - overlap :] * 0.5)
    assert np.diff(np.log(loader.values("cds.A"))) == pytest.approx(np.diff(np.log(truth["A"])))


def test_a_corrected_price_is_not_a_rebase(loader):
    truth = spreads(20)
    loader.load(PRICES, cds=truth)
    corrected = truth[10:].copy()
    corrected.iloc[0, 0] *= 1.1
    loader.load(PRICES, cds=corrected)
    assert loader.rows("select reason from revisions") == [("revised",)]


def test_a_glob_of_downloads_is_chain_linked(loader):
    truth, config = spreads(20), PRICES.replace("cds.csv", "p?.csv")
    with pytest.raises(SourceError, match="Conflicting duplicates"):
        loader.load(config, p1=truth[:12], p2=truth[8:] * 0.9)
    loader.load(config + 'duplicates = "last"')
    assert loader.values("cds.B") == pytest.approx(0.9 * truth["B"].to_numpy())


def test_a_glob_of_quote_files_names_each_by_its_file(loader):
    quotes = "Date,Open,High,Low,Close\n2020-01-02,1,1,1,{}\n"
    loader.load(PRICES.replace("cds.csv", "*.csv"), spy=quotes.format(2), jpm=quotes.format(3))
    assert loader.rows("select series, value from observations order by 1") == [("cds.jpm", 3), ("cds.spy", 2)]


def test_correcting_dayfirst_withdraws_the_misread_rows(loader):
    text = "date,A\n01/02/2020,1\n02/02/2020,2\n03/02/2020,3\n"
    loader.load(SOURCE + "dayfirst = false", cds=text)
    loader.load(SOURCE + "dayfirst = true")
    assert loader.rows("select distinct month(date) from observations") == [(2,)]
    assert loader.rows("select count(*) from revisions where reason = 'withdrawn'") == [(2,)]


def test_derived_series(loader):
    frame = pd.DataFrame({"A": 100.0, "B": 300.0, "C": 900.0}, pd.bdate_range("2020-01-01", periods=30, name="date"))
    frame.iloc[:10, 2], frame.iloc[20:, 1] = np.nan, 0  # C enters and B defaults
    frame.iloc[25:] *= 1.1
    derived = """[sources.made]
kind = "spread"
derived.mean = { average = "cds.*" }
derived.gap = { spread = ["cds.C", "cds.A"] }
derived.times = { ratio = ["cds.C", "cds.B"], scale = 100 }
"""
    loader.load(derived + SOURCE, cds=frame)
    assert loader.values("made.mean") == pytest.approx([200] * 25 + [220] * 5)
    assert loader.values("made.gap") == pytest.approx([800] * 15 + [880] * 5)
    assert loader.values("made.times") == [300] * 10


def test_the_variance_premium_is_a_har_forecast_from_the_past_only(loader):
    import statsmodels.api as sm

    random, dates = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=200, name="date")
    vix, day = pd.Series(20 + random.random(200), dates), pd.Series(random.exponential(size=200), dates)
    premium = variance_risk_premium(vix, day, 60)
    past, month = slice(None, dates[150]), day.rolling(22).sum()
    x = sm.add_constant(pd.concat([vix**2, month, day.rolling(5).sum(), day], axis=1)[past].dropna())
    forecast = sm.OLS(month[past].shift(-22)[x.index], x, missing="drop").fit().predict(x[-1:]).item()
    assert premium[dates[150]] == pytest.approx(vix.iloc[150] ** 2 / 12 - forecast, rel=1e-6)
    formula = 'derived.vrp.variance_risk_premium = { vix = "cds.vix", realised = "cds.rv", min_history = 60 }'
    loader.load(f'{SOURCE}[sources.made]\nkind = "factor"\n{formula}', cds=pd.DataFrame({"vix": vix, "rv": day})[past])
    assert loader.values("made.vrp") == pytest.approx(premium[past].to_numpy())
