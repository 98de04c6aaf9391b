"""The lasso and the elastic net, and the scoreboard."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import Lasso

from spillnet.models import InputError, MeanVar, OptionError
from spillnet.models.worlds.markets import WORLDS, World
from support import make_workspace
from support.studies import fitted, warnings_of

HARD = WORLDS["all together"]
PENALTIES = ["lasso", "elastic_net"]


def net_of(free, values):
    return values - free @ np.linalg.lstsq(free, values)[0]


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("rows", "series"), [(200, 5), (60, 40)])
def test_links_are_scikit_learns_and_the_rest_least_squares(penalty, rows, series):
    data = HARD.linked(0.9).simulate(rows, series, 1)
    factors = World().simulate(rows, 1, 2).set_axis(["market"], axis=1)
    fit = MeanVar(data, factors, lags=2, penalty=penalty).fit()
    y = data.to_numpy()
    fixed = sm.add_constant(factors.to_numpy()[2:])
    lags = np.hstack([y[1:-1], y[:-2]])
    weights = np.maximum((((lags - lags.mean(axis=0)) / lags.std(axis=0)) ** 2).mean(axis=1), 0.5)[:, None] ** -0.5
    net_lags, net_y = (net_of(weights * fixed, weights * part) for part in (lags, y[2:]))
    for i in range(5):
        own = np.arange(2 * series) % series == i
        penalties = fit.penalties.to_numpy()[i, ~own]
        design, response = (net_of(net_lags[:, own], part) for part in (net_lags[:, ~own], net_y[:, i]))
        if penalty == "elastic_net":  # a ridge is more rows
            ridges = 2 * penalties * np.linalg.norm(net_lags[:, ~own], axis=0) / np.linalg.norm(net_y[:, i])
            design, response = np.vstack([design, np.diag(ridges**0.5)]), np.append(response, 0 * ridges)
        peer = Lasso(1 / len(response), fit_intercept=False, tol=1e-13, max_iter=10**5)
        links = peer.fit(design / penalties, response).coef_ / penalties
        free = sm.OLS(y[2:, i] - lags[:, ~own] @ links, np.hstack([fixed, lags[:, own]])).fit()
        found = fit.coefficients.to_numpy()[i]
        assert found[2:][~own] == pytest.approx(links, abs=1e-7)
        assert [*found[:2], *found[2:][own]] == pytest.approx(free.params, abs=1e-7)
        assert fit.covariance.iloc[i, i] == pytest.approx(np.mean(free.resid**2))
    assert (fit.coefficients["L1.S0"][1:4] > 0).sum() >= 2


@pytest.mark.parametrize("penalty", PENALTIES)
def test_more_series_than_rows_fit_in_every_layer(penalty):
    data = World(correlation=0.2).linked(0.9).simulate(95, 80, 0)
    model = MeanVar(data, penalty=penalty, horizon=2, bands=[3], band_terms=13)
    fit = model.rolling(window=70, error_window=20, step=25)
    assert fit.out_of_sample.networks.matrices.sum(axis=2) == pytest.approx(100)
    assert sum(band.matrices for band in fit.bands.values()).sum(axis=2) == pytest.approx(100)
    links = model.fit().coefficients.iloc[:, 1:].to_numpy() * (1 - np.eye(80))
    assert links[1:4, 0].min() > 0.3 and np.count_nonzero(links) < 30
    assert len(fit.explosive) == 0 and fit.summary().warnings == []
    assert set(model.diagnostics(slow_step=None)["test"]) == {"spectral_radius", "mosum", "cusum"}
    choice = model.compare_specifications(window=70, lags=[1], step=25).table
    assert choice["mse"].notna().all() and choice["aic"].isna().all()
    with pytest.raises(OptionError, match='without penalty = "lasso"'):
        MeanVar(data).rolling(window=70)
    with pytest.raises(OptionError, match="each of 80 series"):
        MeanVar(data, penalty=penalty, identification="cholesky").rolling(window=70)


def test_a_window_rests_on_its_own_rows_whatever_their_order_and_units(data):
    rolling = MeanVar(data, penalty="elastic_net", lags=2).rolling(window=100).in_sample.networks
    other = (data[60:160] * [1e-4, 1, 1e4, 3] + [0, 50, 0, 0]).iloc[:, ::-1]
    alone = MeanVar(other, penalty="elastic_net", lags=2).fit().network.matrix.iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(rolling.at(data.index[159]).matrix, alone, atol=1e-7)


def test_the_joint_measures_floor_and_bands_have_the_penalty_too():
    data = World().simulate(80, 12, 0)
    plain, lasso = (MeanVar(data, measures=["joint"], penalty=penalty) for penalty in ("none", "lasso"))
    sent = lasso.fit().measures["joint"].nodes["to"]
    assert list(lasso.uncertainty(measure="joint", draws=19).nodes["to"]) == pytest.approx(list(sent))
    assert lasso.noise_floor(measure="joint", draws=19).p95 < plain.noise_floor(measure="joint", draws=19).median


def test_the_lagged_floor_holds_its_size_and_finds_links():
    def passes(world, seed):
        model = MeanVar(world.simulate(150, 5, seed), penalty="lasso")
        return model.noise_floor(links="lagged", draws=19, seed=seed).p_value(model.fit().lagged) <= 0.05

    assert sum(passes(HARD, seed) for seed in range(30)) <= 4
    assert all(passes(World().linked(), seed) for seed in range(5))


@pytest.mark.parametrize("window", [60, 80])
def test_the_scoreboard_is_refits_on_earlier_rows(data, window):
    y = data.to_numpy()[: window + 21]
    errors = np.zeros((3, 21, 4))
    for day in range(window, len(y)):
        end = day - (day - window) % (window // 40)
        past = y[end - window : end]
        for i in range(4):
            for model, senders in enumerate(([0, 1, 2, 3], [i])):
                slopes = sm.OLS(past[1:, i], sm.add_constant(past[:-1, senders])).fit().params
                errors[model, day - window, i] = y[day, i] - slopes @ [1, *y[day - 1, senders]]
        errors[2, day - window] = y[day] - past.mean(axis=0)
    losses = (errors**2).mean(axis=1)
    expected = (losses / losses[2]).mean(axis=1)
    assert list(MeanVar(data[: len(y)]).scoreboard(window=window).losses.mean()) == pytest.approx(list(expected))


def test_a_gap_in_one_series_costs_the_scoreboard_no_date(data):
    data.iloc[100, 0] = np.nan
    with pytest.warns(UserWarning, match="a in data has no value"):
        model = MeanVar(data, penalty="lasso")
    assert list(model.scoreboard().losses.index) == list(data.index[130:])


def test_a_penalty_turns_a_crowded_network_from_harm_to_help():
    data = World(strength=0.6, receivers=10).simulate(300, 30, 0)
    assert MeanVar(data).scoreboard(window=80).verdict == "hurts"
    assert MeanVar(data, penalty="lasso").scoreboard(window=80).verdict == "helps"
    with pytest.raises(InputError, match="Only 5 dates"):
        MeanVar(data).scoreboard(window=295)


def test_a_study_stores_the_scoreboard_and_names_the_option_that_helps(tmp_path):
    data = World().linked(0.8).simulate(120, 24, 0)
    shared = 'model = "var", series = "moves.*", window = 28, step = 30, diagnostics = "none", noise_draws = 19'
    config = f"""
[sources]
moves = {{ kind = "change", path = "moves.csv", stale_after = 0 }}
[studies]
plain = {{ {shared}, noise_floor = "none", uncertainty = false }}
lasso = {{ {shared}, noise_floor = "latest", uncertainty_draws = 19, penalty = "lasso" }}
"""
    model = MeanVar(data, penalty="lasso")
    with fitted(make_workspace(tmp_path, config, moves=data)) as results:
        plain, lasso = results["plain"], results["lasso"]
        assert "25 regressors for 28 observations" in warnings_of(plain)
        assert "of the fits are explosive" in warnings_of(plain) and 'set penalty = "lasso"' in warnings_of(plain)
        assert warnings_of(lasso) == ""
        assert list(lasso.index()) == pytest.approx(list(model.rolling(window=28, step=30).in_sample.networks.total))
        assert len(lasso.table("indices", measure="total_lower")) == 2
        stored = lasso.table("indices", layer="scoreboard", measure="loss_over_no_links")["value"].item()
    assert stored == pytest.approx(model.scoreboard(window=28).ratios["no_links"])
    summary = str(MeanVar(data).rolling(window=28, step=30).summary())
    assert "25 regressors" in summary and "of the fits are explosive" in summary
