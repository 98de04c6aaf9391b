"""The lasso, the advice that names it, and the scoreboard."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso, QuantileRegressor
from sklearn.metrics import mean_pinball_loss, roc_auc_score

from spillnet.models import OptionError, QuantileVar
from spillnet.models.quantile_var import penalised
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.quantile_var import passed_on, sparse_links, true_network, with_upper_tail_links


def test_it_finds_sparse_links_in_a_tail_where_the_papers_estimator_finds_noise():
    between = ~np.eye(30, dtype=bool)
    errors, areas = [], []
    for seed in range(20, 26):
        links = sparse_links(30, seed)
        data = passed_on(World(degrees=4).simulate(250, 30, seed), links)
        network = QuantileVar(data, penalty="lasso").fit(0.95).network
        errors.append(network.total - true_network(links).total)
        areas.append(roc_auc_score(links[between] != 0, network.matrix.to_numpy()[between]))
    assert np.sqrt(np.mean(np.square(errors))) <= 6 and np.mean(areas) >= 0.98
    assert QuantileVar(data).fit(0.95).network.total > true_network(links).total + 30


def test_a_tail_is_the_lasso_of_what_the_median_leaves():
    data = with_upper_tail_links(World().simulate(600, 5, 0), 0)
    model = QuantileVar(data, penalty="lasso")
    median, tail = (model.fit(quantile).coefficients.loc["S1"].to_numpy() for quantile in (0.5, 0.9))
    lagged = data.to_numpy()[:-1]
    left = data["S1"].to_numpy()[1:] - lagged @ median[1:]
    peer = QuantileRegressor(quantile=0.9, alpha=2 * np.sqrt(0.9 * 0.1 / 599)).fit(lagged / lagged.std(axis=0), left)
    assert peer.coef_[0] > 0
    assert (tail - median)[1:] == pytest.approx(peer.coef_ / lagged.std(axis=0), abs=1e-7)


def test_the_descent_at_the_mean_matches_scikit_learn():
    values = World(correlation=0.5).linked().simulate(41, 60, 0).to_numpy()
    x, y = values[:-1], values[1:, 1:2]
    peer = Lasso(alpha=4 / 40, fit_intercept=False, tol=1e-13, max_iter=100_000).fit(x, y)
    assert np.count_nonzero(peer.coef_) > 3
    assert penalised._descend(x.T @ x, y.T @ x, np.full((1, 60), 4.0))[0] == pytest.approx(peer.coef_, abs=1e-8)


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_it_allows_more_regressors_than_rows(quantile):
    data = World().linked(1.5).simulate(60, 70, 0)
    with pytest.raises(ValueError, match='without penalty = "lasso"'):
        QuantileVar(data).fit(quantile)
    assert QuantileVar(data, penalty="lasso").fit(quantile).network.nodes["to"].idxmax() == "S0"
    with pytest.raises(OptionError, match="at least 23"):
        QuantileVar(data, penalty="lasso").rolling(quantile, window=10)


def test_a_crowded_or_explosive_fit_names_the_option_that_helps():
    data = WORLDS["all together"].simulate(130, 20, 0)
    crowded, explosive = QuantileVar(data).rolling(0.97, window=120).summary().warnings
    assert "21 regressors are too many" in crowded and 'penalty = "lasso"' in crowded
    assert "are explosive" in explosive and 'penalty = "lasso"' in explosive
    assert not QuantileVar(data, penalty="lasso").rolling(0.97, window=120).summary().warnings
    assert not QuantileVar(data).fit(0.5).summary().warnings


def test_the_scoreboard_scores_forecasts_from_earlier_rows():
    data = World().linked(0.8).simulate(150, 4, 0)
    board = QuantileVar(data).scoreboard(0.9, window=100, step=100)
    fitted = QuantileVar(data[:100]).fit(0.9).coefficients
    forecasts = fitted["const"].to_numpy() + data[99:-1].to_numpy() @ fitted.iloc[:, 1:].to_numpy().T
    constant = np.broadcast_to(data[1:100].quantile(0.9), forecasts.shape)
    network, plain = (
        mean_pinball_loss(data[100:], own, alpha=0.9, multioutput="raw_values") for own in (forecasts, constant)
    )
    assert board.ratios["constant"] == pytest.approx((network / plain).mean())
    assert board.exceedance_rate == pytest.approx((data[100:] > forecasts).mean(axis=None))


@pytest.mark.parametrize("quantile", [None, 0.9])
@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_only_a_real_network_helps(quantile, penalty):
    def verdict(world):
        return QuantileVar(world.simulate(500, 5, 0), penalty=penalty).scoreboard(quantile).verdict

    assert verdict(World(own_lag=0.4).linked(0.7)) == "helps"
    assert verdict(World(own_lag=0.4)) != "helps"


def test_wild_days_in_a_row_do_not_pass_for_links():
    passed = 0
    for seed in range(16):
        data = World(correlation=0.8).simulate(250, 10, seed)
        data.iloc[100:104] = 12 * data.iloc[100:104].abs().mul(np.random.default_rng(seed).choice([-1, 1], 4), axis=0)
        model = QuantileVar(data, penalty="lasso")
        passed += model.noise_floor(0.95, draws=19).p_value(model.fit(0.95).network.total) <= 0.05
    assert passed <= 3, "shuffling alone lets half of them pass"
