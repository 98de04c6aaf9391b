"""The model through the flow: the demo's market, and real banks with their balance sheets."""

import json
import pickle
import re
import shutil

import pandas as pd
import pytest

from spillnet.models.tenet import SingleIndexMethod, Tenet, firm_characteristics
from spillnet.models.worlds import market
from spillnet.tasks.config.models.tenet import TenetOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.results import Results
from support import assert_same_results, make_workspace, query, shared, spillnet, value
from support.studies import part_of, refit, warnings_of


@pytest.fixture(scope="module")
def demo(whole_demo, tmp_path_factory):
    return part_of(whole_demo, tmp_path_factory.mktemp("demo"), "tenet")


def read(folder, name):
    return pd.read_csv(folder / "data" / f"{name}.csv", index_col=0, parse_dates=True)


def test_the_views_hold_what_the_library_computes(demo):
    returns = read(demo, "firm_returns")
    characteristics = firm_characteristics(returns.index, equity=read(demo, "book_equity"))
    model = Tenet(returns, read(demo, "state"), characteristics=characteristics, method=SingleIndexMethod("screened"))
    expected = pickle.loads(pickle.dumps(model)).rolling(window=104, step=4)
    with Results(demo) as results:
        study = results.study("tail_network")
        assert study.index().to_numpy() == pytest.approx(expected.indices()["total"].to_numpy(), abs=1e-8)
        last = list(expected.fits.values())[-1]
        names = list(returns.add_prefix("firms."))
        assert study.matrix(layer="linear").loc[names, names].to_numpy() == pytest.approx(
            last.linear.matrix.to_numpy(), abs=1e-8
        )
        for name in ("var", "var_filtered"):
            rates = study.table("diagnostics", test="violation_rate", layer=name, note="crisis").set_index("node")
            wanted = expected.backtest(name, *market.CRISIS)["rate"].add_prefix("firms.")
            assert rates["statistic"].to_dict() == pytest.approx(wanted.to_dict())
        scored = study.table("indices", layer="scoreboard", measure="loss_over_no_links")["value"]
        assert scored.tolist() == pytest.approx([model.scoreboard(window=104).ratios["no_links"]])


def test_the_troubled_bank_emits_most_and_the_crisis_raises_the_total(demo):
    for measure in ("out", "sre"):
        sql = "select node from nodes where layer = 'single_index' and measure = ? group by 1 order by sum(value) desc"
        assert value(demo, sql, measure) == f"firms.{market.TROUBLED_BANK}"
    with Results(demo) as results:
        study = results.study("tail_network")
        total, floors = study.index(), study.index("total_null_p95")
        assert list(floors.index) == list(total.index[::13])
        assert total.iloc[-1] > floors.iloc[-1]
    assert total["2023-09":"2024-02"].mean() > 1.2 * total[:"2023-02"].mean()


def test_empty_rows_extrapolation_and_untestable_backtests_are_noted(demo):
    noted = """
        select count(*), max(value) from nodes join diagnostics using (scope, date, layer, node)
        where test = 'empty_selection' and measure = 'in'"""
    count, greatest = query(demo, noted).iloc[0]
    assert count == value(demo, "select count(*) from nodes where measure = 'terms' and value = 0") > 0
    assert greatest == 0
    assert value(demo, "select min(statistic) from diagnostics where test = 'extrapolation'") > 0
    tests = query(demo, "select * from diagnostics where test = 'caviar'")
    assert len(tests) == 24 * 4 * 2
    assert list(tests["p_value"].isna()) == list(tests["note"].str.contains("not testable"))
    tested = tests.dropna(subset="p_value")
    assert len(tested) and list(tested["note"].str.startswith("uncalibrated")) == list(
        ~tested["layer"].str.startswith("var")
    )


def test_every_exhibit_is_drawn(demo):
    with Results(demo) as results:
        exhibits = results.figures("tail_network")
    assert len(exhibits) == 13
    assert all(len(getattr(exhibit.content, "data", exhibit.content)) for exhibit in exhibits.values())


def test_catching_up_equals_a_full_fit(demo, tmp_path):
    shutil.copytree(demo / "data", tmp_path / "data")
    shutil.copy(demo / "spillnet.toml", tmp_path)
    refit(tmp_path, "2024-10-11")
    refit(tmp_path)
    assert value(tmp_path, "select arg_max(windows_fitted, started_at) from runs") == 3
    assert_same_results(tmp_path, demo)


