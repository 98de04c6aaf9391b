"""Floors, bands and p-values: right against independent fits, and calibrated in quick runs."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from statsmodels.tsa.vector_ar.vecm import VECM

from spillnet.models import InputError, OptionError
from spillnet.models.var import MeanVar, diebold_mariano, lr_bar_test, panel_regression, stability_tests
from spillnet.models.var.persistence import Design
from spillnet.models.worlds.markets import WORLDS, World

HARD = WORLDS["all together"]


def ols(response, *columns):
    return sm.OLS(response, np.column_stack([np.ones(len(response)), *columns])).fit()


def test_the_lagged_index_in_sample_is_pillais_trace(data, factors):
    y, market = data.to_numpy(), factors.to_numpy()[2:]
    full = np.array([ols(y[2:, i], market, y[1:-1], y[:-2]).resid for i in range(4)])
    own = np.array([ols(y[2:, i], market, y[1:-1, i], y[:-2, i]).resid for i in range(4)])
    expected = 100 * (1 - np.trace(np.linalg.solve(own @ own.T, full @ full.T)) / 4)
    assert MeanVar(data, factors, lags=2).fit().lagged == pytest.approx(expected)


def test_the_lagged_index_out_of_sample_is_the_cut_in_squared_errors(data):
    y, squares = data.to_numpy(), np.zeros((2, 4))
    for day in range(240, 260):
        for i in range(4):
            for kind, senders in enumerate(([0, 1, 2, 3], [i])):
                slopes = ols(y[day - 79 : day, i], y[day - 80 : day - 1, senders]).params
                squares[kind, i] += (y[day, i] - slopes @ [1, *y[day - 1, senders]]) ** 2
    found = MeanVar(data, horizon=3).rolling(window=80, error_window=20).out_of_sample.lagged
    assert found.iloc[-1] == pytest.approx(100 * np.mean(1 - squares[0] / squares[1]))


@pytest.mark.parametrize("windows", [{"window": 204}, {"window": 80, "error_window": 120}], ids=["in", "out"])
def test_the_two_floors_answer_two_questions(windows):
    def passes(world, links, seed):
        model = MeanVar(world.simulate(204, 5, seed), horizon=[1, 5])
        fit = model.rolling(**windows, step=124)
        path = fit.out_of_sample or fit.in_sample
        index = path.lagged if links == "lagged" else path.networks.total
        return model.noise_floor(**windows, links=links, draws=19, seed=seed).p_value(index.iloc[-1]) <= 0.05

    def count(world, links, runs):
        return sum(passes(world, links, seed) for seed in range(runs))

    assert count(World(shared_volatility=0.7, own_lag=0.25), "any", 30) <= 4
    assert count(HARD, "lagged", 30) <= 4
    assert count(HARD, "any", 5) == 5
    assert count(World().linked(), "lagged", 5) == 5


@pytest.mark.parametrize("windows", [{}, {"window": 100, "error_window": 100}], ids=["in", "out"])
def test_order_and_units_change_no_floor_or_band(data, factors, windows):
    def found(data):
        model = MeanVar(data, factors, lags=2, events=[data.index[-1]])
        floors = [model.noise_floor(**windows, links=links, draws=19) for links in ("any", "lagged")]
        bands = model.uncertainty(**windows, draws=19)
        parts = floors[0].draws, floors[1].draws, floors[0].sent[list("abcd")], bands.total, bands.nodes.sort_index()
        return np.concatenate([np.ravel(part) for part in parts])

    assert found((data * [1e-4, 1, 1e4, 3] + [0, 500, 0, 0]).iloc[:, ::-1]) == pytest.approx(found(data), abs=1e-4)


@pytest.mark.parametrize("identification", ["generalised", "cholesky"])
def test_bands_belong_to_the_fit_and_find_its_leader(data, identification):
    model = MeanVar(data, identification=identification)
    network, bands, narrow = model.fit().network, model.uncertainty(), model.uncertainty(level=0.5)
    assert list(bands.nodes["to"]) == pytest.approx(list(network.nodes["to"]), abs=1e-6)
    assert bands.total[0] < narrow.total[0] < narrow.total[1] < bands.total[1]
    assert bands.nodes.loc["a", "top_share"] > 0.9
    assert model.noise_floor().leader_p_value(network.nodes.loc["a", "to"]) <= 0.05


def test_bands_cover_and_equal_senders_have_no_leader():
    truth = MeanVar(WORLDS["correlated"].simulate(30_000, 5, 0).reset_index(drop=True)).fit().network.total
    covered, led = [], []
    for seed in range(1, 61):
        model = MeanVar(HARD.simulate(250, 5, seed))
        bands = model.uncertainty(draws=19)
        covered.append(bands.total[0] <= truth <= bands.total[1])
        led.append(model.noise_floor(draws=19, seed=seed).leader_p_value(bands.nodes["to"].max()) <= 0.05)
    assert 49 <= sum(covered) <= 59 and sum(led) <= 10


def test_mosum_and_cusum_survive_a_volatile_spell():
    values = np.random.default_rng(0).normal(size=(50, 200, 4))
    values[:, 160:] *= 5
    table = MeanVar(pd.DataFrame(values.reshape(-1, 4))).diagnostics(window=200, step=200, slow_step=None).dropna()
    rates = (table[["p_value", "textbook_p_value"]] <= 0.05).groupby(table["test"]).mean()
    assert rates.loc[["mosum", "cusum"], "p_value"].max() < 0.09 < rates.loc["mosum", "textbook_p_value"]
    assert set(table.query("calibrated == 0")["test"]) == {"sup_f", "ave_f", "exp_f"}
    assert list(stability_tests(pd.Series(values[0, :, 0]))["calibrated"]) == [1, 1, 0, 0, 0]


def test_the_measures_differ_beyond_a_constant_var_only_if_coefficients_move():
    def compared(data):
        table = MeanVar(data, horizon=[1, 2]).compare_measures(window=50, error_window=50, draws=19)
        return table.set_index("measure").loc["mse"]

    markets = [HARD.simulate(260, 3, seed) for seed in range(5)]
    steady = pd.DataFrame(map(compared, markets))
    assert (steady[["gap", "expected"]] > 5).all(axis=None) and (steady["p_value"] <= 0.05).sum() <= 1
    moving = markets[0] / markets[0].std()
    moving["S1"] += np.where(np.arange(260) // 65 % 2, 1.5, -1.5) * moving["S0"].shift(fill_value=0)
    assert compared(moving)["p_value"] == 0.05


@pytest.mark.parametrize(("name", "rows"), [("S0", slice(70)), ("S1", slice(-30, None)), ("S3", slice(70))])
def test_the_measures_are_compared_among_the_series_that_span_the_sample(name, rows):
    market = HARD.simulate(160, 4, 0)
    market.loc[market.index[rows], name] = np.nan
    options = {"window": 50, "error_window": 40, "draws": 19}
    expected = MeanVar(market.drop(columns=name)).compare_measures(**options)
    pd.testing.assert_frame_equal(MeanVar(market).compare_measures(**options), expected)


def smoothed(random, *shape):
    return lfilter(np.ones(30), [1], random.normal(size=(*shape, 180)))[..., 30:]


def test_overlapping_windows_get_no_false_stars():
    index, found = pd.MultiIndex.from_product([range(3), range(150)]), []
    for seed in range(30):
        random = np.random.default_rng(seed)
        response = pd.Series((smoothed(random, 3) + smoothed(random)).ravel(), index)
        covariates = pd.DataFrame({"common": np.tile(smoothed(random), 3)}, index)
        fit = panel_regression(response, covariates, crisis=(50, 100), lags=29, draws=99)
        terms = fit.coefficients
        paths = diebold_mariano(response[0], response[1], lags=0, draws=99)
        naive = (terms["value"].abs() > 1.96 * terms["std_error"]).mean()
        found.append([(terms["p_value"] <= 0.05).mean(), fit.wald[1] <= 0.05, paths[1] <= 0.05, naive])
    *honest, naive = np.mean(found, axis=0)
    assert max(honest) <= 0.1 < 0.2 < naive
    assert panel_regression(response + 5 * covariates["common"], covariates, lags=29).wald[1] < 0.05
    assert diebold_mariano(response[0] + 40, response[1], lags=29)[1] < 0.05


@pytest.mark.parametrize("time_effects", [False, True])
def test_simulated_statistics_are_those_of_linearmodels(time_effects):
    random = np.random.default_rng(0)
    values, seen = random.normal(size=(3, 4, 40)), random.random((4, 40)) > 0.1
    table = pd.DataFrame(values.reshape(3, -1).T, pd.MultiIndex.from_product([range(4), range(40)]))[seen.ravel()]
    fit = panel_regression(table[0], table[[1, 2]], lags=5, time_effects=time_effects)
    design = Design.of(values[1:], seen, 5, entity_effects=True, time_effects=time_effects)
    ratios = fit.coefficients["value"] / fit.coefficients["std_error"]
    assert list(design.wald_statistics(values[:1])[0]) == pytest.approx([*ratios**2, fit.wald[0]], rel=1e-5)
    assert "Wald statistic" in str(fit.summary()) and len(fit.plot().data[0].x) == 2


def as_panel(levels):
    return pd.concat({entity: pd.DataFrame(own) for entity, own in enumerate(levels)})


def test_lr_bar_is_the_mean_likelihood_ratio_and_finds_the_planted_rank():
    random = np.random.default_rng(1)
    levels = random.normal(size=(4, 150, 3)).cumsum(axis=1) + 50
    levels[:, :, 1] = levels[:, :, 0] + random.normal(size=(4, 150))
    table = lr_bar_test(as_panel(levels), lags=2, draws=39)
    fits = [
        [VECM(own, k_ar_diff=2, coint_rank=rank, deterministic="ci").fit().llf for rank in (1, 2, 3)] for own in levels
    ]
    ratios = 2 * (np.array(fits)[:, -1:] - np.array(fits)[:, :-1])
    assert list(table["lr_bar"][1:]) == pytest.approx(list(ratios.mean(axis=0)))
    assert table["p_value"][0] <= 0.05
    assert list(table["statistic"] > 4) == [True, False, False]


def test_lr_bar_holds_its_size_when_entities_share_a_variable():
    walks = np.random.default_rng(0).normal(size=(30, 1, 100, 1)).cumsum(axis=2).repeat(6, axis=1)
    tables = pd.concat([lr_bar_test(as_panel(own), draws=19, seed=seed) for seed, own in enumerate(walks)])
    assert (tables["p_value"] <= 0.05).sum() <= 4


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda d: MeanVar(d).noise_floor(links="same day"), OptionError, '"any" or "lagged"'),
        (lambda d: MeanVar(d).uncertainty(level=90), OptionError, "0.90"),
        (lambda d: MeanVar(d).uncertainty(window=8), InputError, "too few observations"),
        (lambda d: MeanVar(d * 0).uncertainty(), InputError, "a is constant"),
        (lambda d: MeanVar(d).compare_measures(window=200, error_window=200), InputError, "at least 409"),
        (lambda d: lr_bar_test(d), InputError, "two levels"),
        (lambda d: lr_bar_test(as_panel([d[:20], d[:20]])), InputError, "needs 39"),
        (lambda d: lr_bar_test(as_panel([d, d.assign(a=1.0)])), InputError, "A variable of 1"),
    ],
)
def test_bad_input_names_its_cause(data, call, error, words):
    with pytest.raises(error, match=words):
        call(data)
