"""The screened recipe, the volatility-filtered VaR and the scoreboard."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import roc_auc_score

from spillnet.models import InputError, OptionError
from spillnet.models.tenet import SingleIndexMethod, Tenet, fit_single_index
from spillnet.models.tenet.filtered import filtered_var
from spillnet.models.tenet.screened import MARKET, pivotal_penalty
from spillnet.models.worlds.markets import WORLDS
from spillnet.models.worlds.tenet import linked_shares, shares
from support import shared

SCREENED = SingleIndexMethod(recipe="screened")
RETURNS = shares(WORLDS["correlated"], 120, 12, 0, hubs=2)


@pytest.mark.parametrize("world", ["correlated", "all together"])
def test_it_finds_planted_links_and_few_where_there_are_none(world):
    between = ~np.eye(50, dtype=bool)
    scores = []
    for seed in range(10, 13):
        returns, links = linked_shares(WORLDS[world], 126, 50, seed)
        network = Tenet(returns, method=SCREENED).fit().single_index
        unlinked = Tenet(linked_shares(WORLDS[world], 126, 50, seed, 0)[0], method=SCREENED).fit().single_index
        auc = roc_auc_score(links[between] > 0, network.matrix.to_numpy()[between])
        scores.append([auc, np.count_nonzero(unlinked.matrix) / 50, spearmanr(network.nodes["out"], returns.std())[0]])
    auc, false_links, with_volatility = np.mean(scores, axis=0)
    assert auc >= 0.95 and false_links <= 0.3 and abs(with_volatility) < 0.3


def test_the_pivotal_penalty_bounds_the_true_score_nine_times_in_ten():
    random = np.random.default_rng(1)
    x = random.normal(size=(126, 50))
    scores = 0.25 - (random.exponential(size=(4000, 126)) < -np.log(0.75))
    assert np.mean(np.abs(scores @ x).max(axis=1) <= pivotal_penalty(x, 0.25)) == pytest.approx(0.9, abs=0.03)


def test_the_linear_layer_is_the_unpenalised_fit_on_the_market_and_the_chosen_firms():
    fit = Tenet(RETURNS, method=SCREENED, factor_lag=0).fit(0.07)
    gradients = fit.linear.gradients.loc["S1"]
    chosen = gradients.index[gradients != 0]
    weights = 1 / RETURNS.std().drop("S1")
    x = RETURNS.assign(**{MARKET: RETURNS[weights.index] @ weights / weights.sum()})[chosen]
    peer = QuantileRegressor(quantile=0.07, alpha=0).fit(x.to_numpy(), RETURNS["S1"])
    assert {"S0", MARKET} <= set(chosen) and gradients[chosen].tolist() == pytest.approx(peer.coef_, abs=1e-6)
    distress = fit.risk["var_filtered"]
    distress[MARKET] = distress[weights.index] @ weights / weights.sum()
    assert fit.linear.fits.loc["S1", "covar"] == pytest.approx(peer.predict([distress[chosen]])[0])
    assert fit.linear.matrix.loc["S1", "S0"] == pytest.approx(gradients["S0"] * x["S0"].std() / RETURNS["S1"].std())


def test_the_single_index_step_finds_that_only_falls_are_passed_on():
    returns = shares(WORLDS["independent"], 400, 12, 0)
    returns["S1"] += 4 * returns["S0"].clip(upper=0)
    model = Tenet(returns, method=SCREENED)
    fit = model.fit(0.1)
    assert model.regression("S1", 0.1).direction.abs().idxmax() == "S0"
    assert fit.single_index.gradients.loc["S1", "S0"] == pytest.approx(4, abs=1)  # smoothing flattens the kink
    assert fit.linear.gradients.loc["S1", "S0"] < fit.single_index.gradients.loc["S1", "S0"] - 0.5


def test_units_order_and_the_mirror_image_change_nothing():
    other = -(RETURNS * np.geomspace(1, 1e3, 12)).iloc[:, ::-1]
    expected = Tenet(RETURNS, method=SCREENED).fit(0.05).single_index.matrix
    found = Tenet(other, method=SCREENED).fit(0.95).single_index.matrix
    pd.testing.assert_frame_equal(found.iloc[::-1, ::-1], expected, atol=1e-6)
    assert Tenet(RETURNS, method=SingleIndexMethod("screened", max_terms=1)).fit().linear.fits["terms"].max() == 1


def test_the_floor_separates_links_from_the_market():
    for hubs in (0, 3):
        model = Tenet(shares(WORLDS["all together"], 100, 12, 0, hubs), method=SCREENED)
        floor = model.floors()["single_index"]
        assert len(floor.draws) == 19 and (floor.p_value(model.fit().single_index.total) <= 0.05) == bool(hubs)
    assert model.uncertainty(draws=10).estimate == pytest.approx(model.fit().single_index.total)


@pytest.mark.parametrize("seed", range(4))
def test_stale_and_wild_returns_give_finite_results(seed):
    random = np.random.default_rng(seed)
    returns = np.round(random.standard_t(2, (40, 7)) + random.normal(size=(40, 1))) * (random.random((40, 7)) < 0.8)
    step = pd.DataFrame({"step": np.arange(40) > 35}, dtype=float)
    model = Tenet(pd.DataFrame(returns), step, method=SCREENED)
    quantile = [0.05, 0.5, 0.99, 0.1][seed]
    assert np.isfinite(model.fit(quantile).single_index.fits["covar"]).all()
    assert np.isfinite([*model.uncertainty(quantile, draws=10).total, model.noise_floor(quantile)["p95"].sum()]).all()


def test_what_the_screen_cannot_do_is_refused_and_a_crowded_window_names_it():
    with pytest.raises(OptionError, match="at least 5 firms"):
        Tenet(RETURNS.iloc[:, :4], method=SCREENED)
    with pytest.raises(InputError, match="needs 5 firms"):
        Tenet(RETURNS.iloc[:, :5].assign(S4=RETURNS["S4"][60:]), method=SCREENED).fit()
    with pytest.raises(OptionError, match="fixes penalty"):
        SingleIndexMethod("screened", penalty="scad")
    with pytest.raises(OptionError, match="at least 19"):
        Tenet(RETURNS, method=SCREENED).noise_floor(draws=4)
    with pytest.raises(OptionError, match=r"Tenet\.regression"):
        fit_single_index(RETURNS[["S0"]], RETURNS["S1"], 0.05, SCREENED)
    assert 'recipe = "screened" helps' in Tenet(RETURNS).fit(window=30).warnings[0]
    assert not Tenet(RETURNS).fit(window=40).warnings and not Tenet(RETURNS, method=SCREENED).fit(window=30).warnings


def test_the_filtered_var_is_the_quantile_of_returns_over_their_volatility():
    returns = RETURNS["S0"][:39]
    squares = pd.concat([pd.Series((returns**2).mean()), returns**2])
    volatility = np.sqrt(squares.ewm(alpha=0.1, adjust=False).mean().to_numpy())
    second_worst = np.sort(returns / volatility[:-1])[1]
    risk = Tenet(RETURNS[["S0", "S1"]][:39], factor_lag=0).fit().risk
    assert risk.loc["S0", "var_filtered"] == pytest.approx(second_worst * volatility[-1])


def test_the_filtered_var_holds_on_the_real_panel():
    returns = pd.read_csv(shared("reference/tenet_weekly.csv"), index_col=0).to_numpy()[:, :100]
    violated = [returns[row] < filtered_var(returns[row - 47 : row], 0.05)[1] for row in range(48, len(returns))]
    assert 0.04 <= np.mean(violated) <= 0.07


@pytest.mark.parametrize("method", [SingleIndexMethod(), SCREENED], ids=["paper", "screened"])
def test_the_scoreboard_credits_links_and_not_the_market(method):
    boards = [Tenet(shares(WORLDS["correlated"], 300, 12, 0, hubs), method=method).scoreboard() for hubs in (0, 3)]
    assert [board.verdict == "helps" for board in boards] == [False, True]
    assert boards[0].ratios["constant"] < 1 and 0.03 < boards[1].exceedance_rate < 0.1
    assert "same period" in str(boards[0].summary())


def test_the_scoreboard_uses_earlier_fits_and_survives_a_default():
    factors = RETURNS[["S11"]].add_prefix("factor ")
    returns = RETURNS.iloc[:, :4].assign(S1=RETURNS["S1"] + 3 * RETURNS["S11"].shift(fill_value=0))
    model = Tenet(returns, factors)
    later = pd.concat([returns, factors.shift()], axis=1)[60:]
    fits = {firm: model.regression(firm, end=returns.index[59]) for firm in returns}
    errors = returns[60:] - pd.DataFrame({firm: fit.predict(later)["quantile"] for firm, fit in fits.items()})
    assert fits["S1"].direction["factor S11"] and model.scoreboard().exceedance_rate == (errors < 0).mean(axis=None)
    board = Tenet(RETURNS.assign(S0=RETURNS["S0"][:70]), method=SCREENED).scoreboard()
    assert len(board.losses) == 60 and board.losses.notna().all(axis=None)


def test_a_sample_too_short_to_score_says_so_and_still_has_a_summary():
    model = Tenet(RETURNS.iloc[:20, :3])
    with pytest.raises(InputError, match="Only 7 dates"):
        model.scoreboard()
    assert not model.rolling(window=20).summary().tables["VaR backtest, all firms"]["forecasts"].any()
