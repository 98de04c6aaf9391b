"""Joint and R² connectedness against R, least squares and planted links, in Python and as a study."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from spillnet.models import InputError, MeanVar, OptionError
from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.models.worlds.markets import WORLDS, World
from support import make_workspace
from support.pairs import covering_pairs
from support.peers import assert_matches, reference, volatilities
from support.studies import fitted

ALL = ["joint", "extended_joint", "r2"]
MARKET = World(correlation=0.3).linked().simulate(260, 4, seed=0)


def assert_joint_matches(networks, expected):
    for ours, theirs in (("joint", "joint"), ("extended_joint", "extended")):
        assert_matches(networks[ours].total, expected[theirs]["total"])
        for measure in ("to", "from", "net"):
            assert_matches(networks[ours].nodes[measure], expected[theirs][measure])
    assert_matches(networks["extended_joint"].matrix, expected["extended"]["table"])


@pytest.mark.parametrize("lags", [1, 4])
def test_joint_measures_match_r(lags):
    fit = MeanVar(volatilities(), lags=lags, measures=ALL).fit()
    assert_joint_matches(fit.measures, reference("joint")[f"var{lags}"])


@pytest.mark.parametrize("case", ["pearson_lags0", "pearson_lags1", "pearson_lags2", "spearman_lags1", "kendall_lags1"])
def test_r2_matches_r(case):
    expected = reference("r2")[case]
    found = MeanVar(volatilities(), measures="r2", r2_correlation=case[:-6], r2_lags=expected["lags"]).fit().measures
    assert_matches(found["r2"].total, expected["total"])
    assert_matches(found["r2_contemporaneous"].matrix, expected["contemporaneous"])
    assert ("r2_lagged" in found) == bool(expected["lags"])
    if expected["lags"]:
        assert_matches(found["r2_lagged"].matrix, expected["lagged"])
        for measure in ("to", "from", "net"):
            assert_matches(found["r2"].nodes[measure], expected[measure])


def test_rolling_measures_match_r():
    paths = MeanVar(volatilities(), measures=ALL).rolling(window=200).measures
    last = {layer: path.at(path.dates[-1]) for layer, path in paths.items()}
    joint, r2 = (reference(name)["rolling200"] for name in ("joint", "r2"))
    assert_matches(paths["joint"].total, joint["total"])
    assert_joint_matches(last, joint["last"])
    assert_matches(paths["r2"].total, r2["total"])
    for part in ("contemporaneous", "lagged"):
        assert_matches(paths[f"r2_{part}"].total, r2[f"total_{part}"])
        assert_matches(last[f"r2_{part}"].matrix, r2[f"last_{part}"])


def test_with_factors_a_row_is_the_partial_r2():
    factor = pd.DataFrame({"f": np.random.default_rng(1).normal(size=260)}, MARKET.index)
    data = MARKET + 3 * factor.to_numpy()
    found = MeanVar(data, 1e6 * factor, measures="r2").fit().measures["r2"].matrix.loc["S1"].sum()
    alone = sm.add_constant(factor)[1:]
    full = np.hstack([alone, data.drop(columns="S1")[1:], data.shift()[1:]])
    left, before = (sm.OLS(data["S1"][1:], design).fit().ssr for design in (full, alone))
    assert found == pytest.approx(100 * (1 - left / before))


def test_every_pair_of_options_finds_the_planted_sender():
    data = MARKET.assign(late=np.where(np.arange(260) < 30, np.nan, np.random.default_rng(2).normal(size=260)))
    choices = {
        "lags": [2, "bic"],
        "horizon": [10, [2, 5]],
        "identification": ["generalised", "cholesky"],
        "events": [[], [MARKET.index[150]]],
        "r2_correlation": ["pearson", "spearman", "kendall"],
        "r2_lags": [None, 1],
    }
    for options in covering_pairs(choices):
        model = MeanVar(data * [1, 100, 0.01, 1, 1], measures=ALL, **options)
        paths = model.rolling(window=200, step=30).measures
        for layer in ("joint", "extended_joint", "r2", "r2_lagged"):
            assert set(paths[layer].measure("net").idxmax(axis=1)) == {"S0"}, (layer, options)
        assert model.noise_floor(window=200, draws=19, measure="r2_lagged").p95 < paths["r2_lagged"].total.iloc[-1]
        bands = model.uncertainty(window=200, draws=19, measure="joint")
        assert bands.estimate == pytest.approx(paths["joint"].total.iloc[-1], abs=0.5)


def test_floors_are_calibrated():
    for layer, world in (("joint", "shared volatility"), ("r2_lagged", "all together")):
        passed = 0
        for seed in range(60):
            model = MeanVar(WORLDS[world].simulate(150, 4, seed), measures=ALL)
            passed += model.noise_floor(draws=19, seed=seed, measure=layer).p95 < model.fit().measures[layer].total
        assert passed <= 7


def test_mistakes_are_named():
    model = MeanVar(MARKET, measures="r2", r2_correlation="kendall")
    with pytest.raises(OptionError, match="not among the model's measures: r2, "):
        model.noise_floor(measure="joint")
    with pytest.raises(InputError, match="bands only with"):
        model.uncertainty(measure="r2")
    with pytest.raises(OptionError, match="Lower r2_lags"):
        MeanVar(MARKET, measures="r2", r2_lags=8).rolling(window=40)


def test_new_days_of_a_study_equal_the_python_numbers(tmp_path):
    config = """
        [sources]
        m = { kind = "change", path = "m.csv" }
        [studies.mean]
        model = "var"
        series = ["m.*"]
        window = 240
        diagnostics = "none"
        measures = ["joint", "extended_joint", "r2"]
        """
    folder = make_workspace(tmp_path, config, m=MARKET)
    model = MeanVar(MARKET, measures=ALL)
    with fitted(folder, MARKET.index[-3].date()) as studies:
        assert len(studies["mean"].index()) == 19
    with fitted(folder) as studies:
        results = studies["mean"]
        for layer, path in model.rolling(window=240).measures.items():
            assert_matches(results.index("total", layer=layer), path.total)
            received = results.table("nodes", scope="full", layer=layer, measure="from")["value"]
            assert_matches(received, model.fit().measures[layer].nodes["from"])
            floor = model.noise_floor(window=240, measure=layer)
            assert_matches(results.index("total_p_value", layer=layer), [floor.p_value(path.total.iloc[-1])])
            bands = model.uncertainty(window=240, measure=layer)
            assert_matches(results.index("total_upper", layer=layer), [bands.total[1]])
        assert "Other measures of connectedness" in [own.title for own in study_exhibits(results)]
