"""Estimation, identification, inference and stationarity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from spillnet.models import InputError, OptionError
from spillnet.models.spatial_bekk import Exposures, SpatialBekk
from spillnet.models.spatial_bekk.identification import identify
from spillnet.models.spatial_bekk.stationarity import joint_spectral_radius, observed_growth


def test_parameters_are_recovered_with_intervals_that_cover(make_world):
    """Heavy tails, so that standard errors without the sandwich would fall short."""
    errors, ratios = [], []
    for seed in range(30):
        fit = make_world(seed, days=2000, freedom=7).model(restarts=0).fit(one_sided=False)
        assert fit.converged
        errors.append(fit.coefficients - make_world.coefficients)
        ratios.append(errors[-1] / fit.std_errors)
    assert 0.91 < (np.abs(ratios) < 1.96).mean() < 0.98
    assert (np.abs(np.mean(errors, axis=0)) < 0.75 * np.std(errors, axis=0)).all()


def test_tests_reject_a_planted_network(fit):
    assert fit.tests.loc[["lr_network", "wald_network"], "p_value"].tolist() == [1 / 40] * 2
    assert fit.tests["df"][["lr_network", "wald_network", "lr_left_only", "wald_left", "wald_a_left"]].tolist() == [
        10, 10, 4, 6, 3,
    ]  # fmt: skip
    assert list(fit.tests.query("calibrated").index) == ["lr_network", "wald_network", "lr_relabelled"]


def test_a_one_sided_truth_is_told_from_the_other_side(make_world):
    truth = make_world.coefficients.assign(a_left=0.0, b_left=0.0, b_right=0.0, a_right=[0, 0, 0.8])
    p_values = make_world(days=3000, coefficients=truth).model().fit().network_tests(draws=0)["p_value"]
    assert p_values[["lr_right_only", "wald_right_only"]].min() > 0.05
    assert p_values[["lr_left_only", "wald_left_only"]].max() < 0.001


@pytest.mark.parametrize(("specification", "zero"), [("left", "right"), ("right", "left"), ("diagonal", "_")])
def test_smaller_specifications_are_the_nested_ones(world, fit, specification, zero):
    smaller = world.model(specification=specification).fit()
    assert smaller.log_likelihood == pytest.approx(fit.nested[specification], abs=1e-6)
    assert smaller.log_likelihood < fit.log_likelihood
    assert (smaller.coefficients.filter(like=zero) == 0).all(axis=None)
    assert smaller.std_errors.filter(like=zero).isna().all(axis=None)


def test_a_fit_is_reproducible_and_free_of_units_and_order(world, fit):
    pd.testing.assert_frame_equal(world.model().fit().coefficients, fit.coefficients, check_exact=True)
    dollars = Exposures.from_matrices({quarter: 1e6 * matrix for quarter, matrix in world.matrices.items()})
    other = SpatialBekk(1e-4 * world.data.iloc[:, ::-1] + 3, dollars, restarts=1).fit()
    rescaled = other.coefficients.loc[world.names] * [1, 1e6, 1e6, 1, 1e6, 1e6]
    np.testing.assert_allclose(rescaled, fit.coefficients, atol=2e-4)
    pd.testing.assert_frame_equal(other.tests.query("calibrated"), fit.tests.query("calibrated"), rtol=2e-3)


def test_links_are_the_off_diagonal_and_bonferroni_filters_them(world, fit):
    date, off = fit.weights.dates[5], ~np.eye(3, dtype=bool)
    matrices = world.matrices_of(fit.coefficients, world.matrices[date.to_period("Q")].to_numpy())
    for layer, matrix in zip(("arch", "garch"), matrices, strict=True):
        np.testing.assert_allclose(fit.networks(layer).at(date).matrix, matrix * off, atol=1e-14)
    p_values = fit.p_values("arch")
    assert p_values.stack().idxmin() == ("AA", "CC")  # the largest planted loading
    for alpha, kept in ((12.1 * p_values.min(axis=None), 1), (11.9 * p_values.min(axis=None), 0)):
        assert np.count_nonzero(fit.networks("arch", alpha=alpha).at(date).matrix) == kept


def test_remaining_arch_is_the_ljung_box_test(world, fit):
    squares = (world.data["BB"] - fit.means["BB"]) ** 2 / fit.covariances[:, 1, 1]
    np.testing.assert_allclose(fit.remaining_arch.loc["BB"], acorr_ljungbox(squares, [10]).iloc[0])


@pytest.mark.parametrize("seed", range(40))
def test_identification_equals_the_rank_of_the_linear_map(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 7)
    weights = random.random((2, n, n)) * (random.random((2, n, n)) < random.random() ** 2) * (1 - np.eye(n))
    if seed % 2:
        weights += weights.transpose(0, 2, 1)
    units = [np.diag(unit) for unit in np.eye(n)]
    design = np.array([(u @ weights).ravel() for u in units] + [(weights @ u).ravel() for u in units]).T
    for specification, columns in (("bilateral", design), ("left", design[:, :n]), ("right", design[:, n:])):
        found = identify(weights, specification)
        assert found.free == 2 * np.linalg.matrix_rank(columns)
        assert found.free == 0 or 2 * np.linalg.matrix_rank(design @ found.network) == found.free


def test_an_isolated_node_has_no_network_coefficients(make_world):
    fit = make_world(shape=lambda weights: weights * np.outer([1, 1, 0], [1, 1, 0])).model().fit()
    assert fit.converged
    assert (fit.coefficients.loc["CC"].filter(like="_") == 0).all()
    assert fit.identification.free == 4
    assert fit.p_values("arch").notna().sum(axis=None) == 2
    assert sum("CC" in warning for warning in fit.warnings) == 2


def test_a_symmetric_network_still_tells_left_from_right(make_world):
    fit = make_world(days=6000, shape=lambda weights: (weights + weights.T) / 2).model().fit()
    assert any("symmetric" in warning for warning in fit.warnings)
    assert ((fit.coefficients - make_world.coefficients).abs() < 3.5 * fit.std_errors).all(axis=None)
    assert fit.network_tests(draws=0).loc[["lr_left_only", "lr_right_only"], "p_value"].max() < 0.01


def test_with_one_network_the_bounds_meet_at_its_spectral_radius():
    a, b = np.random.default_rng(0).normal(0, 0.3, (2, 4, 4))
    bounds, radius = (
        joint_spectral_radius(np.array([[a], [b]])),
        max(abs(np.linalg.eigvals(np.kron(a, a) + np.kron(b, b)))),
    )
    assert bounds.lower == pytest.approx(radius)
    assert bounds.upper == pytest.approx(radius, rel=1e-4)


@pytest.mark.parametrize(("scale", "verdict"), [(0.6, "proved"), (0.65, "refuted")])
def test_switching_between_stable_networks_can_be_unstable(scale, verdict):
    """The two shears have radius 1 each, and their joint spectral radius is the golden ratio."""
    shears = scale * np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])
    bounds = joint_spectral_radius(np.array([0 * shears, shears]))
    assert bounds.radii.max() < 0.5
    assert (bounds.lower, bounds.upper) == pytest.approx([(scale * (1 + 5**0.5) / 2) ** 2] * 2, rel=1e-4)
    for days in (1, 30):
        growth = observed_growth(np.array([0 * shears, shears]), np.array([days, days]))
        # Only switching every day is explosive, so with long spells the bound above 1 refutes nothing.
        assert replace(bounds, growth=growth).verdict == ("undecided" if days > 1 and scale > 0.6 else verdict)


def test_no_product_of_the_fitted_maps_beats_the_upper_bound(world, fit):
    maps = [
        sum(np.kron(m, m) for m in world.matrices_of(fit.coefficients, w.to_numpy())) for w in world.matrices.values()
    ]
    random = np.random.default_rng(0)
    products = [np.linalg.multi_dot([maps[k] for k in random.integers(len(maps), size=3)]) for _ in range(500)]
    assert np.abs(np.linalg.eigvals(products)).max() ** (1 / 3) <= fit.stationarity.upper < 1


def test_non_convergence_is_flagged(world):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = world.model(max_iterations=2).fit()
    assert not fit.converged
    assert np.isnan(fit.tests.at["lr_network", "statistic"])


def test_data_without_any_dynamics_do_not_crash(world):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(400, 3)), world.data.index[:400], world.names)
    fit = SpatialBekk(noise, world.exposures, restarts=1).fit()
    assert np.isfinite(fit.log_likelihood)
    assert fit.log_likelihood >= fit.nested["diagonal"]


def test_a_dead_series_is_left_out(world):
    fit = SpatialBekk(world.data.assign(BB=0.0), world.exposures, restarts=0).fit()
    assert fit.excluded == {"BB": "constant"}
    assert list(fit.names) == ["AA", "CC"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.reset_index(drop=True), "indexed by date"),
        (lambda data: data.head(50), "needs at least 80"),
        (lambda data: data.rename(columns={"CC": "XX"}), "no exposures for XX"),
        (lambda data: data.assign(BB=data["AA"], CC=np.nan), "BB is copy of AA; CC is absent"),
    ],
)
def test_bad_data_is_named(world, change, message):
    with pytest.raises(InputError, match=message):
        SpatialBekk(change(world.data), world.exposures)


@pytest.mark.parametrize("option", [{"specification": "both"}, {"lag": -1}, {"restarts": 1.5}, {"max_iterations": 0}])
def test_bad_options_are_named(world, option):
    with pytest.raises(OptionError, match=next(iter(option))):
        world.model(**option)


def test_an_empty_network_is_refused(make_world):
    with pytest.raises(InputError, match="no claims among AA, BB, CC"):
        make_world(days=200, shape=np.zeros_like).model()


def test_a_window_that_can_know_no_claims_for_its_last_days_names_the_options(world):
    model = world.model(lag=0, carry=0)
    with pytest.raises(InputError, match="a lag or a carry of at least 1"):
        model.fit_window(model.windows(500)[-5:-4])
