"""The model and the comparison of two studies, through the flow."""

import pandas as pd
import pytest

from spillnet.models.plotting.exhibits.var import figures
from spillnet.models.var import MeanVar
from spillnet.models.worlds import market
from spillnet.tasks.config.models.comparison import ComparisonOptions
from spillnet.tasks.config.models.var import VarOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.estimation.comparison.covariates import covariate_panel
from spillnet.tasks.results import Results
from support import assert_same_results, make_workspace, query, shared, spillnet, value
from support.studies import part_of, refit

SOURCES = """
[sources]
moves = { kind = "change", path = "moves.csv", stale_after = 0 }
common = { kind = "factor", path = "common.csv", stale_after = 0 }
"""


@pytest.fixture(scope="module")
def demo(whole_demo, tmp_path_factory):
    folder = part_of(whole_demo, tmp_path_factory.mktemp("demo"), "var", "comparison")
    with Results(folder) as results:
        yield results


def test_the_planted_senders_rank_first(demo):
    for layer in ("in_sample", "out_of_sample"):
        sent = demo.study("senior_cds").table("nodes", layer=layer, measure="to").groupby("node")["value"].mean()
        expected = {f"senior_sovereigns.{market.TROUBLED_COUNTRY}", f"senior_banks.{market.TROUBLED_BANK}"}
        assert set(sent.nlargest(2).index) == expected


def test_the_lasso_finds_them_in_a_short_window(demo):
    sent = demo.study("senior_cds_lasso").table("nodes", layer="in_sample", measure="to").groupby("node")["value"]
    assert {node.split(".")[1] for node in sent.mean().nlargest(2).index} == {
        market.TROUBLED_COUNTRY,
        market.TROUBLED_BANK,
    }
    assert "Total connectedness" in demo.figures("senior_cds_lasso")


def test_the_comparison_finds_the_planted_illiquidity(demo):
    cds, bonds, gap = (demo.study(name) for name in ("senior_cds", "asset_swaps", "cds_against_bonds"))
    assert gap.index().to_numpy() == pytest.approx((cds.index() - bonds.index()).to_numpy())
    slope = gap.table("estimates", layer="difference", parameter="bid_ask").iloc[0]
    assert slope["value"] > 2 * slope["std_error"]
    assert gap.table("diagnostics", layer="difference", test="wald_term", note="bid_ask")["p_value"].item() <= 0.05


def test_every_p_value_says_what_it_is_worth(demo):
    cds = demo.study("senior_cds")
    tests = cds.table("diagnostics", test=["diebold_mariano", "diebold_mariano_naive"], node=None)
    assert tests["p_value"].nunique() == 1 < tests["statistic"].nunique()
    assert tests["note"].str.contains("where a constant VAR gives").all()
    gap = cds.table("diagnostics", test="diebold_mariano_gap", node=None).iloc[0]
    assert gap["p_value"] == tests["p_value"].iloc[0] and f"gap of {gap['statistic']:z.1f}," in tests["note"].iloc[0]
    assert cds.table("diagnostics", test="sup_f")["note"].str.startswith("uncalibrated").all()


def test_every_exhibit_is_drawn(demo):
    for study, count in {"senior_cds": 14, "asset_swaps": 11, "cds_against_bonds": 4}.items():
        contents = [exhibit.content for exhibit in demo.figures(study).values()]
        assert len(contents) == count
        assert all(len(content if isinstance(content, pd.DataFrame) else content.data) for content in contents)


def test_catching_up_and_revising_equal_a_full_fit(prefect, tmp_path, data, factors):
    config = f"""{SOURCES}
[studies.all]
model = "var"
series = ["moves.*"]
factors = ["common.*"]
horizon = 2
window = 50
error_window = 20
events = [2020-10-01, 2020-12-24, 2031-01-01]
diagnostics_step = 100
noise_step = 50
specification = {{ lags = [2], windows = [60] }}
"""
    data.iloc[100:110, 3] = float("nan")
    revised = data.copy()
    revised.iloc[90, 0] += 1
    daily = make_workspace(tmp_path / "daily", config, moves=data, common=factors)
    refit(daily, f"{data.index[-6]:%Y-%m-%d}")
    make_workspace(daily, config, moves=revised)
    assert "2031-01-01 is outside the sample" in spillnet("refresh", "-w", daily).text
    assert value(daily, "select arg_max(windows_fitted, started_at) from runs") == (50 + 20 + 1) + 5

    once = make_workspace(tmp_path / "once", config, moves=revised, common=factors)
    refit(once)
    assert_same_results(daily, once)
    latest = query(daily, "from diagnostics where scope = 'rolling' and date = ? and p_value > 0", data.index[-1])
    assert {"mosum", "sup_f", "ave_f", "exp_f"} <= set(latest["test"])


