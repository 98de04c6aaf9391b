"""The rolling quantile lasso against SciPy's HiGHS on the primal problem."""

import numpy as np
import pytest
from scipy.optimize import linprog

from spillnet.models.quantreg import lasso
from spillnet.models.quantreg.lasso import rolling_lasso

SIZE = 40
STARTS = np.array([0, 1, 2, 9, 55])


def objective(x, y, beta, quantile, penalties, centres):
    residuals = y - x @ beta
    return residuals @ (quantile - (residuals < 0)) + penalties * x.std(axis=0) @ np.abs(beta - centres)


def optimum(x, y, quantile, penalties, centres):
    n = len(x)
    scales = np.maximum(np.abs(x).max(axis=0), 1e-300)
    per_unit = penalties * x.std(axis=0) / scales
    costs = np.concatenate([per_unit, per_unit, np.full(n, quantile), np.full(n, 1 - quantile)])
    matrix = np.hstack([x / scales, -x / scales, np.eye(n), -np.eye(n)])
    return linprog(costs, A_eq=matrix, b_eq=y - x @ centres, method="highs-ds").fun


def problem(trouble):
    random = np.random.default_rng(0)
    count = 70 if trouble == "more columns than rows" else 12
    x = np.column_stack([np.ones(100), random.standard_t(3, (100, count))])
    y = x[:, 1:5] @ random.normal(size=(4, 2)) + random.standard_t(3, (100, 2))
    if trouble == "ties":
        x, y = x.round(), y.round()
    elif trouble == "stale zeros":
        x[:, 1:] *= random.random((100, count)) < 0.5
        y *= random.random(y.shape) < 0.5
    elif trouble == "flat and copied columns":
        x[:50, 1] = 0.3
        x[:50, 5] = 0
        x[:, 6] = x[:, 3]
    elif trouble == "wild scales":
        x[:, 1:] *= 10.0 ** random.integers(-6, 7, count)
    penalties = random.uniform(0.3, 3, (len(STARTS), 2, count + 1))
    penalties[:, :, :3] = 0
    centres = random.normal(size=penalties.shape) * (random.random(penalties.shape) < 0.2) / np.abs(x).max(axis=0)
    return x, y, penalties, centres


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.95])
@pytest.mark.parametrize(
    "trouble", ["none", "ties", "stale zeros", "flat and copied columns", "wild scales", "more columns than rows"]
)
def test_the_objective_is_the_optimum_warm_or_cold(trouble, quantile):
    x, y, penalties, centres = problem(trouble)
    fits = rolling_lasso(x, y, quantile, STARTS, SIZE, penalties, centres)
    assert not fits.fell_back.any()
    for w, first in enumerate(STARTS):
        rows = slice(first, first + SIZE)
        given = quantile, penalties[w, 1], centres[w, 1]
        best = optimum(x[rows], y[rows, 1], *given)
        assert objective(x[rows], y[rows, 1], fits.coefficients[w, 1], *given) == pytest.approx(best, rel=1e-9)
        assert fits.objectives[w, 1] == pytest.approx(best, rel=1e-9)
        cold = rolling_lasso(x, y, quantile, STARTS[[w]], SIZE, penalties[w], centres[w])
        assert x[rows] @ cold.coefficients[0].T == pytest.approx(x[rows] @ fits.coefficients[w].T, abs=1e-8)


def test_a_coefficient_that_stays_is_exactly_its_centre():
    x, y, penalties, centres = problem("none")
    fits = rolling_lasso(x, y, 0.9, STARTS, SIZE, 1000 * penalties, centres)
    assert (fits.coefficients == centres)[:, :, 3:].all()


def test_a_fit_that_is_not_proved_goes_to_highs(monkeypatch):
    x, y, penalties, centres = problem("none")
    proved = rolling_lasso(x, y, 0.7, STARTS, SIZE, penalties, centres)
    monkeypatch.setattr(lasso, "_solve_all", lambda given, space, fits: fits.objectives.fill(np.nan))
    passed_on = rolling_lasso(x, y, 0.7, STARTS, SIZE, penalties, centres)
    assert passed_on.fell_back.all()
    assert passed_on.objectives == pytest.approx(proved.objectives, rel=1e-8)
