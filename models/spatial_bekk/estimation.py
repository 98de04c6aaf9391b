"""Maximises the likelihood.

L-BFGS runs in coordinates where the information matrix is the identity. That makes the fit independent of the
data's units, and takes about fifty evaluations where the raw parameters take many hundreds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..core.arrays import Floats
from ..core.errors import InputError
from .identification import Identification, identify
from .likelihood import Information, Likelihood
from .parameters import Parameters

TOLERANCE = 1e-5  # the log-likelihood that a Newton step may still gain at convergence
SAME_OPTIMUM = 0.01
_SLOPE = 1e-4  # in standard errors, at which a climb ends
_REFIT_SLOPE = 0.02  # a resample's error is then far below the spread of the resamples
_REFIT_ITERATIONS = 180
_DIFFERENCE = 1e-4  # in standard errors
_FLAT = 1e-11  # an eigenvalue of the information, scaled to a unit diagonal, that is rounding error
_ROUNDS = 5
_LEG = 60  # iterations
_SOFTNESS, _INFEASIBLE = 10.0, 1e4
_SPREAD = np.array([0.06, 0.006])  # of a restart's ARCH and GARCH loadings, times the typical row sum


@dataclass(frozen=True)
class Estimate:
    parameters: Parameters
    identification: Identification
    log_likelihood: float
    shortfall: float  # what a Newton step would still gain
    information: Information
    optima: tuple[float, ...]  # where each start ended
    evaluations: int

    @property
    def converged(self) -> bool:
        return self.shortfall < TOLERANCE

    @cached_property
    def covariance(self) -> Floats:
        """The sandwich of Theorem 3, for Wald statistics. NaN for a parameter along which the likelihood is flat."""
        transform, flat = _whitening(self.identification.basis, self.information.curvature)
        bread = transform[:, ~flat] @ transform[:, ~flat].T
        covariance: Floats = bread @ self.information.outer @ bread
        undetermined = (transform[:, flat] ** 2).sum(axis=1) > np.diag(bread)
        covariance[undetermined] = covariance[:, undetermined] = np.nan
        return covariance


@dataclass(frozen=True)
class Search:
    likelihood: Likelihood
    restarts: int
    max_iterations: int
    seed: int
    slope: float = _SLOPE

    def diagonal(self) -> Estimate:
        sample, random = self.likelihood.sample, np.random.default_rng(self.seed)
        draws = [(random.uniform(0.02, 0.2), random.uniform(0.8, 0.995)) for _ in range(min(self.restarts, 2))]
        starts, factor = [], np.asarray(np.linalg.cholesky(sample.covariance), dtype=float)
        for news, persistence in [(0.06, 0.97), *draws]:
            coefficients = np.zeros((2, 3, self.likelihood.n))
            coefficients[:, 0] = np.sqrt([[news], [persistence - news]])
            starts.append(Parameters(factor * np.sqrt(1 - persistence), coefficients))
        return self.maximise(identify(sample.weights, "diagonal"), starts)

    def network(self, identification: Identification, nested: Sequence[Estimate]) -> Estimate:
        """From each nested model's optimum, the diagonal one first, and from seeded points around that."""
        starts = [*(estimate.parameters for estimate in nested), *self._scattered(nested[0], identification)]
        return self.maximise(identification, starts, nested[0].information)

    def maximise(
        self, identification: Identification, starts: Sequence[Parameters], guide: Information | None = None
    ) -> Estimate:
        """`guide` is the information anywhere near. The best start's end is refined until it passes the test."""
        likelihood, basis = self.likelihood, identification.basis
        vectors = [Parameters(s.factor, identification.restricted(s.coefficients)).vector for s in starts]
        vectors = [vector for vector in vectors if np.isfinite(likelihood.loss_and_gradient(vector)[0])]
        if not vectors:
            raise InputError("The covariance is singular at every starting point. Are two series nearly the same?")
        transform = _whitening(basis, (guide or likelihood.information(vectors[0])).curvature)[0]
        climbs = [self._climb(vector, basis, transform, self.max_iterations) for vector in vectors]
        best = min(climbs, key=lambda climb: climb.loss)
        evaluations, left = sum(climb.evaluations for climb in climbs), self.max_iterations - best.iterations
        for rounds_left in reversed(range(_ROUNDS)):
            parameters = Parameters.of(best.vector, likelihood.n).with_positive_signs()
            information = likelihood.information(parameters.vector)
            transform = _whitening(basis, information.curvature)[0]
            shortfall = 0.5 * float(np.sum((information.gradient @ transform) ** 2))
            if shortfall < TOLERANCE or left <= 0 or rounds_left == 0:
                break
            best = self._climb(parameters.vector, basis, transform, left)
            evaluations, left = evaluations + best.evaluations, left - best.iterations
        optima = tuple(-climb.loss for climb in climbs)
        return Estimate(parameters, identification, -best.loss, shortfall, information, optima, evaluations)

    def _climb(self, start: Floats, basis: Floats, transform: Floats, iterations: int) -> "_Climb":
        """Coordinates that are slow to reach the top no longer suit the place, and are renewed."""
        length = max(_LEG, len(start))
        climb = leg = self._leg(start, transform, min(length, iterations))
        while leg.iterations == length and (left := iterations - climb.iterations) > 0:
            transform = _whitening(basis, self.likelihood.information(leg.vector).curvature)[0]
            leg = self._leg(leg.vector, transform, min(length, left))
            climb = _Climb(leg.vector, leg.loss, climb.iterations + leg.iterations, climb.evaluations + leg.evaluations)
        return climb

    def _leg(self, start: Floats, transform: Floats, iterations: int) -> "_Climb":
        origin = self.likelihood.loss(start)

        def objective(step: Floats) -> tuple[float, Floats]:
            # An explosive trial can cost 1e300, which would wreck the line search's interpolation.
            loss, slope = self._loss_and_slope(start + transform @ step, transform)
            if not np.isfinite(loss):
                return _INFEASIBLE, np.zeros_like(step)
            excess = max(loss - origin, 0) / _SOFTNESS
            return min(loss - origin, 0) + _SOFTNESS * np.log1p(excess), slope / (1 + excess)

        options = {"maxcor": 30, "gtol": self.slope, "ftol": 0, "maxiter": iterations, "maxls": 40}
        found = scipy.optimize.minimize(
            objective, np.zeros(transform.shape[1]), jac=True, method="L-BFGS-B", options=options
        )
        vector = start + transform @ found.x
        return _Climb(vector, self.likelihood.loss(vector), found.nit, found.nfev)

    def _loss_and_slope(self, vector: Floats, directions: Floats) -> tuple[float, Floats]:
        loss, gradient = self.likelihood.loss_and_gradient(vector)
        return loss, gradient @ directions

    def _scattered(self, centre: Estimate, identification: Identification) -> Iterator[Parameters]:
        random, n = np.random.default_rng(self.seed), self.likelihood.n
        ranks = self.likelihood.sample.ranks
        row_sum = self.likelihood.sample.weights.sum(axis=2).mean() or 1.0
        for _ in range(self.restarts):
            move = np.zeros((2, 3, n))
            move[:, 1:] = random.standard_normal((2, 2, n))[..., ranks] * _SPREAD[:, None, None] / row_sum
            for shrink in 0.5 ** np.arange(8):  # until the start is not explosive
                coefficients = identification.restricted(centre.parameters.coefficients + shrink * move)
                start = Parameters(centre.parameters.factor, coefficients)
                if self.likelihood.loss(start.vector) + centre.log_likelihood < self.likelihood.sample.shocks.size:
                    yield start
                    break


