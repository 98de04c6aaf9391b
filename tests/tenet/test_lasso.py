"""The path solver against HiGHS and against the authors' R."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from spillnet.models.core.errors import InputError, OptionError
from spillnet.models.tenet import SingleIndexMethod, Tenet, fit_quantile_lasso, lasso, path, quantile_lasso_path
from spillnet.models.tenet.link import fixed_link
from spillnet.models.tenet.single_index import authors_bandwidth, authors_stacked
from support import shared


def highs(design, y, tau, penalties):
    """The least objective, from the dual. Column 0 of `design` is the free intercept's."""
    scores, bounds = design[:, 1:].T, np.broadcast_to(penalties, design.shape[1] - 1)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    constraints = np.vstack([scores, -scores]), np.tile(bounds, 2), design[:, :1].T, [0]
    return -linprog(-y, *constraints, bounds=(tau - 1, tau), options=tight).fun


def objective(design, y, tau, penalties, intercept, coefficients):
    residuals = y - design @ np.append(intercept, coefficients)
    return residuals @ (tau - (residuals < 0)) + np.sum(penalties * np.abs(coefficients))


def sample(seed, n, p, kind="plain"):
    random = np.random.default_rng(seed)
    x = random.standard_t(4, (n, p)) + random.normal(size=(n, 1))
    y = x[:, :3].sum(axis=1) + random.standard_t(4, n)
    if kind == "ties":
        x, y = np.round(x) * (random.random((n, p)) < 0.6), np.round(y) * (random.random(n) < 0.6)
    if kind == "collinear":
        x[:, 3], x[:, 4], x[:, 5], x[:, 6] = x[:, 0], -x[:, 1], 7.0, (x[:, 0] + x[:, 2]) / 2
        x[-5:], y[-5:] = x[:5], y[:5]
    if kind == "scales":
        x *= np.geomspace(1e-3, 1e3, p)
    return x, y


