"""The model through the flow."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models.spatial_bekk import Exposures, SpatialBekk
from spillnet.models.worlds import market
from spillnet.tasks.config.models.spatial_bekk import SpatialBekkOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.results import Results
from support import assert_same_results, make_workspace, query, shared, spillnet, value
from support.pairs import covering_pairs
from support.studies import fitted, part_of, refit, warnings_of

SOURCES = """
[sources]
moves = { kind = "change", path = "moves.csv", stale_after = 0 }
bis = { kind = "claims", path = "bis.csv", stale_after = 0 }
"""
UNJUDGED = 'noise_floor = "none"\nuncertainty = false\nscoreboard = false\n'


def study(name, options="", judged=False):
    options = options if judged else UNJUDGED + options
    return f'[studies.{name}]\nmodel = "spatial_bekk"\nseries = "moves.*"\nclaims = "bis"\nrestarts = 0\n{options}\n'


def workspace(folder, world, studies, claims=None, **frames):
    claims = (world.claims() if claims is None else claims).set_index("quarter")
    return make_workspace(folder, SOURCES + studies, **{"moves": world.data, "bis": claims} | frames)


def test_the_real_study_reaches_the_known_optimum(prefect, tmp_path):
    config = shared("spillnet.toml").read_text("utf-8").replace('"panels/', f'"{shared("panels")}/')
    make_workspace(tmp_path, config.replace("[studies.exposures]\n", "[studies.exposures]\n" + UNJUDGED))
    spillnet("refresh", "-w", tmp_path, "--study", "exposures")
    assert value(tmp_path, "select value from indices where measure = 'log_likelihood'") == pytest.approx(
        -32920.69, abs=0.01
    )
    tests = query(tmp_path, "from diagnostics where node is null").set_index("test")
    assert tests.at["lr_network", "statistic"] == pytest.approx(218.9, abs=0.1)
    assert tests.at["identification", "statistic"] == 22
    assert tests.at["spectral_radius", "statistic"] == pytest.approx(0.9986, abs=1e-4)
    ireland = query(tmp_path, "from estimates where node = 'sovereigns.IE'").set_index("parameter")["value"]
    expected = {"a0": 0.351, "a_left": -0.438, "a_right": -1.633, "b0": 0.931, "b_left": 0.163, "b_right": 0.720}
    assert ireland[list(expected)].to_dict() == pytest.approx(expected, abs=2e-3)
    sources = query(tmp_path, "from nodes where measure = 'cumulative_source_mixed'").set_index("node")["value"]
    assert sources.nlargest(3).round(2).to_dict() == {
        "sovereigns.IT": 0.76,
        "sovereigns.IE": 0.49,
        "sovereigns.ES": 0.36,
    }
    assert tests.at["lr_network", "note"].startswith("uncalibrated")
    assert value(tmp_path, "select count(*) from edges where layer = 'arch' and p_value is not null") == 33 * 30


def test_the_demo_finds_the_planted_sender(whole_demo, tmp_path):
    part_of(whole_demo, tmp_path, "spatial_bekk")
    troubled = f"exposure_cds.{market.TROUBLED_COUNTRY}"
    assert value(tmp_path, "select arg_max(node, (date, value)) from nodes where measure = 'to'") == troubled
    assert set(query(tmp_path, "from edges where layer = 'arch_bonferroni'")["source"]) == {troubled}
    with Results(tmp_path) as results:
        found, exhibits = results.study("exposures"), results.figures("exposures")
        assert found.index()[market.CRISIS[0] : market.CRISIS[1]].mean() > 1.2 * found.index()[:"2021"].mean()
        np.testing.assert_allclose(found.matrix().sum(axis=1), 100)
        assert found.index("forecast_change", layer="counterfactual_halved").item() < 0
        assert found.table("diagnostics", test="top_emitter")[["node", "note"]].to_numpy().tolist() == [
            [troubled, "stands out"]
        ]
        assert (
            found.table("diagnostics", test="verdict", layer="counterfactual_halved")["note"].item()
            == "lowers the variance"
        )
    assert "exposures matter" in exhibits["Variance that comes through exposures"].note
    assert len(exhibits) >= 14 and "Contributions by source" in exhibits
    assert all(len(e.content) if isinstance(e.content, pd.DataFrame) else e.content.data for e in exhibits.values())


def test_the_views_hold_what_the_library_computes(prefect, world, tmp_path):
    options = """