@dataclass(frozen=True)
class Refit:
    parameters: Parameters
    log_likelihood: float


class Refitter:
    """Fits one specification to many like samples, from a nearby start and in coordinates that are found once."""

    def __init__(self, identification: Identification, guide: Information) -> None:
        self.identification = identification
        self._basis = identification.basis
        self._transform = _whitening(self._basis, guide.curvature)[0]

    def __call__(self, likelihood: Likelihood, start: Parameters) -> Refit:
        vector = Parameters(start.factor, self.identification.restricted(start.coefficients)).vector
        if not np.isfinite(likelihood.loss(vector)):
            raise InputError("The covariance of a resample is singular.")
        search = Search(likelihood, restarts=0, max_iterations=_REFIT_ITERATIONS, seed=0, slope=_REFIT_SLOPE)
        climb = search._climb(vector, self._basis, self._transform, _REFIT_ITERATIONS)
        return Refit(Parameters.of(climb.vector, likelihood.n), -climb.loss)


def estimate_at(refit: Refit, likelihood: Likelihood, identification: Identification) -> Estimate:
    information = likelihood.information(refit.parameters.vector)
    return Estimate(refit.parameters, identification, refit.log_likelihood, np.nan, information, (), 0)


def daily_influence(estimate: Estimate, likelihood: Likelihood) -> Floats:
    """What each day moves the estimates by, as (days, parameters). Its cross-product is a sandwich covariance.

    The bread is the observed Hessian, from differences of the gradient: under fat tails the expected one overstates
    what the sample tells.
    """
    transform, flat = _whitening(estimate.identification.basis, estimate.information.curvature)
    directions = transform[:, ~flat]
    moved = estimate.parameters.vector + _DIFFERENCE * directions.T
    gradients = np.array([likelihood.loss_and_gradient(vector)[1] for vector in moved])
    hessian = (gradients - estimate.information.gradient) @ directions / _DIFFERENCE
    bread = directions @ np.linalg.pinv((hessian + hessian.T) / 2, hermitian=True) @ directions.T
    return np.asarray(estimate.information.scores @ bread)


@dataclass(frozen=True)
class _Climb:
    vector: Floats
    loss: float
    iterations: int
    evaluations: int


def _whitening(basis: Floats, curvature: Floats) -> tuple[Floats, np.ndarray]:
    """T, spanning `basis`, with T' curvature T = I; and which of its columns have no curvature to speak of."""
    reduced = basis.T @ curvature @ basis
    scale = np.sqrt(np.maximum(np.diag(reduced), np.finfo(float).tiny ** 0.25))
    values, vectors = np.linalg.eigh(reduced / scale / scale[:, None])
    return basis / scale @ vectors / np.sqrt(np.maximum(values, _FLAT)), values < _FLAT
