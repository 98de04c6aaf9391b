"""The model through the flow."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models.spatial_bekk import Exposures, SpatialBekk
from spillnet.models.worlds import market
from spillnet.tasks.config.models.spatial_bekk import SpatialBekkOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.demo.writing import write_demo
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.results import Results
from spillnet.tasks.workspace import Workspace
from support import assert_same_results, make_workspace, query, shared, spillnet, value

SOURCES = """
[sources]
moves = { kind = "change", path = "moves.csv", stale_after = 0 }
bis = { kind = "claims", path = "bis.csv", stale_after = 0 }
"""


def study(name, options=""):
    return f'[studies.{name}]\nmodel = "spatial_bekk"\nseries = "moves.*"\nclaims = "bis"\nrestarts = 0\n{options}\n'


def workspace(folder, world, studies, claims=None, **frames):
    claims = (world.claims() if claims is None else claims).set_index("quarter")
    return make_workspace(folder, SOURCES + studies, **{"moves": world.data, "bis": claims} | frames)


def test_the_real_study_reaches_the_known_optimum(prefect, tmp_path):
    spillnet("refresh", "-w", tmp_path, "--config", shared("spillnet.toml"), "--study", "exposures")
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
    assert value(tmp_path, "select count(*) from edges where layer = 'arch' and p_value is not null") == 33 * 30


def test_the_demo_finds_the_planted_sender(prefect, tmp_path):
    write_demo(Workspace.at(tmp_path), models=["spatial_bekk"])
    spillnet("refresh", "-w", tmp_path)
    troubled = f"exposure_cds.{market.TROUBLED_COUNTRY}"
    assert value(tmp_path, "select arg_max(node, (date, value)) from nodes where measure = 'to'") == troubled
    assert set(query(tmp_path, "from edges where layer = 'arch_bonferroni'")["source"]) == {troubled}
    with Results(tmp_path) as results:
        found, exhibits = results.study("exposures"), results.figures("exposures")
        assert found.index()[market.CRISIS[0] : market.CRISIS[1]].mean() > 1.3 * found.index()[:"2021"].mean()
        np.testing.assert_allclose(found.matrix().sum(axis=1), 100)
        assert found.index("forecast_change", layer="counterfactual_halved").item() < 0
    assert len(exhibits) == 13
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
    cells = {"CC": {"AA": 40 / quarter.scales["AA"], "BB": quarter.baseline.at["BB", "CC"] / 2}, "AA": {"CC": 0}}
    cut = quarter.what_if(pd.DataFrame(cells))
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
    spillnet("refresh", "-w", whole)
    spillnet("refresh", "-w", daily, "--as-of", "2020-11-10")
    spillnet("refresh", "-w", daily)
    fitted = "select windows_fitted from runs order by started_at"
    assert query(daily, fitted)["windows_fitted"].tolist() == [5, 2]
    assert_same_results(daily, whole)

    claims = world.claims()
    claims.loc[claims["quarter"].eq("2020-Q3") & claims["counterparty"].eq("AA"), "value"] *= 1.5
    spillnet("refresh", "-w", workspace(daily, world, rolling, claims))
    assert query(daily, fitted)["windows_fitted"].iloc[-1] == 4  # from 30 September on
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