claims_lag = 1
start = 2016-01-01
normalise = "size"
sizes = "gdp.*"
portfolio = { AA = 3, "moves.Beta" = 1 }
draws = 50
counterfactual = ["2020Q2", "current", "2030-Q1"]
scenarios = []
what_if.cut = { claims.AA.CC = 40, multiply.BB.CC = 0.5, weights.CC.AA = 0 }
[sources.gdp]
kind = "fundamental"
path = "gdp.csv"
stale_after = 0
[nodes]
"moves.Beta" = { country = "BB" }
"""
    gdp = pd.DataFrame(
        np.arange(18.0).reshape(6, 3) * 20 + 900, pd.date_range("2015", periods=6, freq="YE"), world.names
    )
    frames = {"gdp": gdp.rename_axis("date"), "moves": world.data.rename(columns={"BB": "Beta"})}
    run = spillnet("refresh", "-w", workspace(tmp_path, world, study("own", options), **frames))
    assert "no counterfactual for 2030-Q1" in run.text

    exposures = Exposures.from_claims(world.claims(), world.names, normalise="size", sizes=gdp)
    model, portfolio = SpatialBekk(world.data["2016":], exposures, lag=1, restarts=0), {"AA": 3, "BB": 1}
    fit, quarter = model.fit(), model.counterfactual("2020-Q2", portfolio=portfolio, draws=50)
    cells = {"claims": {"CC": {"AA": 40}}, "multiply": {"CC": {"BB": 0.5}}, "weights": {"AA": {"CC": 0}}}
    cut = quarter.what_if(**{how: pd.DataFrame(own) for how, own in cells.items()})
    with Results(tmp_path) as results:
        found = results.study("own")
        np.testing.assert_allclose(found.index(), fit.decompose(portfolio).network_share(), atol=1e-6)
        np.testing.assert_allclose(found.matrix(layer="garch"), fit.networks("garch").matrices[-1], atol=1e-6)
        np.testing.assert_allclose(found.matrix("2020-04-01", layer="claims_change_cut"), cut.claims_change, atol=1e-6)
        assert found.index("proxy_change", layer="counterfactual_cut").item() == pytest.approx(cut.proxy_change)
        assert {"Counterfactual exposures, 2020-Q2", "Counterfactual exposures, 2021-Q1"} <= set(results.figures("own"))


def test_catching_up_equals_a_full_fit_and_never_looks_ahead(prefect, world, tmp_path):
    rolling = study("rolling", 'window = 600\nstep = "month"\nstart = 2018-03-01\nforecast_steps = 0')
    whole, daily = (workspace(tmp_path / name, world, rolling) for name in ("whole", "daily"))
    refit(whole)
    refit(daily, "2020-11-10")
    refit(daily)
    counts = "select windows_fitted from runs order by started_at"
    assert query(daily, counts)["windows_fitted"].tolist() == [5, 2]
    assert_same_results(daily, whole)

    claims = world.claims()
    claims.loc[claims["quarter"].eq("2020-Q3") & claims["counterparty"].eq("AA"), "value"] *= 1.5
    refit(workspace(daily, world, rolling, claims))
    assert query(daily, counts)["windows_fitted"].iloc[-1] == 4  # from 30 September on
    with Results(daily) as results:
        assert len(results.figures("rolling")["Variance that comes through exposures"].content.data) == 2


def test_trouble_is_stored_and_shown(prefect, world, tmp_path):
    growing = world.data.mul(np.exp(np.arange(len(world.data)) / 100), axis=0)
    studies = (
        study("stopped", "max_iterations = 2\nwindow = 1500")
        + study("explosive", 'specification = "diagonal"\nforecast_steps = 0').replace("moves.*", "growing.*")
        + study("uncovered", "claims_lag = 2")
        + study("stranger").replace('"moves.*"', '["moves.*", "others.GR"]')
        + "".join(f'[sources.{name}]\nkind = "change"\npath = "{name}.csv"\n' for name in ("growing", "others"))
    )
    claims = world.claims().query("not (quarter == '2017-Q3' and reporter == 'AA' and counterparty == 'BB')")
    others = world.data["AA"].shift().fillna(0).to_frame("GR")
    run = spillnet(
        "refresh", "-w", workspace(tmp_path, world, studies, claims, growing=growing, others=others), status=1
    )
    text = " ".join(run.text.split())
    for words in (
        "did not converge",
        "Stationarity is refuted",
        "carried forward: AA on BB (2017-Q3)",
        "they start in 2015-Q2, and the sample needs 2014-Q4",
        "no claims reported by others.GR",
    ):
        assert words in text
    for view in ("indices", "estimates", "edges", "nodes"):
        assert value(tmp_path, f"select count(*) from {view} where study = 'stopped'") == 0
    assert value(tmp_path, "select count(*) from diagnostics where test = 'converged' and statistic = 0") == 2
    with Results(tmp_path) as results:
        assert list(results.figures("stopped")) == ["The full sample could not be fitted"]
        assert "refuted" in results.figures("explosive")["Coefficients"].note


def test_later_data_change_no_earlier_floor_and_the_latest_window_has_bands(world, tmp_path):
    options = 'window = 500\nstep = 60\nstart = 2018-07-01\nnoise_floor = "history"\nnoise_step = 2\nnoise_draws = 19\n'
    options += 'specification = "right"\nforecast_steps = 0\nscoreboard = false\nuncertainty_draws = 20'
    tables = []
    for name, days in (("all", world.data), ("cut", world.data[:"2020-07"])):
        with fitted(workspace(tmp_path / name, world, study("own", options, judged=True), moves=days)) as results:
            rows = results["own"].table("indices", scope="rolling")
            tables.append(rows.pivot(index="date", columns="measure", values="value"))
    whole, cut = tables
    lasting = [name for name in cut if not name.endswith(("_lower", "_upper"))]
    assert {"network_share_null_p95", "total_p_value"} <= set(lasting)
    pd.testing.assert_frame_equal(whole.loc[cut.index, lasting], cut[lasting])
    latest = whole.iloc[-1]
    assert latest["total_lower"] < latest["network_share"] < latest["total_upper"]
    assert latest["change"] == pytest.approx(latest["change_entering"] + latest["change_leaving"])


def test_the_same_market_described_another_way_gives_the_same_share(world, tmp_path):
    data = world.data["2018":]
    sources = """
