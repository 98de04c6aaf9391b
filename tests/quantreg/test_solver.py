"""The simplex against SciPy's HiGHS on the primal problem, and against R."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from spillnet.models import InputError, OptionError, fit_quantile, rolling_quantile
from spillnet.models.quantreg import regression
from support import shared


def loss(x, y, beta, quantile, weights=1.0):
    residuals = y - x @ beta
    return float(np.sum(weights * residuals * (quantile - (residuals < 0))))


def optimum(x, y, quantile, weights=None):
    (n, p), weights = x.shape, np.ones(len(y)) if weights is None else weights
    columns, size = x / np.maximum(np.abs(x).max(axis=0), 1e-300), np.abs(y).max() or 1
    costs = np.concatenate([np.zeros(p), quantile * weights, (1 - quantile) * weights])
    bounds = [(None, None)] * p + [(0, None)] * 2 * n
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    matrix = np.hstack([columns, np.eye(n), -np.eye(n)])
    solved = linprog(costs, A_eq=matrix, b_eq=y / size, bounds=bounds, method="highs-ds", options=tight)
    return loss(columns, y, solved.x[:p] * size, quantile, weights)


def problem(trouble, seed, wide=False):
    random = np.random.default_rng(seed)
    n, p = random.integers(30, 120), random.integers(2, 12)
    n, p = (2 * n + 100, p + 20) if wide else (n, p)
    x = np.column_stack([np.ones(n), random.standard_t(3, (n, p))])
    y, weights = x @ random.normal(size=p + 1) + random.standard_t(2, n), None
    if trouble == "ties":
        x, y = x.round(), y.round()
    elif trouble == "stale zeros":
        x[:, 1:] *= random.random((n, p)) < 0.4
        y *= random.random(n) < 0.4
    elif trouble == "collinear":
        x = np.column_stack([x, x[:, 1] - 2 * x[:, 2], np.zeros(n), x[:, 1]])
    elif trouble == "weights":
        weights = random.exponential(size=n) * (random.random(n) < 0.8)
    elif trouble == "wild scales":
        x, y = x * 10.0 ** random.integers(-8, 9, p + 1), y * 10.0 ** random.integers(-6, 7)
    elif trouble == "repeated rows":
        rows = random.integers(0, n // 2, n)
        x, y = x[rows], y[rows]
    return x, y, weights


@pytest.mark.parametrize(
    "trouble", ["none", "ties", "stale zeros", "collinear", "weights", "wild scales", "repeated rows"]
)
@pytest.mark.parametrize("quantile", [0.01, 0.25, 0.5, 0.95])
@pytest.mark.parametrize("wide", [False, True])  # a wide design is searched in single precision
def test_the_objective_is_the_optimum_warm_or_cold(trouble, quantile, wide):
    for seed in range(3 if wide else 6):
        x, y, weights = problem(trouble, seed, wide)
        best = optimum(x, y, quantile, weights)
        cold = fit_quantile(x, y, quantile, weights=weights)
        warm = fit_quantile(x, y, quantile, weights=weights, start=fit_quantile(x, y, 0.7, weights=weights).basis)
        floor = 1e-12 * np.abs(y).sum()
        for fit in (cold, warm):
            assert not fit.fell_back
            assert fit.objective == pytest.approx(best, rel=1e-9, abs=floor)
            own = loss(x, y, fit.coefficients, quantile, 1.0 if weights is None else weights)
            assert own == pytest.approx(best, rel=1e-9, abs=floor)
        assert x @ warm.coefficients == pytest.approx(x @ cold.coefficients, abs=1e-8 * np.abs(y).max())


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.95])
def test_rolling_fits_on_stale_real_quotes(quantile):
    levels = pd.read_csv(shared("panels/sovereign_cds.csv"), index_col=0).loc["2013-06":"2015-03"]
    changes = levels.drop(columns="GR").dropna(axis=1).diff().dropna().to_numpy()
    x, y = np.column_stack([np.ones(len(changes) - 1), changes[:-1]]), changes[1:, :6]
    rolled = rolling_quantile(x, y, quantile, 250)
    assert not rolled.fell_back.any()
    for start in (0, 77, len(rolled.objectives) - 1):
        rows = slice(start, start + 250)
        for response in range(y.shape[1]):
            assert rolled.objectives[start, response] == pytest.approx(
                optimum(x[rows], y[rows, response], quantile), 1e-9
            )
            cold = fit_quantile(x[rows], y[rows, response], quantile)
            assert rolled.coefficients[start, response] == pytest.approx(cold.coefficients, abs=1e-8)


def test_a_column_that_is_collinear_in_some_windows_only():
    x, y, _ = problem("none", 3)
    x[:35, 2] = x[:35, 1]
    rolled = rolling_quantile(x, y, 0.3, 25)
    assert rolled.dropped[:, 2].tolist() == [start <= 10 for start in range(len(x) - 24)]
    for start in (9, 10, 11, 12):
        assert rolled.objectives[start, 0] == pytest.approx(
            optimum(x[start : start + 25], y[start : start + 25], 0.3), 1e-9
        )


def test_it_matches_r():
    data = pd.read_csv(shared("reference/dy2012.csv"), index_col=0)
    x = np.column_stack([np.ones(len(data) - 4), *(data.to_numpy()[4 - lag : -lag] for lag in range(1, 5))])
    for case in json.loads(shared("reference/rq_dy2012_var4.json").read_text()):
        fit = fit_quantile(x, data[case["equation"]].iloc[4:], case["tau"])
        assert fit.objective == pytest.approx(case["objective_br"], rel=1e-11)
        assert fit.coefficients == pytest.approx(case["coef_br"], abs=1e-8)


def test_a_fit_that_the_simplex_gives_up_goes_to_highs_and_is_counted(monkeypatch):
    monkeypatch.setattr(regression.simplex, "solve_windows", lambda *arguments: arguments[5].fill(np.nan))
    x, y, _ = problem("ties", 1)
    fit = fit_quantile(x, y, 0.1)
    assert fit.fell_back
    assert fit.objective == pytest.approx(optimum(x, y, 0.1), rel=1e-9)


def test_bad_input_is_named():
    x, y, _ = problem("none", 0)
    with pytest.raises(OptionError, match=r"outside \(0, 1\)"):
        fit_quantile(x, y, 5)
    with pytest.raises(InputError, match="missing or infinite"):
        fit_quantile(x, y * np.nan, 0.5)
    with pytest.raises(InputError, match="weights"):
        fit_quantile(x, y, 0.5, weights=-np.ones(len(y)))


def test_more_columns_than_rows_fit_exactly():
    design = np.random.default_rng(688).normal(size=(9, 10))  # its cross-product passes for positive definite
    assert fit_quantile(design, np.arange(9.0), 0.5).objective == pytest.approx(0, abs=1e-9)
