"""The linear Granger network against statsmodels and planted links, in Python and as a study."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from scipy import stats
from statsmodels.stats.multitest import multipletests

from spillnet.models import InputError, LinearGranger, OptionError
from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.models.worlds.markets import WORLDS, World
from support import make_workspace
from support.pairs import covering_pairs
from support.studies import fitted

MARKET = WORLDS["all together"].linked().simulate(400, 5, seed=0)


@pytest.mark.parametrize("lags", [1, 3])
def test_both_tests_and_the_links_are_those_of_statsmodels(lags):
    robust, plain = (LinearGranger(MARKET, lags=lags, prefilter="none", test=test).fit() for test in ("robust", "f"))
    past = {name: pd.concat([MARKET[name].shift(lag + 1) for lag in range(lags)], axis=1)[lags:] for name in MARKET}
    for sender, receiver in itertools.permutations(MARKET, 2):
        response = MARKET[receiver].to_numpy()[lags:]
        own = sm.add_constant(past[receiver].to_numpy())
        alone = sm.OLS(response, own).fit()
        both = sm.OLS(response, np.hstack([own, past[sender]])).fit()
        assert plain.p_values.loc[receiver, sender] == pytest.approx(both.compare_f_test(alone)[1])
        # Wooldridge's form of the robust score test: regress ones on the products of two residuals.
        news = past[sender].to_numpy() - own @ np.linalg.lstsq(own, past[sender])[0]
        ones = sm.OLS(np.ones(len(own)), news * alone.resid[:, None]).fit()
        assert robust.p_values.loc[receiver, sender] == pytest.approx(stats.chi2.sf(len(own) - ones.ssr, lags))
    pairs = ~np.eye(5, dtype=bool)
    expected = multipletests(robust.p_values.to_numpy()[pairs], method="fdr_bh")[0]
    assert list(robust.links.to_numpy()[pairs]) == list(expected) and robust.density == expected.mean()
    assert "uncalibrated" in str(plain.summary())


def test_the_filter_is_arch_s():
    filtered = MARKET.apply(lambda own: own / arch_model(own, rescale=False).fit(disp="off").conditional_volatility)
    expected = LinearGranger(filtered, prefilter="none").fit().p_values
    np.testing.assert_allclose(LinearGranger(MARKET).fit().p_values, expected, atol=0.005)


def test_shared_volatility_fools_the_f_test_and_not_ours():
    samples = [WORLDS["shared volatility"].simulate(250, 6, seed) for seed in range(100)]
    plain = [LinearGranger(data, prefilter="none", test="f").fit().density > 0 for data in samples]
    ours = [LinearGranger(data, prefilter="none").fit().density > 0 for data in samples]
    assert sum(ours) <= 9 and sum(plain) > 30
    models = [LinearGranger(data, prefilter="none", test="f", fdr=False) for data in samples]
    assert sum(model.noise_floor(draws=39).p_value(model.fit().density) <= 0.05 for model in models) <= 9


def test_every_pair_of_options_finds_the_planted_links():
    data = World().linked().simulate(300, 5, seed=1)
    choices = {"lags": [1, 2], "prefilter": ["garch", "none"], "test": ["robust", "f"], "fdr": [True, False]}
    for options in covering_pairs(choices):
        model = LinearGranger(data, significance=0.001, **options)
        assert (model.fit().network.matrix.to_numpy() == (World().linked().links(5) > 0)).all(), options
    bands = model.uncertainty()
    assert bands.total[0] <= 0.15 <= bands.total[1] and bands.nodes.loc["S0", "top_share"] > 0.95


def test_units_order_and_later_data_change_nothing():
    usual = LinearGranger(MARKET).rolling(window=200, step=100)
    restated = (MARKET * [100, 0.01, 1e4, 1, -1]).iloc[:300, ::-1]
    for date, fit in LinearGranger(restated).rolling(window=200, step=100).fits.items():
        np.testing.assert_allclose(fit.p_values.iloc[::-1, ::-1], usual.fits[date].p_values, atol=1e-5)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="S1: constant"):
        LinearGranger(MARKET[["S0"]].assign(S1=0.0)).fit()
    with pytest.raises(OptionError, match="at least 24"):
        LinearGranger(MARKET).rolling(window=12)


def test_new_days_of_a_study_equal_the_python_numbers(tmp_path):
    config = """
        [sources]
        m = { kind = "return", path = "m.csv" }
        [nodes."m.S0"]
        group = "banks"
        [studies.links]
        model = "linear_granger"
        series = ["m.*"]
        window = 300
        step = 25
        """
    folder = make_workspace(tmp_path, config, m=MARKET)
    model = LinearGranger(MARKET.add_prefix("m."))
    path = model.rolling(window=300, step=25)
    with fitted(folder, MARKET.index[-2].date()) as studies:
        assert len(studies["links"].index()) == 4
    with fitted(folder) as studies:
        results, latest = studies["links"], path.fits[MARKET.index[-1]]
        np.testing.assert_allclose(results.index(), path.density)
        np.testing.assert_allclose(results.matrix(), latest.network.matrix)
        here = {"scope": "rolling", "date": MARKET.index[-1]}
        ranks = results.table("nodes", measure="pagerank", **here)["value"]
        np.testing.assert_allclose(ranks, latest.network.centralities["pagerank"])
        assert list(results.table("aggregates", name="banks", measure="to", **here)["value"]) == [3]
        assert list(results.index("total_p_value")) == [model.noise_floor(window=300).p_value(latest.density)]
        assert list(results.table("diagnostics", test="top_emitter", **here)["note"]) == ["stands out"]
        assert "The network" in [own.title for own in study_exhibits(results)]