levels = { kind = "cds", path = "levels.csv", stale_after = 0 }
prices = { kind = "price", path = "prices.csv", stale_after = 0 }
[nodes]
"levels.AA" = { entity = "Alpenia" }
"""
    options = "start = 2018-03-01\nforecast_steps = 0\n"
    studies = study("moves", options) + "".join(
        study(name, f'{options}transform = "{how}"').replace("moves.*", f"{name}.*")
        for name, how in (("levels", "diff"), ("prices", "log_diff"))
    )
    frames = {"levels": 5000 + 7 * data.iloc[:, ::-1].cumsum(), "prices": np.exp(-data.cumsum() / 100)}
    with fitted(workspace(tmp_path, world, sources + studies, **frames)) as results:
        for name in frames:
            np.testing.assert_allclose(results[name].index(), results["moves"].index(), atol=0.01)


def test_every_pair_of_options_finds_the_planted_sender(make_world, tmp_path):
    """Claims move slowly here, so that the lagged and the interpolated ones still say where risk goes."""
    truth = make_world.coefficients.assign(a_left=0.0, b_left=0.0, b_right=0.0, a_right=[0, 0, 1.0])
    world = make_world(days=700, coefficients=truth, shape=lambda weights: 0.25 * (weights > 0) + weights / 8)
    choices = {
        "specification": ['"bilateral"', '"right"'],
        "likelihood": ['"gaussian"', '"student_t"'],
        "normalise": ['"total"', '"row"', '"none"'],
        "claims_lag": [0, 1],
        "claims_interpolate": ["false", "true"],
        "portfolio": ['"equal"', "{ AA = 2, BB = 1 }"],
    }
    common = 'start = 2018-07-01\ncounterfactual = "2020-Q4"\nscenarios = []\nforecast_steps = 2\n'
    common += "what_if.cut.multiply = { AA.CC = 0.5, BB.CC = 0.5 }\n"
    runs = ["".join(f"{key} = {own}\n" for key, own in run.items()) for run in covering_pairs(choices)]
    studies = "".join(study(f"run{number}", common + run) for number, run in enumerate(runs))
    with fitted(workspace(tmp_path, world, studies)) as results:
        for found in results.values():
            assert found.table("nodes", measure="to").groupby("node")["value"].mean().idxmax() == "moves.CC"
            assert "no counterfactual" not in warnings_of(found)
            assert found.index("forecast_change", layer="counterfactual_cut").item() < 0
        assert len({found.index().mean() for found in results.values()}) == len(runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counterfactual": "Brexit"}, "not a quarter"),
        ({"normalise": "size"}, "go together"),
        ({"what_if": {"cut": {}}}, "needs a quarter"),
        ({"what_if": {"zeroed": {}}, "counterfactual": "current"}, "built-in"),
        ({"specification": "diagonal", "counterfactual": "current"}, "diagonal"),
        ({"claims_lag": -1}, "claims_lag"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ConfigError, match=message):
        parse(SpatialBekkOptions, {"model": "spatial_bekk", "series": "a.*", "claims": "bis"} | options, "study")
