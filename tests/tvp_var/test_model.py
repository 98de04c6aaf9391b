"""The TVP-VAR against R, against least squares, and against planted links."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from spillnet.models import InputError, MeanVar, OptionError, TvpVar
from spillnet.models.worlds.markets import WORLDS, World
from support.pairs import covering_pairs
from support.peers import assert_matches, reference, volatilities

MARKET = WORLDS["all together"].linked().simulate(420, 4, seed=1)


@pytest.mark.parametrize(
    ("file", "name", "options"),
    [
        ("tvp_var", "bayes200_99_99", {}),
        ("tvp_var", "bayes200_99_96", {}),
        ("tvp_var", "bayesall_99_99", {"training": "all"}),
        ("tvp_var_other", "minnesota_99_96", {"prior": "minnesota"}),
        ("tvp_var_other", "uninformative_99_96", {"prior": "uninformative"}),
        ("tvp_var_other", "bayes200_99_99_lags2", {}),
    ],
)
def test_the_r_recipe_matches_r_and_says_that_it_looks_ahead(file, name, options):
    case, data = reference(file)["cases"][name], volatilities()
    model = TvpVar(data, recipe="r_package", lags=case["lags"], kappa=[case["kappa1"], case["kappa2"]], **options)
    path, fit = model.rolling(), model.fit()
    assert_matches(path.total, case["total"])
    assert_matches(path.average.matrix, case["mean_table"])
    assert_matches(fit.network.matrix, case["last_table"])
    assert_matches(fit.coefficients.drop(columns="const"), case["last_B"])
    assert_matches(fit.covariance, case["last_sigma"])
    assert list(data.index.get_indexer(path.rejected) + 1) == list(np.atleast_1d(case["rejected_rows"]))
    assert all("looks ahead" in str(result.summary()) for result in (path, fit))
    with pytest.raises(InputError, match="no floors or bands"):
        model.noise_floor()


def test_r_in_real_time_and_the_joint_measures_match_the_reference():
    expected = reference("tvp_var")["variant_training_mean"]["bayes200_99_96"]["total"]
    total = TvpVar(volatilities(), recipe="r_real_time", kappa=[0.99, 0.96]).rolling().total
    assert_matches(total, expected[199:])
    joint = reference("joint")["tvp"]
    path = TvpVar(volatilities(), recipe="r_package", measures=["joint", "extended_joint"]).rolling()
    for ours, theirs in (("joint", "joint"), ("extended_joint", "extended")):
        assert_matches(path.measures[ours].total, joint["total"])
        for measure in ("to", "from", "net"):
            found = path.measures[ours].measure(measure).iloc[-1]
            assert_matches(found, joint["last"][theirs][measure])


@pytest.mark.parametrize("kappa", [0.95, 0.99])
def test_the_default_is_discounted_least_squares_however_long_it_runs(kappa):
    data = WORLDS["all together"].linked().simulate(3000, 3, seed=2)
    fit = TvpVar(data, lags=2, kappa=[kappa, kappa]).fit()
    design = sm.add_constant(np.hstack([data.shift(1), data.shift(2)])[2:])
    weights = kappa ** np.arange(len(design))[::-1]
    fits = [sm.WLS(data[name].to_numpy()[2:], design, weights).fit() for name in data]
    residuals = np.array([own.resid for own in fits])
    np.testing.assert_allclose(fit.coefficients, [own.params for own in fits], atol=1e-9)
    np.testing.assert_allclose(fit.covariance, (weights * residuals) @ residuals.T / weights.sum(), atol=1e-9)


def test_without_forgetting_it_is_the_mean_var():
    ours = TvpVar(MARKET, kappa=[1, 1], horizon=[2, 5]).fit().network.matrix
    np.testing.assert_allclose(ours, MeanVar(MARKET, horizon=[2, 5]).fit().network.matrix, atol=1e-9)


def test_each_kappa_governs_its_own_part():
    usual, quick = (TvpVar(MARKET, kappa=[0.99, kappa]).fit() for kappa in (0.99, 0.9))
    pd.testing.assert_frame_equal(usual.coefficients, quick.coefficients)
    calmed = MARKET.mul(np.where(np.arange(len(MARKET)) < 350, 1, 0.01), axis=0)
    usual, quick = (TvpVar(calmed, kappa=[0.99, kappa]).fit() for kappa in (0.99, 0.9))
    assert (np.diag(quick.covariance) < 0.05 * np.diag(usual.covariance)).all()


@pytest.mark.parametrize("recipe", ["discounted", "r_real_time"])
def test_later_data_change_nothing(recipe):
    short, full = (TvpVar(data, recipe=recipe).rolling().networks for data in (MARKET.iloc[:300], MARKET))
    assert short.dates[0] == MARKET.index[199]
    np.testing.assert_allclose(short.matrices, full.matrices[:101], atol=1e-10)


def test_units_means_and_column_order_change_nothing():
    restated = (MARKET * [100, 0.01, 1e4, 1] + 7).iloc[:, ::-1]
    usual, other = (TvpVar(data).rolling().networks.matrices for data in (MARKET, restated))
    np.testing.assert_allclose(usual, other[:, ::-1, ::-1], atol=1e-7)
    usual, other = (TvpVar(data) for data in (MARKET, MARKET * [100, 0.01, 1e4, 1]))
    np.testing.assert_allclose(usual.noise_floor(draws=19).draws, other.noise_floor(draws=19).draws, atol=1e-7)
    assert usual.uncertainty(draws=19).total == pytest.approx(other.uncertainty(draws=19).total)


def test_an_old_shock_fades_where_a_window_drops_it():
    data = World().simulate(600, 4, seed=3)
    data.iloc[250] += 12
    rolling = MeanVar(data).rolling(window=200).in_sample.networks.total
    largest_fall = -TvpVar(data).rolling().total.diff()[data.index[260] :].min()
    assert 0 < 5 * largest_fall < -rolling.diff().min()


def test_series_enter_and_die_without_changing_earlier_dates():
    data = World().linked().simulate(800, 4, seed=4)
    data.iloc[:150, 3] = np.nan
    data.iloc[600:, 2] = 0.0
    path = TvpVar(data).rolling()
    sent = path.networks.measure("to")
    assert sent["S3"].first_valid_index() == data.index[349] and sent["S2"].last_valid_index() == data.index[663]
    assert list(path.restarts) == list(data.index[[349, 664]]) and path.total.notna().all()
    assert TvpVar(data).rolling(step="month").restarts.equals(path.restarts)
    assert "S2 was left out" in str(path.summary()) and list(path.average.matrix) == ["S0", "S1", "S3"]
    np.testing.assert_allclose(TvpVar(data.iloc[:500]).rolling().total, path.total.iloc[:301], atol=1e-10)
    assert path.plot().data and TvpVar(data).fit().plot().data


def test_every_pair_of_options_finds_the_planted_sender():
    data = World().linked(0.7).simulate(260, 4, seed=5)
    choices = {
        "lags": [1, 2],
        "horizon": [10, [2, 5]],
        "kappa": [[0.99, 0.99], [1, 0.97]],
        "training": [60, 200],
        "recipe": ["discounted", "r_package", "r_real_time"],
        "measures": [[], ["joint", "extended_joint"]],
    }
    for options in covering_pairs(choices):
        path = TvpVar(data, **options).rolling(step="month")
        for networks in (path.networks, *path.measures.values()):
            assert networks.measure("net").iloc[-1].idxmax() == "S0", options


def test_floors_and_bands_are_calibrated_and_find_links():
    noise = [TvpVar(WORLDS["shared volatility"].simulate(260, 4, seed)) for seed in range(100)]
    floors = [model.noise_floor(draws=19, seed=seed) for seed, model in enumerate(noise, 1)]
    assert sum(floor.p95 < model.fit().network.total for floor, model in zip(floors, noise, strict=True)) <= 9
    assert sum(model.uncertainty(draws=19).total[0] == 0 for model in noise[:20]) >= 16
    linked = TvpVar(MARKET)
    assert linked.noise_floor(links="lagged").p95 < linked.fit().network.total
    assert TvpVar(World().linked().simulate(400, 4, 0)).uncertainty().nodes.loc["S0", "top_share"] == 1
    correlated = TvpVar(WORLDS["correlated"].simulate(400, 4, seed=0))
    assert correlated.noise_floor().p95 < 10 < 30 < correlated.noise_floor(links="lagged").median


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kappa": [0.99]}, "kappa"),
        ({"kappa": [99, 99]}, "kappa"),
        ({"kappa": [0.5, 0.99]}, "remembers too few days"),
        ({"training": 8}, "too few rows"),
        ({"training": 1000}, "there are 420"),
        ({"training": "all"}, "looks ahead"),
        ({"prior": "minnesota"}, "looks ahead"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((InputError, OptionError), match=message):
        TvpVar(MARKET, **options)


def test_one_usable_series_is_refused():
    with pytest.raises(InputError, match="S1 is constant"):
        TvpVar(MARKET[["S0"]].assign(S1=0.0)).fit()
