"""The floor, the top emitter's verdict and the bands. benchmarks/calibration has the long runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from spillnet.models import InputError, OptionError
from spillnet.models.core.uncertainty import ESTIMATE, why_none_stands_out
from spillnet.models.tenet import SingleIndexMethod, TailNetwork, Tenet
from spillnet.models.tenet.placebo import floor_of, market_copy
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.tenet import shares


def test_a_copy_keeps_the_market_and_its_volatility_and_loses_the_links():
    world = World(0.4, shared_volatility=0.6, volatility_ratio=5)
    real = shares(world, 600, 24, 0, hubs=1).to_numpy()
    copy = market_copy(real, np.random.default_rng(0))
    market = (real / real.std(axis=0)).mean(axis=1)
    design = np.column_stack([np.ones(600), market])
    loadings, copied = (np.linalg.lstsq(design, values)[0] for values in (real, copy))
    assert copied == pytest.approx(loadings, abs=1e-10) and copy.std(axis=0) == pytest.approx(real.std(axis=0))
    left, moved = real - design @ loadings, copy - design @ loadings
    assert np.corrcoef(left.T)[0, 1] > 0.5 > 0.2 > abs(np.corrcoef(moved.T)[0, 1])
    assert spearmanr(np.abs(left).mean(axis=1), np.abs(moved).mean(axis=1)).statistic > 0.8


def test_a_copy_keeps_stale_quotes_where_they_are():
    real = shares(WORLDS["stale and correlated"], 60, 6, 0).to_numpy()
    copy = market_copy(real, np.random.default_rng(0))
    assert np.array_equal(copy == 0, real == 0) and (copy != real).mean() > 0.5


def test_recombining_four_copies_predicts_a_fifth_though_links_are_mutual():
    random = np.random.default_rng(0)

    def network():
        links = np.triu((random.random((30, 30)) < 0.05) * random.exponential(size=(30, 30)), 1)
        return TailNetwork(pd.DataFrame(links + links.T), pd.DataFrame(), None)

    floors = [floor_of([network() for _ in range(4)], np.arange(30), random) for _ in range(300)]
    assert 0.02 <= np.mean([floor.p_value(network().total) <= 0.05 for floor in floors]) <= 0.09


def passes(returns, seed):
    model = Tenet(returns)
    return model.fit().single_index.total > model.noise_floor(seed=seed, draws=4).loc["single_index", "p95"]


def test_the_floor_is_passed_by_linked_firms_and_seldom_by_those_that_share_a_market():
    assert sum(passes(shares(WORLDS["all together"], 48, 8, seed), seed) for seed in range(20)) <= 2
    assert sum(passes(shares(WORLDS["correlated"], 150, 12, seed, hubs=3), seed) for seed in range(3)) >= 2


def test_the_floor_has_the_mean_and_the_spread_of_many_copies():
    model = Tenet(shares(WORLDS["correlated"], 48, 8, 0))
    floor = model.noise_floor(draws=8).loc["single_index"]
    totals = model.floors(draws=40, seed=1)["single_index"].draws
    assert len(totals) == 40 and totals.mean() == pytest.approx(floor["mean"], rel=0.25)
    assert floor["p95"] - floor["mean"] == pytest.approx(1.645 * totals.std(), rel=0.6)
    assert (totals > floor["p95"]).sum() <= 6


def doubt(model):
    bands = model.uncertainty(draws=10).nodes
    leader = bands["to"].idxmax()
    p_value = model.floors(draws=5)["single_index"].leader_p_value(bands["to"].max())
    return leader, why_none_stands_out(bands["top_share"][leader], p_value)


def test_a_firm_that_is_merely_volatile_or_large_leads_and_is_not_named():
    returns = shares(WORLDS["correlated"], 100, 6, 0)
    leader, why = doubt(Tenet(returns.assign(S5=returns["S5"] / 20), standardise=True))
    assert leader == "S5" and "placebo" in why
    leader, why = doubt(Tenet(returns, sizes=pd.Series([1, 1, 1, 1, 300, 300], returns.columns)))
    assert leader in ("S4", "S5") and why


def test_a_hub_is_named():
    assert doubt(Tenet(shares(WORLDS["correlated"], 150, 10, 0, hubs=1, hub_volatility=2))) == ("S0", "")


def test_bands_cover_the_estimators_average():
    models = [Tenet(shares(WORLDS["correlated"], 48, 4, seed)) for seed in range(60)]
    average = np.mean([model.fit().single_index.total for model in models])
    bands = [model.uncertainty(draws=10) for model in models[:20]]
    assert sum(own.total[0] <= average <= own.total[1] for own in bands) >= 16
    assert np.mean([own.total[1] - own.total[0] for own in bands]) < 6 * np.std([own.estimate for own in bands])
    assert bands[0].covers == ESTIMATE


def test_floors_and_bands_ignore_later_rows_and_the_order_of_columns():
    returns = shares(WORLDS["all together"], 60, 5, 1)
    sizes = pd.Series([3.0, 1, np.nan, 2, 5], returns.columns)
    whole, cut = Tenet(returns, sizes=sizes), Tenet(100 * returns.iloc[5:45, ::-1], sizes=sizes)
    span = {"end": returns.index[44], "window": 40}
    pd.testing.assert_frame_equal(whole.noise_floor(draws=4, **span), cut.noise_floor(draws=4), atol=1e-6)
    bands = whole.uncertainty(draws=10, **span).nodes
    pd.testing.assert_frame_equal(bands, cut.uncertainty(draws=10).nodes[::-1], atol=1e-6)
    assert bands["to"].tolist() == pytest.approx(whole.fit(**span).single_index.nodes["sre"].tolist(), nan_ok=True)


@pytest.mark.parametrize("recipe", ["paper", "authors", "screened"])
def test_bands_are_the_same_around_a_fit_that_is_given(recipe):
    returns = shares(WORLDS["all together"], 60, 6, 1)
    model = Tenet(returns, method=SingleIndexMethod(recipe))
    fit = model.fit()
    alone = model.uncertainty(draws=10)
    assert alone.estimate == fit.single_index.total
    given = model._uncertainty(fit.quantile, model._span(None, None), alone.level, 10, 0, fit)
    pd.testing.assert_frame_equal(given.nodes, alone.nodes, check_exact=True)


def test_halves_survive_a_dummy_factor():
    returns = shares(World(), 40, 3, 0)
    dummy = pd.DataFrame({"event": np.arange(40) == 7}, returns.index, dtype=float)
    assert np.isfinite(Tenet(returns, dummy).uncertainty(draws=10).total).all()


def test_too_few_draws_or_rows_are_refused():
    model = Tenet(shares(World(), 40, 3, 0))
    with pytest.raises(OptionError, match="at least 4"):
        model.noise_floor(draws=3)
    with pytest.raises(InputError, match="need at least 25"):
        model.uncertainty(window=24)


def test_a_placebo_does_not_depend_on_the_firms_units():
    returns, units = np.random.default_rng(0).standard_t(4, (60, 4)), np.array([1, 100, 0.01, 3])
    plain, scaled = (market_copy(own, np.random.default_rng(1)) for own in (returns, returns * units))
    np.testing.assert_allclose(scaled, plain * units)
