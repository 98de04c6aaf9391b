"""CAViaR against Engle and Manganelli's Table 1, brute force and its own theory."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2

from spillnet.models import InputError, OptionError
from spillnet.models.caviar import Caviar, backtest_value_at_risk
from spillnet.models.caviar.specifications import specification_named
from spillnet.models.quantreg.highs import solve_with_highs
from support import shared

NAMES = {
    "AS": "asymmetric_slope",
    "SAV": "symmetric_absolute_value",
    "IGARCH": "indirect_garch",
    "ADAPTIVE": "adaptive",
}
IN_SAMPLE = 2892


def reference(name):
    return json.loads(shared(f"reference/caviar_{name}.json").read_text())


def columns(model):
    """Each published column with its model and the returns held out."""
    returns = pd.read_csv(shared("reference/caviar_returns.csv"))
    found = [column for column in reference("table1") if column["model"] == model]
    assert len(found) == 6
    for column in found:
        y = returns[column["series"]]
        yield column, Caviar(y[:IN_SAMPLE], column["tau"], NAMES[model]), y[IN_SAMPLE:]


def simulate(seed, n=1000):
    """Its volatility follows the asymmetric slope recursion, and so does every quantile."""
    y, volatility = np.random.default_rng(seed).standard_normal(n), 1.0
    for t in range(n):
        y[t] *= volatility
        volatility = 0.1 + 0.75 * volatility + 0.08 * max(y[t], 0) + 0.3 * max(-y[t], 0)
    return pd.Series(y, index=pd.bdate_range("2015-01-01", periods=n))


@pytest.mark.parametrize("model", ["AS", "IGARCH", "ADAPTIVE"])
def test_objectives_are_no_worse_than_published(model):
    for column, caviar, _ in columns(model):
        assert caviar.fit().objective <= column["published"]["rq"] + 0.01


def test_symmetric_objectives_are_no_worse_than_an_independent_refit():
    refits = {(fit["series"], fit["tau"]): fit["rq"] for fit in reference("sav_refit")}
    for column, caviar, _ in columns("SAV"):
        assert caviar.fit().objective <= refits[column["series"], column["tau"]] + 1e-6


@pytest.mark.parametrize("model", ["AS", "IGARCH", "ADAPTIVE"])
def test_published_parameters_give_the_published_backtests(model):
    for column, caviar, later in columns(model):
        published = column["published"]
        fit = caviar.fix(published["beta"])
        assert fit.objective == pytest.approx(published["rq"], abs=0.01)
        assert fit.backtest(later).dq.p_value == pytest.approx(published["dq_out_p"], abs=2e-4)
        assert 100 * fit.backtest(later).hit_rate == pytest.approx(published["hits_out_pct"])


def test_asymmetric_slope_estimates_and_standard_errors_are_the_published_ones():
    for column, caviar, _ in columns("AS"):
        fit = caviar.fit()
        assert fit.parameters.to_numpy() == pytest.approx(column["published"]["beta"], abs=3e-4)
        assert fit.std_errors.to_numpy() == pytest.approx(column["published"]["se"], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_no_persistence_does_better_by_another_solver(seed):
    y = simulate(seed, 200).to_numpy().round(seed)  # whole numbers make ties the normal case
    fit, costs = Caviar(y, 0.1).fit(), (np.full(200, 0.1), np.full(200, 0.9))
    drivers = np.array([np.ones(200), np.maximum(y, 0), np.maximum(-y, 0)])

    def least_loss(persistence):
        design = lfilter([0, 1], [1, -persistence], drivers).T
        response = y + fit.value_at_risk[0] * persistence ** np.arange(200)
        residuals = response - design @ solve_with_highs(design, response, *costs)
        return residuals @ (0.1 - (residuals < 0))

    assert fit.objective == pytest.approx(least_loss(fit.parameters["beta2"]), rel=1e-8)
    assert fit.objective <= min(map(least_loss, np.linspace(-0.9, 0.999, 40))) + 1e-8


@pytest.mark.parametrize("name", NAMES.values())
def test_gradients_match_finite_differences(name):
    y, specification = simulate(1, 120).to_numpy().copy(), specification_named(name)
    beta = np.array([0.2, 0.8, 0.1, 0.3])[: len(specification.parameters)]
    gradient = specification.gradient(beta, y, specification.path(beta, y, 1.5, 0.05), 0.05)
    for row, shift in zip(gradient, 1e-6 * np.eye(len(beta)), strict=True):
        high, low = (specification.path(beta + sign * shift, y, 1.5, 0.05) for sign in (1, -1))
        assert row == pytest.approx((high - low) / 2e-6, abs=1e-6)


def test_under_the_true_model_parameters_are_recovered_and_both_dq_tests_keep_their_size():
    samples = [simulate(seed, 2000) for seed in range(150)]
    fits = [Caviar(y[:1600], 0.1).fit() for y in samples]
    truth = np.array([0.1, 0.75, 0.08, 0.3]) * [1.2816, 1, 1.2816, 1.2816]
    assert np.median([fit.parameters for fit in fits], axis=0) == pytest.approx(truth, abs=0.03)
    assert 0.85 < np.mean([abs(fit.parameters - truth) < 1.96 * fit.std_errors for fit in fits]) < 0.99
    assert 0.01 < np.mean([fit.dq_in.p_value < 0.05 for fit in fits]) < 0.10
    assert np.mean([fit.dq_in.statistic for fit in fits]) == pytest.approx(4, abs=0.6)
    assert np.mean([fit.backtest(y[1600:]).dq.p_value < 0.05 for fit, y in zip(fits, samples, strict=True)]) < 0.15


def test_units_and_tails_only_rescale_the_fit():
    y = simulate(2)
    lower = Caviar(y, 0.1).fit()
    for scale in (1e-4, 1e4):
        upper = Caviar(-scale * y, 0.9).fit()
        assert upper.hits.equals(lower.hits)
        assert upper.value_at_risk.to_numpy() == pytest.approx(scale * lower.value_at_risk.to_numpy(), rel=1e-5)


def test_points_on_the_fit_are_not_hits():
    y = simulate(3)
    fit = Caviar(y, 0.1).fit()
    on_the_fit = (y + fit.value_at_risk).abs() < 1e-7
    assert on_the_fit.sum() >= 3
    assert not fit.hits[on_the_fit].any()


def test_expanding_forecasts_use_the_past_only():
    y = simulate(4, 400)
    changed = y.where(y.index < "2016-04-14", -5 * y)
    path, other = (Caviar(series, 0.1).expanding(first=250) for series in (y, changed))
    assert path.value_at_risk[:"2016-04-14"].equals(other.value_at_risk[:"2016-04-14"])
    assert path.value_at_risk["2016-04-15"] != other.value_at_risk["2016-04-15"]
    assert path.parameters.index.is_month_end[:2].tolist() == [True, False]  # January 2016 ends on a Sunday
    assert path.value_at_risk["2016-03-01"] == Caviar(y[:"2016-02-29"], 0.1).fit().forecast
    assert path.backtest().observations == len(y["2016-01-01":])


def test_coverage_tests_match_their_likelihoods():
    hits = np.zeros(200, dtype=bool)
    hits[[10, 11, 12, 50, 51, 90, 130, 131, 170]] = True
    tests = backtest_value_at_risk(np.where(hits, -2.0, 0.0), np.linspace(0.9, 1.1, 200), 0.01)

    def likelihood(misses, count, rate):
        return misses * np.log(1 - rate) + count * np.log(rate)

    kupiec = 2 * (likelihood(191, 9, 9 / 200) - likelihood(191, 9, 0.01))
    clustering = 2 * (likelihood(185, 5, 5 / 190) + likelihood(5, 4, 4 / 9) - likelihood(190, 9, 9 / 199))
    assert tests.kupiec == pytest.approx((kupiec, chi2.sf(kupiec, 1)))
    assert tests.christoffersen == pytest.approx((kupiec + clustering, chi2.sf(kupiec + clustering, 2)))


def test_a_forecast_that_is_never_broken_is_rejected():
    tests = backtest_value_at_risk(simulate(5), np.full(1000, 99.0), 0.05)
    assert tests.hit_rate == 0
    assert max(tests.dq.p_value, tests.kupiec.p_value, tests.christoffersen.p_value) < 1e-6


def test_a_series_that_never_falls_has_no_slope_for_falls():
    fit = Caviar(simulate(6).abs(), 0.9).fit()
    assert fit.parameters["beta3"] == 0
    assert fit.std_errors.isna().all()
    assert fit.hits.mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda y: Caviar(y[:10]).fit(), InputError, "at least 30"),
        (lambda y: Caviar(0 * y).fit(), InputError, "constant"),
        (lambda y: Caviar(y, 5), OptionError, "0.05"),
        (lambda y: Caviar(y, 0.05, "garch"), OptionError, "indirect_garch"),
        (lambda y: Caviar(pd.concat([y, y], axis=1)), InputError, "one series"),
        (lambda y: Caviar(y).fix([1, 2]), OptionError, "beta4"),
        (lambda y: Caviar(y, 0.05, "indirect_garch").fix([-9, 0.5, 0]), InputError, "not finite"),
        (lambda y: Caviar(y).expanding(first=5000), OptionError, "first = 5000"),
        (lambda y: backtest_value_at_risk(y.to_numpy(), [1, 2], 0.05), InputError, "one forecast"),
    ],
)
def test_bad_input_is_explained(call, error, words):
    with pytest.raises(error, match=words):
        call(simulate(0, 100))


def test_backtests_allow_for_the_error_in_a_short_fit_and_still_see_a_break():
    as_given, corrected, broken = [], [], []
    for seed in range(1000, 1200):
        y = np.random.default_rng(seed).standard_t(5, 390)
        fit = Caviar(y[:265], 0.1).fit()
        tests = fit.backtest(y[265:])
        plain = backtest_value_at_risk(y[265:], fit.predict(y[265:]), 0.1)
        assert tests.dq.statistic == plain.dq.statistic
        corrected.append([tests.dq.p_value, tests.kupiec.p_value, tests.christoffersen.p_value])
        as_given.append(plain.dq.p_value)
        clustered = y[265:] - 4 * (np.arange(125) % 25 < 5)
        broken.append(fit.backtest(clustered).christoffersen.p_value)
    assert np.mean(np.less(as_given, 0.05)) > 0.2
    assert np.mean(np.less(corrected, 0.05), axis=0).max() <= 0.09
    assert np.mean(np.less(corrected, 0.01), axis=0).max() <= 0.03
    assert np.mean(np.less(broken, 0.05)) > 0.6


def test_coefficients_p_values_follow_from_the_published_standard_errors():
    for column, caviar, _ in columns("AS"):
        ratios = np.divide(column["published"]["beta"], column["published"]["se"])
        assert caviar.fit().p_values.to_numpy() == pytest.approx(chi2.sf(ratios**2, 1), abs=0.005)


def test_a_refit_that_fails_costs_only_itself():
    y = simulate(7, 300)
    y.iloc[:120] = 0.0
    path = Caviar(y, 0.1).expanding(first=100, step=50)
    assert list(path.failures) == [y.index[99]]
    assert path.value_at_risk.index[0] == y.index[150]
    assert "constant" in str(path.summary())


def test_results_sum_themselves_up_and_draw_themselves():
    y = simulate(8, 400)
    fit = Caviar(y[:300], 0.9).fit()
    assert fit.summary().table["p-value"].equals(fit.p_values)
    assert "too small" in fit.summary().warnings[0]
    assert fit.plot().data[1].y == pytest.approx(fit.value_at_risk.to_numpy(), rel=1e-6)
    tests = fit.backtest(y[300:])
    assert tests.summary().table.loc["kupiec", "p_value"] == tests.kupiec.p_value
    assert len(tests.plot().data[0].x) == 4
    assert len(Caviar(y, 0.1).expanding(first=300, step=50).plot().data[0].x) == 100
