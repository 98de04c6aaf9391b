"""Floors and bands: quick versions of the calibration benchmark, and what must not move them."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import QuantileVar, relative_tail_dependence
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.quantile_var import true_network, with_upper_tail_links

HARD = WORLDS["all together"]


def rejections(world, quantile, runs, **options):
    models = [QuantileVar(world.simulate(250, 8, seed), **options) for seed in range(runs)]
    floors = [model.noise_floor(quantile, draws=19, seed=seed) for seed, model in enumerate(models)]
    totals = [model.fit(quantile).network.total for model in models]
    return sum(floor.p_value(total) <= 0.05 for floor, total in zip(floors, totals, strict=True))


@pytest.mark.parametrize("penalty", ["none", "lasso"])
@pytest.mark.parametrize("quantile", [None, 0.95])
def test_correlation_and_shared_volatility_do_not_pass_the_floor(quantile, penalty):
    assert rejections(HARD, quantile, 30, penalty=penalty) <= 5


@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_planted_links_pass_it(penalty):
    assert rejections(World(correlation=0.5, shared_volatility=0.5).linked(), None, 10, penalty=penalty) >= 8


def test_the_floor_is_for_the_links_that_the_covariance_counts():
    data = World(correlation=0.5).simulate(250, 5, 0)
    lagged, same_day = (QuantileVar(data, covariance=covariance) for covariance in ("diagonal", "full"))
    assert lagged.noise_floor().null == "no series moves another on a later day"
    assert "same day" in same_day.noise_floor().null
    assert same_day.fit().network.total > 3 * same_day.noise_floor().p95


def test_skewness_moves_relative_tail_dependence_and_its_floor_alike():
    def judged(data):
        model = QuantileVar(data)
        found = relative_tail_dependence(model.fit(0.95), model.fit(0.05))
        return found, model.tail_dependence_floor(draws=19).p_value(found)

    skewed = [judged(World().simulate(250, 6, seed).pipe(np.exp)) for seed in range(10)]
    assert min(found for found, _ in skewed) > 5 and sum(p <= 0.05 for _, p in skewed) <= 2
    assert judged(with_upper_tail_links(World().simulate(1000, 6, 0), 0))[1] <= 0.05


def test_the_band_at_the_mean_covers_the_true_total():
    world = HARD.linked()
    truth = true_network(world.links(5)).total
    bands = [QuantileVar(world.simulate(250, 5, seed)).uncertainty(seed=seed) for seed in range(40)]
    assert 31 <= sum(band.total[0] <= truth <= band.total[1] for band in bands) <= 39
    assert bands[0].covers == "the true value"


@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_a_band_in_a_tail_covers_the_estimators_average(penalty):
    models = [QuantileVar(World().linked().simulate(250, 5, seed), penalty=penalty) for seed in range(20)]
    bands = [model.uncertainty(0.9, draws=39) for model in models]
    average = np.mean([band.estimate for band in bands])
    assert sum(band.total[0] <= average <= band.total[1] for band in bands) >= 15
    assert np.mean([band.total[1] - band.total[0] for band in bands]) < 5 * np.std([band.estimate for band in bands])
    assert "on average" in bands[0].covers
    assert np.mean([band.nodes["top_share"]["S0"] for band in bands]) > 0.8


@pytest.mark.parametrize("quantile", [None, 0.9])
@pytest.mark.parametrize("options", [{}, {"covariance": "full"}, {"penalty": "lasso"}], ids=str)
def test_units_names_and_column_order_change_no_fit_floor_or_band(quantile, options):
    data = HARD.linked().simulate(151, 5, 0)
    other = (data * [1e-4, 1, 100, 3, 1e5]).add_prefix("the ").iloc[:, ::-1]

    def results(frame):
        model = QuantileVar(frame.iloc[:, frame.columns.str[-1] != "4"], frame.filter(like="4"), **options)
        bands = model.uncertainty(quantile, draws=19).nodes.sort_index()
        return np.concatenate([bands.to_numpy().ravel(), model.noise_floor(quantile, draws=19).draws])

    assert results(other) == pytest.approx(results(data), abs=1e-6)


@pytest.mark.parametrize("penalty", ["none", "lasso"])
def test_a_window_is_the_fit_of_its_own_rows_whatever_came_before_or_after(penalty):
    data = World(degrees=4, stale=0.4).linked().simulate(140, 5, 0).round(1)
    for quantile in (None, 0.5, 0.9):
        path = QuantileVar(data, penalty=penalty).rolling(quantile, window=101).networks
        alone = QuantileVar(data[17:118], penalty=penalty).fit(quantile).network
        pd.testing.assert_frame_equal(path.at(data.index[117]).matrix, alone.matrix, atol=1e-8)
