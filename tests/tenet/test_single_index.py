"""The link against the general quantile solver, and the estimator on planted models."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, OptionError, fit_quantile
from spillnet.models.tenet import SingleIndexMethod, fit_quantile_lasso, fit_single_index
from spillnet.models.tenet.link import Link, check_losses, fixed_link, nearest_neighbour_link

TRUTH = np.append(np.array([3, 2, 1.5]) / np.linalg.norm([3, 2, 1.5]), np.zeros(107))


def planted(seed, rows, noise=0.1):
    """Falls in the index hurt more than rises help."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 110))
    return x, noise * random.normal(size=rows) - np.exp(-0.7 * x @ TRUTH)


@pytest.mark.parametrize("tau", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("ties", [False, True])
def test_local_lines_are_exact_weighted_regressions(tau, ties):
    random = np.random.default_rng(7)
    index, y = np.sort(random.standard_t(4, 45)), random.standard_t(4, 45)
    if ties:
        index, y = np.round(index, 0), np.round(y + index, 0)
    for neighbours, left_out in [(0, False), (15, False), (15, True), (45, True)]:
        rows = np.arange(0, 45, 2)
        points = index[rows] if left_out else random.uniform(-4, 4, len(rows))
        lines = Link(index, y, tau, neighbours, 0.6).at(points, rows if left_out else None)
        for row, point, (level, slope, width) in zip(rows, points, lines.T, strict=True):
            used = np.arange(45) != row if left_out else np.ones(45, dtype=bool)
            runs = index[used] - point
            assert width == pytest.approx(max(0.6, np.sort(abs(runs))[:neighbours].max(initial=0) / 2))
            weights = np.exp(-0.5 * (runs / width) ** 2)
            best = fit_quantile(np.column_stack([np.ones(len(runs)), runs]), y[used], tau, weights=weights).objective
            assert weights @ check_losses(y[used] - level - slope * runs, tau) == pytest.approx(best, 1e-9, 1e-12)


def test_links_stay_finite_far_outside_the_data_and_on_a_two_valued_index():
    y = np.random.default_rng(0).normal(size=30)
    assert np.isfinite(fixed_link(np.linspace(0, 1, 30), y, 0.05, 0.01).at(np.array([-1e3, 1e3]))).all()
    link, loss = nearest_neighbour_link(np.append(np.zeros(29), 1.0), y, 0.05, None)
    assert np.isfinite([loss, *link.at(np.array([0.0, 0.5, 2.0])).ravel()]).all()


def test_cross_validation_bends_a_curved_link_more_than_a_straight_one():
    def neighbours(link):
        samples = np.random.default_rng(1).normal(size=(15, 2, 100))
        return [nearest_neighbour_link(u, link(u) + 0.2 * e, 0.5, None)[0].neighbours or 1000 for u, e in samples]

    assert max(neighbours(lambda index: np.sin(2 * index))) <= 50
    assert np.median(neighbours(lambda index: index)) >= 100


@pytest.mark.parametrize(
    ("tau", "method"),
    [
        (0.05, SingleIndexMethod()),
        (0.95, SingleIndexMethod()),
        (0.05, SingleIndexMethod(penalty="scad")),
        (0.05, SingleIndexMethod(criterion="gcv")),
    ],
)
def test_the_direction_is_recovered_and_the_linear_lasso_is_beaten(tau, method):
    cosines, losses = [], []
    for seed in range(30):
        x, y = planted(seed, 248)
        y = y if tau < 0.5 else -y
        curved = fit_single_index(x[:48], y[:48], tau, method)
        straight = fit_quantile_lasso(x[:48], y[:48], tau, method=method)
        cosines.append(abs(curved.direction @ TRUTH))
        forecasts = curved.predict(x[48:])["quantile"], straight.predict(x[48:])
        losses.append([check_losses(y[48:] - forecast.to_numpy(), tau).mean() for forecast in forecasts])
    ours, benchmark = np.transpose(losses)
    assert np.median(cosines) > 0.95
    assert ours.mean() < 0.7 * benchmark.mean()
    assert (ours < benchmark).mean() > 0.8


def test_iterating_improves_on_one_step_in_a_long_sample():
    def errors(**settings):
        fits = (fit_single_index(*planted(seed, 200), 0.05, SingleIndexMethod(**settings)) for seed in range(6))
        return np.mean([np.linalg.norm(fit.direction - TRUTH) for fit in fits])

    lasso = np.array([fit_quantile_lasso(*planted(seed, 200), 0.05).coefficients for seed in range(6)])
    start = np.linalg.norm(lasso / np.linalg.norm(lasso, axis=1, keepdims=True) - TRUTH, axis=1).mean()
    assert errors() < errors(max_iterations=1) < start
    assert errors() < 0.06


def test_a_driver_of_the_tail_alone_is_found():
    random = np.random.default_rng(3)
    x = random.normal(size=(400, 20))
    fit = fit_single_index(x, np.exp(x[:, 4] / 2) * random.normal(size=400), 0.05)
    assert fit.direction.abs().idxmax() == 4


def test_the_gradient_is_near_the_true_one_and_extrapolation_is_flagged():
    fit = fit_single_index(*planted(0, 400, noise=0.03), 0.05)
    points = np.outer([-1, 1, -20], TRUTH)
    assert fit.gradient(points).to_numpy()[:2] == pytest.approx(np.outer(0.7 * np.exp([0.7, -0.7]), TRUTH), abs=0.12)
    assert list(fit.predict(points)["outside"] > 0) == [False, False, True]


@pytest.mark.parametrize(("rows", "least"), [(48, 0.8), (300, 0.88)])
def test_bands_cover_a_known_link(rows, least):
    covered = []
    for seed in range(100):
        random = np.random.default_rng(seed)
        index = random.normal(size=rows)
        link = nearest_neighbour_link(index, index + random.normal(size=rows), 0.05, rows // 2)[0]
        bands = link.bands([-1, 0, 1], 0.95)
        covered.append((bands["lower"] < bands.index - 1.645) & (bands.index - 1.645 < bands["upper"]))
    assert least < np.mean(covered) < 0.995


def test_bands_keep_their_width_when_the_index_puts_observations_on_the_link():
    x, y = planted(0, 48, noise=0.3)
    fit = fit_single_index(x, y, 0.05, SingleIndexMethod(pilot_rows=0, neighbours=47))
    assert (abs(y - fit.predict(x)["quantile"]) < 0.01).sum() >= 5
    assert (fit.link()["upper"] - fit.link()["lower"]).min() > 0.1


def test_an_empty_selection_forecasts_the_sample_quantile():
    y = np.random.default_rng(0).normal(size=50)
    fit = fit_single_index(pd.DataFrame({"flat": np.full(50, 0.1)}), y, 0.05)
    assert fit.predict([[5.0]]).iloc[0].to_dict() == {"quantile": np.sort(y)[2], "slope": 0, "outside": 0}
    with pytest.raises(InputError, match="no link function"):
        fit.link()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penalty": "ridge"}, "'lasso' or 'scad'"),
        ({"neighbours": 1}, "at least 3"),
        ({"recipe": "authors", "penalty": "scad"}, "fixes penalty"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(OptionError, match=message):
        SingleIndexMethod(**settings)