@pytest.mark.parametrize("kind", ["plain", "ties", "collinear", "scales"])
@pytest.mark.parametrize(("n", "p", "tau"), [(48, 110, 0.05), (40, 10, 0.5), (20, 60, 0.95), (120, 30, 0.01)])
def test_the_objective_equals_highs_along_the_whole_path(n, p, tau, kind):
    x, y = sample(n + p, n, p, kind)
    found, design = quantile_lasso_path(x, y, tau, knots=1000), np.column_stack([np.ones(n), x])
    assert found.fallbacks == 0
    assert found.knots[-1] == 0
    assert (np.diff(found.penalties) <= 0).all()
    for point in np.linspace(0, len(found.penalties) - 1, 6).astype(int):
        for penalty in (found.penalties[point], found.knots[point]):
            ours = objective(design, y, tau, penalty, found.intercepts[point], found.coefficients[point])
            assert ours == pytest.approx(highs(design, y, tau, penalty), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_stacked_problems_equal_highs_on_the_explicit_design(seed):
    random, (x, y) = np.random.default_rng(seed), sample(seed, 24, 40, ["plain", "ties"][seed % 2])
    count, tau = 7, [0.05, 0.3, 0.9][seed % 3]
    offsets, slopes, weights = random.normal(size=count), random.normal(size=count), random.random((count, 24)) ** 4
    if seed >= 6:  # a straight link makes every cell a copy of others
        offsets[:], slopes[:] = 0.1, 0.7
    centres = random.choice(24, count, replace=False) if seed < 4 else None
    problem = lasso.stacked_problem(lasso.Regressors.of(x), y, tau, offsets, slopes, weights, centres)
    differences = x[None] - (np.zeros((count, 1, 40)) if centres is None else x[centres][:, None])
    design = np.column_stack([weights.ravel(), ((weights * slopes[:, None])[..., None] * differences).reshape(-1, 40)])
    response = (weights * (y - offsets[:, None])).ravel()
    found = lasso.trace(problem, 12, shrink=0.7)
    assert found.fallbacks == 0
    for penalty, intercept, beta in list(zip(found.penalties, found.intercepts, found.coefficients, strict=True))[::3]:
        ours = objective(design, response, tau, penalty, intercept, beta)
        assert ours == pytest.approx(highs(design, response, tau, penalty), rel=1e-9)


def test_scad_solutions_are_optimal_for_their_own_slopes_and_shrink_less():
    (x, y), unit = sample(1, 60, 30), 60.0
    problem, design = lasso.plain_problem(lasso.Regressors.of(x), y, 0.5), np.column_stack([np.ones(60), x])
    scad, plain = lasso.trace(problem, 1, first=10.0, scad=unit), lasso.trace(problem, 1, first=10.0)
    beta = scad.coefficients[0]
    slopes = 10 * np.clip((3.7 - np.abs(beta) * unit / 10) / 2.7, 0, 1)
    assert objective(design, y, 0.5, slopes, scad.intercepts[0], beta) == pytest.approx(highs(design, y, 0.5, slopes))
    assert np.abs(beta[:3] - 1).sum() < np.abs(plain.coefficients[0, :3] - 1).sum()


def test_an_unproved_point_is_solved_by_highs_and_counted(monkeypatch):
    x, y = sample(2, 30, 50)
    expected, follow = quantile_lasso_path(x, y, 0.1, knots=8), path.follow

    def stuck(problem, schedule, betas, points):
        count = follow(problem, schedule, betas, points)
        betas[count - 1], points[count - 1, 2:] = 0, np.nan
        return count

    monkeypatch.setattr(path, "follow", stuck)
    found = quantile_lasso_path(x, y, 0.1, knots=8)
    assert found.fallbacks == 1
    assert found.objectives == pytest.approx(expected.objectives, rel=1e-9)


def test_a_constant_response_gives_the_empty_fit():
    fit = fit_quantile_lasso(sample(3, 30, 5)[0], np.full(30, 2.0), 0.1)
    assert fit.intercept == pytest.approx(2)
    assert not fit.coefficients.any()


def test_bad_input_is_named():
    x, y = sample(4, 30, 5)
    with pytest.raises(InputError, match="missing or infinite"):
        fit_quantile_lasso(x, np.append(y[1:], np.nan), 0.1)
    with pytest.raises(InputError, match="shapes"):
        fit_quantile_lasso(x, y[1:], 0.1)
    with pytest.raises(InputError, match="row labels"):
        fit_quantile_lasso(pd.DataFrame(x), pd.Series(y)[::-1], 0.1)
    with pytest.raises(OptionError, match="penalty"):
        fit_quantile_lasso(x, y, 0.1, penalty=-1)


@pytest.fixture(scope="module")
def weekly():
    return pd.read_csv(shared("reference/tenet_weekly.csv"), index_col=0, parse_dates=True)


@pytest.fixture(params=range(12))
def reference(request, weekly):
    fit = json.loads(shared("reference/tenet_fits.json").read_text())[request.param]
    rows = weekly.iloc[fit["first_row_1based"] - 1 :][:49]
    x = rows[fit["regressors"]].to_numpy(copy=True)
    x[:, -6:] = (x[:, -6:] - x[:, -6:].min(axis=0)) / np.ptp(x[:, -6:], axis=0)
    return fit | {"x": x, "y": rows[fit["firm"]].to_numpy(), "optimal": request.param < 11}


def test_the_linear_objective_matches_the_authors(reference):
    x, y, linear = reference["x"], reference["y"], reference["linear"]
    ours = fit_quantile_lasso(x, y, 0.05, linear["lambda"])
    assert ours.objective == pytest.approx(linear["objective_lp_check"], rel=1e-9)
    if reference["optimal"]:  # in the last fit, the authors' own path misses the optimum
        middle = fit_quantile_lasso(x, y, 0.05, linear["lambda_mid"])
        assert middle.coefficients.to_numpy() == pytest.approx(linear["beta"], abs=1e-9)


def test_the_bandwidth_local_fits_and_stacked_objective_match_the_authors(reference):
    x, y, sim = reference["x"], reference["y"], reference["sim"]
    index = x @ reference["linear"]["beta"] / np.linalg.norm(reference["linear"]["beta"])
    assert authors_bandwidth(index, y, 0.05) == pytest.approx(sim["h"], rel=1e-9)
    link = fixed_link(index, y, 0.05, sim["h"])
    assert link.at(index)[:2] == pytest.approx(np.array([sim["a"], sim["b"]]), abs=1e-9)
    found = lasso.trace(authors_stacked(lasso.Regressors.of(x), y, index, link), 1, first=sim["lambda"])
    assert found.objectives[0] == pytest.approx(sim["objective"], rel=1e-9)


def test_the_preset_repeats_the_authors_from_the_raw_data(weekly):
    fits = json.loads(shared("reference/tenet_fits.json").read_text())[:11]
    for number, fit in enumerate(fits):
        firms, macro, sim = weekly.iloc[:, : fit["n_firms"]], weekly.iloc[:, 100:], fit["sim"]
        model = Tenet(firms, macro, method=SingleIndexMethod(recipe="authors"), factor_lag=0)
        span = {"end": fit["last_date"], "window": 49}
        ours = model.regression(fit["firm"], **span)
        assert ours.direction[fit["regressors"]].to_numpy() == pytest.approx(sim["beta"], abs=1e-8)
        assert ours.penalty == pytest.approx(sim["lambda"], rel=1e-8)
        if number in (1, 10):
            whole, others = model.fit(**span), fit["regressors"][:-6]
            gradient = whole.single_index.gradients.loc[fit["firm"], others].to_numpy()
            assert gradient == pytest.approx(sim["gradient"][:-6], abs=1e-8)
            covars = [layer.fits.loc[fit["firm"], "covar_in_sample"] for layer in (whole.single_index, whole.linear)]
            assert covars == pytest.approx([sim["covar"], fit["linear"]["covar_plain"]], abs=1e-8)
