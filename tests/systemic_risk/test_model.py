"""The firm-level measures against closed forms, other libraries and planted truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis
from sklearn.decomposition import PCA
from sklearn.linear_model import QuantileRegressor

from spillnet.models import InputError, InputWarning, OptionError, SystemicRisk
from spillnet.models.worlds.firms import accounts, firms_and_market
from spillnet.models.worlds.markets import WORLDS, World
from support.pairs import covering_pairs

BETAS = np.array([2.0, 1.0, 0.5, 0.0])
RETURNS, MARKET = firms_and_market(World(degrees=5), BETAS, 400, seed=0)
CAPS, DEBTS = accounts(RETURNS, [20, 20, 20, 5])


def test_normal_returns_give_the_closed_forms():
    returns, market = firms_and_market(World(), BETAS, 40_000, seed=1)
    fit = SystemicRisk(returns, market, *accounts(returns, [20, 20, 20, 5])).fit()
    z = stats.norm.ppf(0.95)
    lrmes = 1 - 0.6**BETAS
    srisk = 0.08 * 100 * np.array([20, 20, 20, 5]) - 0.92 * 100 * (1 - lrmes)
    np.testing.assert_allclose(fit.firms["mes"], BETAS * stats.norm.pdf(z) / 0.05, atol=0.08)
    np.testing.assert_allclose(fit.firms["delta_covar"], z * BETAS / np.sqrt(1 + BETAS**2), atol=0.05)
    np.testing.assert_allclose(fit.firms["lrmes"], lrmes, atol=0.01)
    np.testing.assert_allclose(fit.firms["srisk"], srisk, atol=1)
    assert srisk[-1] < 0 and fit.total == pytest.approx(srisk[:3].sum(), abs=1)
    assert fit.firms["srisk_share"].sum() == pytest.approx(1) and fit.firms["srisk_share"].iloc[-1] == 0
    assert fit.system["absorption_ratio"] == pytest.approx((1 + BETAS @ BETAS) / (4 + BETAS @ BETAS), abs=0.01)


def test_a_window_agrees_with_other_libraries():
    state = pd.DataFrame({"vix": np.random.default_rng(2).normal(size=400)}, RETURNS.index)
    model = SystemicRisk(RETURNS, MARKET, factors=state, quantile=0.1, absorption_share=0.4)
    fit = model.rolling(window=151, step=83).at(RETURNS.index[-1])
    returns, market, before = RETURNS.iloc[-151:], MARKET.iloc[-151:], state.shift().iloc[-151:]
    np.testing.assert_allclose(fit.firms["mes"], -returns[market < market.quantile(0.1)].mean())
    assert fit.system["absorption_ratio"] == pytest.approx(PCA(2).fit(returns).explained_variance_ratio_.sum())
    past = returns.iloc[:-1]
    distance = mahalanobis(returns.iloc[-1], past.mean(), np.linalg.inv(past.cov()))
    assert fit.system["turbulence"] == pytest.approx(distance**2)
    for name, firm in returns.items():
        tail, median = (QuantileRegressor(quantile=q, alpha=0).fit(before, firm).predict(before) for q in (0.1, 0.5))
        slope = QuantileRegressor(quantile=0.1, alpha=0).fit(before.assign(firm=firm), market).coef_[-1]
        assert fit.firms.loc[name, "delta_covar"] == pytest.approx(slope * (median - tail)[-1])


def test_accounts_count_only_once_they_are_published():
    raised = DEBTS.copy()
    raised.loc["2015-12-31":] *= 2
    usual, other = (SystemicRisk(RETURNS, MARKET, CAPS, own).rolling(window=200).total for own in (DEBTS, raised))
    assert (other != usual).idxmax() == pd.Timestamp("2016-02-15")  # the first weekday from 45 days on
    at_once = SystemicRisk(RETURNS, MARKET, CAPS, raised, publication_lag=0).rolling(window=200).total
    assert (at_once != usual).idxmax() == pd.Timestamp("2015-12-31")


def test_firms_enter_and_fail_and_later_data_change_nothing():
    returns, caps = RETURNS.copy(), CAPS.copy()
    returns.iloc[:50, 1] = np.nan
    returns.iloc[300:, 0] = np.nan
    caps.iloc[300:, 0] = 0
    path = SystemicRisk(returns, MARKET, caps, DEBTS).rolling(window=100)
    srisk = path.measure("srisk")
    assert srisk["S1"].first_valid_index() == returns.index[149]
    assert srisk["S0"].last_valid_index() == returns.index[299]
    np.testing.assert_allclose(path.total, srisk.clip(lower=0).sum(axis=1))
    assert "S0 was left out" in str(path.summary()) and path.plot().data
    day = returns.index[250]
    short = SystemicRisk(returns[:day], MARKET[:day], caps[:day], DEBTS[:day]).rolling(window=100)
    pd.testing.assert_frame_equal(short.firms, path.firms.loc[:day])
    pd.testing.assert_frame_equal(short.system, path.system[:day])


def test_the_same_market_described_another_way():
    usual = SystemicRisk(RETURNS, MARKET, CAPS, DEBTS).fit()
    restated = -RETURNS.iloc[:, ::-1] / 100
    other = SystemicRisk(restated, MARKET / 100, CAPS, DEBTS.to_period("Q"), losses="upper").fit()
    rescaled = other.firms.iloc[::-1].assign(
        mes=lambda own: 100 * own.mes, delta_covar=lambda own: 100 * own.delta_covar
    )
    pd.testing.assert_frame_equal(rescaled, usual.firms)


def test_every_pair_of_options_finds_the_planted_firm():
    choices = {
        "quantile": [0.05, 0.1],
        "market_fall": [0.1, 0.4],
        "capital_ratio": [0.055, 0.08],
        "publication_lag": [0, 90],
        "factors": [None, MARKET.abs().to_frame("swing")],
    }
    for options in covering_pairs(choices):
        fit = SystemicRisk(RETURNS, MARKET, CAPS, DEBTS, **options).fit()
        assert set(fit.firms[["mes", "lrmes", "srisk"]].idxmax()) == {"S0"}, options
        ratio, kept = options["capital_ratio"], (1 - options["market_fall"]) ** fit.firms.loc["S0", "beta"]
        assert fit.firms.loc["S0", "srisk"] == pytest.approx(2000 * ratio - 100 * (1 - ratio) * kept)


def test_floors_and_bands_are_calibrated_and_find_the_firm():
    world, passed, covered = WORLDS["shared volatility"], 0, 0
    truth = (160 - 92 * 0.6 ** BETAS[:3]).sum()
    for seed in range(60):
        unrelated = SystemicRisk(*firms_and_market(world, 0 * BETAS, 150, seed))
        passed += unrelated.noise_floor(draws=39, seed=seed).p_value(unrelated.fit().total) <= 0.05
        returns, market = firms_and_market(world, BETAS, 250, seed)
        lower, upper = SystemicRisk(returns, market, *accounts(returns, [20, 20, 20, 5])).uncertainty(draws=99).total
        covered += lower <= truth <= upper
    assert passed <= 7 and 48 <= covered < 60
    model = SystemicRisk(RETURNS, MARKET)
    assert model.noise_floor().p95 < model.fit().total and model.uncertainty().nodes.loc["S0", "top_share"] > 0.95


def test_doubtful_accounts_are_named():
    with pytest.warns(InputWarning, match="same units"):
        SystemicRisk(RETURNS, MARKET, CAPS, 1000 * DEBTS)
    with pytest.warns(InputWarning, match="S1"):
        fit = SystemicRisk(RETURNS, MARKET, CAPS, DEBTS.drop(columns="S1")).fit()
    assert "SRISK leaves out S1" in str(fit.summary()) and fit.system["srisk_firms"] == 3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"market_cap": CAPS}, "needs both"),
        ({"market_cap": CAPS.add_prefix("x"), "liabilities": DEBTS}, "named like a firm"),
        ({"market": MARKET / 100}, "same units"),
        ({"market": RETURNS}, "one series"),
        ({"quantile": 0.95}, "quantile"),
        ({"quantile": 0.001}, "at least 2000"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises((InputError, OptionError), match=message):
        SystemicRisk(RETURNS, **{"market": MARKET} | given).fit()


def test_a_market_value_that_stops_serves_for_a_month():
    caps = CAPS.copy()
    caps.iloc[-60:, 0] = np.nan
    srisk = SystemicRisk(RETURNS, MARKET, caps, DEBTS).rolling(window=250).measure("srisk").iloc[:, 0]
    assert srisk.last_valid_index() - caps.index[-61] in pd.timedelta_range("29D", "31D")


def test_returns_may_be_indexed_by_period():
    by_period = SystemicRisk(RETURNS.to_period("D"), MARKET.to_period("D"), CAPS, DEBTS).fit()
    np.testing.assert_allclose(by_period.firms, SystemicRisk(RETURNS, MARKET, CAPS, DEBTS).fit().firms)