def test_no_window_no_extras_and_both_tails(prefect, demo, tmp_path):
    config = """
        sources.r = { kind = "return", path = "r.csv" }
        studies.bare = { model = "tenet", series = "r.*", quantiles = [0.05, 0.95], clusters = 0, recipe = "authors" }
        """
    make_workspace(tmp_path, config, r=100 * read(demo, "firm_returns").iloc[-60:, 4:8])
    assert "look like percent" in " ".join(spillnet("refresh", "-w", tmp_path).text.split())
    assert value(tmp_path, "select count(*) from indices where measure = 'total' and scope = 'full'") == 4
    with Results(tmp_path) as results:
        assert "Systemic risk emitters" in results.figures("bare")


def test_the_real_study_on_a_few_windows(prefect, tmp_path):
    config = shared("spillnet.toml").read_text().replace('path = "', f'path = "{shared().as_posix()}/')
    config = re.sub(
        r"end = 2013-01-04\n",
        "end = 2009-03-13\nstep = 33\nnoise_floor = 'none'\nuncertainty = false\nscoreboard = false\n",
        config,
    )
    spillnet("refresh", "-w", make_workspace(tmp_path, config), "--study", "us_tail")
    with Results(tmp_path) as results:
        study = results.study("us_tail")
        meter = study.index("lambda_mean")
        assert list(study.index("firms")) == [100] * 3
        assert meter.iloc[-1] > 2 * meter.iloc[0]
        assert study.table("diagnostics", test=["solver_fallbacks", "failed"]).empty
        assert 'recipe = "screened" helps' in warnings_of(study)
        assert len(results.figures("us_tail")) == 12


def test_real_balance_sheets_and_lehmans_default(prefect, tmp_path):
    path = json.dumps(str(shared("exports/us_financials_workbook.xlsx")))
    config = f"""
        [sources]
        shares = {{ kind = "price", path = {path}, sheet = "Shares" }}
        caps = {{ kind = "market_cap", path = {path}, sheet = "Capitalizations" }}
        assets = {{ kind = "fundamental", path = {path}, sheet = "Assets" }}
        equity = {{ kind = "fundamental", path = {path}, sheet = "Equity" }}
        [studies.banks]
        model = "tenet"
        series = ["shares.LEH", "shares.GS", "shares.MS", "shares.C", "shares.JPM", "shares.FNMA"]
        system = "shares.SP500"
        fundamentals = {{ assets = "assets", equity = "equity" }}
        market_cap = "caps"
        characteristics = {{ total_assets = "assets" }}
        periods = {{ later = [2015-01-01, 2016-01-01] }}
        start = 2007-01-01
        end = 2009-12-31
        frequency = "W-FRI"
        window = 48
        uncertainty = false
        step = 8"""
    spillnet("refresh", "-w", make_workspace(tmp_path, config))
    lehman = query(tmp_path, "select distinct date from nodes where node = 'shares.LEH' and measure = 'sre' order by 1")
    assert len(lehman) == 6
    assert lehman["date"].max() < pd.Timestamp("2008-09-15")
    assert value(tmp_path, "select max(note) from diagnostics where test = 'excluded'").startswith("dead")
    # Fannie Mae's book equity turns negative in 2008. The firm stays, without its ratios.
    assert value(tmp_path, "select mode(node) from diagnostics where test = 'dropped_characteristic'") == "shares.FNMA"
    assert value(tmp_path, "select count(distinct date) from nodes where node = 'shares.FNMA'") == 15
    chosen = set(query(tmp_path, "select parameter from estimates")["parameter"])
    assert chosen & {"leverage", "market_to_book", "size"}
    assert "total_assets" in chosen
    assert value(tmp_path, "select count(*) from diagnostics where note like 'later: not testable with 0%'") == 48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "authors", "criterion": "gcv"}, "fixes criterion"),
        ({"window": 48, "periods": {"crisis": ["2010-01-01", "2009-01-01"]}}, "Swap the dates"),
        ({"periods": {"crisis": ["2008-01-01", "2009-01-01"]}}, "Add a window"),
        ({"recipe": "screened", "noise_draws": 4}, "at least 19"),
        ({"fundamentals": {"equty": "e"}}, "equity"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ConfigError, match=message):
        parse(TenetOptions, {"model": "tenet", "series": "r.*"} | options, "studies.x")
