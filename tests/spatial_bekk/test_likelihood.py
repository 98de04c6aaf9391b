"""The kernels against plain formulas and finite differences."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, multivariate_t

from spillnet.models.spatial_bekk.estimation import Search
from spillnet.models.spatial_bekk.identification import identify
from spillnet.models.spatial_bekk.likelihood import Likelihood, Sample
from spillnet.models.spatial_bekk.parameters import Parameters


def random_problem(n, bounds, density="gaussian"):
    random = np.random.default_rng(n)
    weights = random.uniform(0, 1 / n, (len(bounds) - 1, n, n)) * (1 - np.eye(n))
    sample = Sample(random.standard_t(5, (bounds[-1], n)), weights, np.array(bounds), density, spread=1.3)
    coefficients = random.normal(0, 0.05, (2, 3, n))
    coefficients[:, 0] += [[0.3], [0.85]]
    factor = np.tril(random.normal(0, 0.1, (n, n))) + 0.5 * np.eye(n)
    return Likelihood(sample), Parameters(factor, coefficients).vector


def central_differences(function, vector, step=1e-6):
    return np.array([(function(vector + h) - function(vector - h)) / (2 * step) for h in step * np.eye(len(vector))])


def test_the_likelihood_is_that_of_the_plain_recursion(world, fit):
    expected = world.covariances(fit.coefficients, fit.factor.to_numpy())
    np.testing.assert_allclose(fit.covariances, expected, rtol=1e-10, atol=1e-12)
    shocks = (world.data - world.data.mean()).to_numpy()
    total = sum(multivariate_normal.logpdf(u, cov=sigma) for u, sigma in zip(shocks, expected, strict=True))
    assert fit.log_likelihood == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize(
    ("n", "bounds"), [(2, [0, 1, 60, 129]), (3, [0, 256]), (4, [0, 40, 41, 90]), (7, [0, 70, 140, 141])]
)
@pytest.mark.parametrize("density", ["gaussian", "student_t"])
def test_the_gradient_matches_finite_differences(n, bounds, density):
    likelihood, vector = random_problem(n, bounds, density)
    loss, gradient = likelihood.loss_and_gradient(vector)
    assert loss == likelihood.loss(vector)
    np.testing.assert_allclose(gradient, central_differences(likelihood.loss, vector), rtol=1e-6, atol=1e-5)


def test_the_information_matches_finite_differences_of_the_covariances(fit):
    likelihood, vector = Likelihood(fit._sample), fit._estimate.parameters.vector
    slopes = central_differences(lambda v: likelihood.covariances(Parameters.of(v, 3)), vector)
    inverse, shocks = np.linalg.inv(fit.covariances), fit._sample.shocks
    relative, solved = inverse @ slopes, np.einsum("tij,tj->ti", inverse, shocks)
    scores = 0.5 * (np.einsum("ti,ptij,tj->pt", solved, slopes, solved) - np.einsum("ptii->pt", relative))
    information = likelihood.information(vector)
    np.testing.assert_allclose(information.outer, scores @ scores.T, rtol=1e-5, atol=1e-3)
    np.testing.assert_allclose(information.curvature, 0.5 * np.einsum("ptij,qtji->pq", relative, relative), 1e-4, 0.05)


@pytest.mark.parametrize(("n", "bounds"), [(2, [0, 1, 60, 129]), (4, range(41)), (7, [0, 30, 70, 71])])
def test_the_information_is_carried_across_quarters_of_any_length(n, bounds):
    likelihood, vector = random_problem(n, bounds)
    slopes = central_differences(lambda v: likelihood.covariances(Parameters.of(v, n)), vector)
    relative = np.linalg.inv(likelihood.covariances(Parameters.of(vector, n))) @ slopes
    expected = 0.5 * np.einsum("ptij,qtji->pq", relative, relative)
    information = likelihood.information(vector)
    # Away from an optimum, the block of C has a further term.
    np.testing.assert_allclose(information.curvature[-6 * n :], expected[-6 * n :], rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(information.scores.sum(axis=0), -information.gradient, rtol=1e-9, atol=1e-9)


def test_students_likelihood_is_scipys_at_its_best_degrees_of_freedom():
    likelihood, vector = random_problem(3, [0, 100], "student_t")
    loss, covariances = likelihood.loss(vector), 1.3 * likelihood.covariances(Parameters.of(vector, 3))

    def scipys(degrees):
        days = zip(likelihood.sample.shocks, covariances, strict=True)
        return -sum(multivariate_t.logpdf(u, shape=sigma * (1 - 2 / degrees), df=degrees) for u, sigma in days)

    assert loss == pytest.approx(scipys(likelihood.degrees), abs=1e-8)
    assert loss < min(scipys(likelihood.degrees - 0.05), scipys(likelihood.degrees + 0.05))


def test_students_information_is_the_variance_of_its_scores_when_it_is_true(make_world):
    fit = make_world(days=20_000, freedom=5).model(likelihood="student_t", restarts=0).fit(one_sided=False)
    information = fit._estimate.information
    assert fit.degrees_of_freedom == pytest.approx(5, abs=0.3)
    np.testing.assert_allclose(np.diag(information.outer), np.diag(information.curvature), rtol=0.1)


@pytest.mark.parametrize("value", [0.0, 50.0, 1e200, np.nan])
def test_a_singular_or_explosive_trial_is_infinitely_bad(value):
    likelihood, vector = random_problem(3, [0, 256])
    with np.errstate(all="ignore"):
        loss, gradient = likelihood.loss_and_gradient(np.full_like(vector, value))
    assert loss == np.inf
    assert not gradient.any()
    assert np.isfinite(likelihood.loss_and_gradient(vector)[1]).all()


def test_the_optimiser_recovers_from_trials_that_are_not_positive_definite(fit):
    class Counting(Likelihood):
        failures = 0

        def loss_and_gradient(self, vector):
            loss, gradient = super().loss_and_gradient(vector)
            self.failures += loss == np.inf
            return loss, gradient

    likelihood, best = Counting(fit._sample), fit._estimate
    start = Parameters(best.parameters.factor * 1.2, best.parameters.coefficients)
    # Understating the curvature makes the first steps a thousand times too long.
    guide = type(best.information)(
        best.information.curvature * 1e-6, best.information.scores, best.information.gradient
    )
    found = Search(likelihood, 0, 2000, 0).maximise(identify(fit._sample.weights, "bilateral"), [start], guide)
    assert likelihood.failures > 0
    assert found.converged
    assert found.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-4)