def test_plain_studies_and_bad_ones(prefect, tmp_path, data, factors):
    config = f"""{SOURCES}
[studies]
whole = {{ model = "var", series = "moves.*", diagnostics = "none", noise_floor = "none", bands = [5] }}
ordered = {{ model = "var", series = "moves.*", identification = "cholesky" }}
gap = {{ model = "comparison", studies = ["whole", "ordered"] }}
wrong = {{ model = "comparison", studies = ["whole", "ordered"], layer = "in_sampel" }}
short = {{ model = "var", series = "moves.*", window = 200, error_window = 200, horizon = 5 }}
gappy = {{ model = "var", series = ["moves.c", "moves.d"], window = 50, step = 10, sweep = {{ horizon = [1] }} }}
"""
    data.iloc[100:110, 3] = float("nan")
    text = " ".join(
        spillnet("refresh", "-w", make_workspace(tmp_path, config, moves=data, common=factors), status=2).text.split()
    )
    for words in ("at least 404 observations", "Did you mean 'in_sample'?", "could not be fitted"):
        assert words in text
    with Results(tmp_path) as results:
        whole, ordered = (MeanVar(data, identification=how).fit().network.total for how in ("generalised", "cholesky"))
        assert results.study("gap").index().item() == pytest.approx(whole - ordered)
        assert len(results.study("gappy").index()) == 22 - 5  # the first five days of the gap are filled
        swept = MeanVar(data[["c", "d"]], horizon=1).rolling(window=50, step=10).in_sample.networks.total
        assert list(results.study("gappy[horizon=1]").index()[-5:]) == pytest.approx(list(swept[-5:]))
        assert [len(figures(results.study(name))) for name in ("whole", "ordered", "gappy")] == [4, 4, 7]
        assert len(results.figures("gap")) == 1


def test_euro_cds_agrees_with_the_check_figures(prefect, tmp_path):
    config = shared("spillnet.toml").read_text("utf-8").replace('"panels/', f'"{shared("panels").as_posix()}/')
    unjudged = 'diagnostics = "none"\nnoise_floor = "none"\n'
    make_workspace(tmp_path, config.replace("[studies.euro_cds]\n", "[studies.euro_cds]\n" + unjudged))
    spillnet("refresh", "-w", tmp_path, "--study", "euro_cds")
    expected = {"2010-09-30": 72.4, "2011-12-30": 70.8, "2012-06-29": 68.8, "2012-09-28": 54.2, "2014-03-31": 41.2}
    with Results(tmp_path) as results:
        total = results.study("euro_cds").index()
    assert total.index[0] == pd.Timestamp("2010-08-20")
    assert list(total[list(expected)]) == pytest.approx(list(expected.values()), abs=0.05)


def test_covariates_are_matched_carried_forward_and_averaged():
    dates, quarters = pd.bdate_range("2020-06-30", "2021-12-31"), pd.date_range("2020-03-31", periods=3, freq="QE")
    debt = pd.DataFrame({"debt.IT": [1.0, 2, 3], "debt.DE": [10.0, 20, 30]}, index=quarters)
    entities = pd.Series({"cds.DE": "DE", "cds.IT": "IT", "cds.FR": "FR"})
    observed = {"debt": debt, "fear": debt[["debt.IT"]].set_axis(["market.vix"], axis=1)}
    panel = covariate_panel(observed, entities, dates, 2)
    assert list(panel.loc["DE", "debt"][["2020-06-30", "2020-09-29", "2020-09-30"]]) == [15, 20, 25]
    assert panel.loc["FR", "debt"].isna().all()
    assert panel.loc["FR", "fear"].equals(panel.loc["IT", "debt"])
    assert panel.loc["IT", "debt"]["2021-06":].isna().all()
    with pytest.raises(ConfigError, match="one named after each entity"):
        covariate_panel({"debt": debt.add_suffix("_ratio")}, entities, dates, 2)


@pytest.mark.parametrize(
    ("table", "given", "words"),
    [
        (VarOptions, {"series": "a.*", "error_window": 100}, "Add a window"),
        (VarOptions, {"series": "a.*", "bands": [1]}, "above 1"),
        (ComparisonOptions, {"studies": ["a", "a"]}, "two different studies"),
        (ComparisonOptions, {"studies": ["a", "b"], "crisis": ["2012-01-01"]}, "a first and a last date"),
        (ComparisonOptions, {"studies": ["a", "b"], "covariates": {"vix": 3}}, "a covariate is a series"),
    ],
)
def test_wrong_options_say_the_fix(table, given, words):
    with pytest.raises(ConfigError, match=words):
        parse(table, {"model": "any", **given}, "study")
