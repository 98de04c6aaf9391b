"""Diagnostics, the choice of specification, and the panel regression."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.stattools import adfuller, diebold_mariano_test
from statsmodels.tsa.vector_ar.var_model import VAR
from statsmodels.tsa.vector_ar.vecm import VECM, select_coint_rank

from spillnet.models import InputError
from spillnet.models.var import MeanVar, diebold_mariano, panel_regression, stability_tests


def rejection_rates(values, window):
    table = MeanVar(pd.DataFrame(values)).diagnostics(window=window, step=window, slow_step=None).dropna()
    return (table["p_value"] < 0.05).groupby(table["test"]).mean()


@pytest.mark.parametrize("series", [4, 20])
def test_stability_tests_hold_their_size(series):
    rates = rejection_rates(np.random.default_rng(0).normal(size=(200 * 2000 // series, series)), 200)
    assert rates[["sup_f", "ave_f", "exp_f"]].between(0.03, 0.075).all()
    assert rates[["mosum", "cusum"]].between(0.005, 0.06).all()


def test_stability_tests_find_a_planted_break():
    values = np.random.default_rng(1).normal(size=(50, 200, 4))
    values[:, 140:, 0] += 1.5
    table = MeanVar(pd.DataFrame(values.reshape(-1, 4))).diagnostics(window=200, step=200, slow_step=None).dropna()
    rates = (table["p_value"] < 0.05).groupby([table["node"] == 0, table["test"]]).mean()
    assert rates[True].min() > 0.9 > 0.15 > rates[False].max()


def test_a_dummy_at_the_break_restores_stability(data):
    data.iloc[150:, 0] += 3
    before, after = (
        MeanVar(data, events=events).diagnostics(slow_step=None).query("node == 'a'")["p_value"]
        for events in ([], [data.index[150]])
    )
    assert before.max() < 0.05 < after.min()


def test_f_statistics_with_columns_that_are_collinear_on_one_side(data):
    response, regressors = data["a"], data[["b", "c"]].assign(step=np.arange(260) >= 120)
    regressors.iloc[:70, 0] = 0

    def residual_sum(rows):
        design = np.column_stack([np.ones(260), regressors.astype(float)])[rows]
        return ((response.iloc[rows] - design @ np.linalg.lstsq(design, response.iloc[rows])[0]) ** 2).sum()

    split = np.array([residual_sum(slice(i)) + residual_sum(slice(i, None)) for i in range(39, 222)])
    sequence = (residual_sum(slice(None)) - split) / split * (260 - 8)
    found = stability_tests(response, regressors)["statistic"]
    assert [found["sup_f"], found["ave_f"]] == pytest.approx([sequence.max(), sequence.mean()])


def test_slow_tests_agree_with_statsmodels_and_tell_a_unit_root(data):
    data["d"] = data["d"].cumsum() + 0.3 * np.arange(260)
    table = MeanVar(data).diagnostics().set_index(["test", "node"])
    residuals = VAR(data.to_numpy()).fit(1).resid
    assert table["statistic"]["arch_lm", "b"] == pytest.approx(het_arch(residuals[:, 1], 5, result_object=True).lm)
    assert table["statistic"]["adf", "a"] == pytest.approx(adfuller(data["a"][1:], result_object=False)[0])
    p = table["p_value"]
    assert max(p["adf", "a"], p["kpss", "d"]) < 0.05 < min(p["adf", "d"], p["kpss", "a"])


def test_a_window_too_short_to_split_is_not_testable(data):
    table = MeanVar(data).diagnostics(window=12, step=100).groupby("test")["p_value"].count()
    assert (table["sup_f"], table["adf"], table["mosum"]) == (0, 0, 12)


def test_diebold_mariano(data):
    peer = diebold_mariano_test(data["a"], data["b"], data["c"], lags=7)
    losses = [(data["a"] - data[name]) ** 2 for name in "bc"]
    statistic, p_value = diebold_mariano(*losses, lags=7)
    assert statistic == pytest.approx(peer.statistic)
    assert p_value == pytest.approx(peer.pvalue, abs=0.03)  # ours is simulated, and these losses do not persist
    with pytest.raises(InputError, match="403 common dates"):
        diebold_mariano(*losses, lags=200)


def test_specification_scores_are_statsmodels(data, factors):
    levels = data.cumsum().assign(b=data["a"].cumsum() + data["b"])
    changes = levels.diff().iloc[1:]
    choice = MeanVar(changes).compare_specifications(window=258, lags=[1], exogenous=factors, vecm=True)
    scores, past, actual = choice.scores.set_index("candidate"), changes.to_numpy()[:-1], changes.to_numpy()[-1]

    plain = VAR(past).fit(1)
    assert list(scores.loc["VAR(1), window 258", ["aic", "bic", "log_likelihood"]]) == pytest.approx(
        [plain.aic, plain.bic, plain.llf]
    )
    lagged, history = factors.to_numpy()[:-1], levels.to_numpy()[:-1]
    rank = select_coint_rank(history, 0, 1).rank
    forecasts = {
        "VAR": plain.forecast(past, 1),
        "VARX": VAR(past, exog=lagged[:-1]).fit(1).forecast(past, 1, lagged[-1:]),
        "VECM": VECM(history, k_ar_diff=1, coint_rank=rank, deterministic="co").fit().predict(1) - history[-1],
    }
    assert scores.loc["VECM(1), window 258", "rank"] == rank > 0
    for family, forecast in forecasts.items():
        assert scores.loc[f"{family}(1), window 258", "squared_error"] == pytest.approx(
            np.mean((actual - forecast) ** 2)
        )


def test_the_planted_order_is_chosen():
    values = np.random.default_rng(2).normal(size=(700, 3))
    for day in range(2, 700):
        values[day] += 0.6 * values[day - 2, ::-1]
    model = MeanVar(pd.DataFrame(values))
    table = model.compare_specifications(window=200, lags=[1, 2, 6], windows=[60]).table
    assert table.index[0] == table.filter(like="200", axis=0)["bic"].idxmin() == "VAR(2), window 200"
    assert MeanVar(pd.DataFrame(values), lags="bic").fit().lags == 2


def test_the_panel_regression_recovers_a_crisis_interaction():
    random, dates = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=300)
    index = pd.MultiIndex.from_product([list("xyz"), dates])
    covariates = pd.DataFrame({"risk": random.normal(size=900), "area": np.repeat([1.0, 2, 5], 300)}, index=index)
    crisis = np.tile((dates >= "2020-06-01") & (dates <= "2020-09-30"), 3)
    response = np.repeat([1, -2, 4], 300) + 3 * crisis + (2 - crisis) * covariates["risk"] + random.normal(0, 0.01, 900)
    fit = panel_regression(response, covariates, crisis=("2020-06-01", "2020-09-30"))
    expected = {"risk": 2, "crisis": 3, "crisis × risk": -1, "crisis × area": 0}
    assert fit.coefficients["value"].to_dict() == pytest.approx(expected, abs=0.01)
    assert list(fit.fixed_effects) == pytest.approx([1, -2, 4], abs=0.01)
    assert fit.dropped == ["area"]
    with pytest.raises(InputError, match="No covariate varies"):
        panel_regression(response, covariates[["area"]])
