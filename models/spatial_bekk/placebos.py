"""Copies of a sample that lack one thing each: spillovers of any kind, or the true names on the claims."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import numpy as np
import scipy

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.placebos import permuted_days
from ..core.windows import FIT_ERRORS
from .estimation import SAME_OPTIMUM, Estimate, Refit, Refitter, Search, estimate_at
from .identification import Specification, identify
from .inference import NETWORK, wald
from .likelihood import Likelihood, Sample
from .parameters import Parameters, positions
from .simulation import simulated

DRAWS = 39
NO_SPILLOVERS = "no series moves another's variance the next day, beyond the volatility that all share"
_LIKE_DAYS = 20
_SHARED_DAYS = 41
_CALMEST = 0.1  # of the usual level, for spells in which most quotes are stale
_ITERATIONS = 500
_ENOUGH_REACHED = 5  # Besag and Clifford's rule: this many copies that reach the real fit settle a large p-value


@dataclass(frozen=True)
class Copy:
    """A sample, and the network model's fit to it."""

    sample: Sample
    fit: Refit
    ratio: float  # twice the log-likelihood that the network gains

    def wald(self, specification: Specification) -> float:
        estimate = estimate_at(self.fit, Likelihood(self.sample), identify(self.sample.weights, specification))
        return wald(estimate, positions(len(self.fit.parameters.factor), *NETWORK))[0]


class Placebos:
    """Every copy, and the real sample beside them, is fitted alike: by one climb from the diagonal model.

    The series are put in an order of their own, so that the caller's changes no draw. `order` lists them.
    """

    def __init__(self, sample: Sample, specification: Specification) -> None:
        self.order = np.argsort(sample.ranks)
        self._specification = specification
        self._sample = sample.reordered(self.order)
        self._diagonal = _diagonal_fit(self._sample)
        self._fit_diagonal = Refitter(self._diagonal.identification, self._diagonal.information)
        self._fit_network = Refitter(identify(self._sample.weights, specification), self._diagonal.information)

    @cached_property
    def real(self) -> Copy:
        return self._fitted(self._sample)

    def without_spillovers(self, draws: int, seed: int) -> Iterator[Copy]:
        """The real calendar of the volatility that all series share, times a diagonal model of what that leaves.

        Without the calendar, each series would tell of the others' volatility in the data and not in the copies. A
        day's innovations swap only with those of like size, so the calendar of large days stays too.
        """
        shared = _shared_volatility(self._sample.shocks)[:, None]
        deflated = replace(self._sample, shocks=self._sample.shocks / shared)
        parameters = _diagonal_fit(deflated).parameters
        for shocks in _resamples(deflated, parameters, draws, seed, like_days=_LIKE_DAYS):
            with suppress(*FIT_ERRORS):
                yield self._fitted(self._demeaned(shocks * shared))

    def refitted(self, parameters: Parameters, draws: int, seed: int) -> Iterator[Parameters]:
        """The estimates that other samples would give, if these were the truth. Both are in the caller's order."""
        truth = parameters.reordered(self.order)
        for shocks in _resamples(self._sample, truth, draws, seed):
            with suppress(*FIT_ERRORS):
                refit = self._fit_network(Likelihood(self._demeaned(shocks)), truth)
                yield refit.parameters.reordered(np.argsort(self.order))

    def relabelled(self, draws: int, seed: int) -> Iterator[Copy]:
        """The real shocks, with the countries' names on the claims shuffled. No shuffle comes twice."""
        diagonal = self.real.fit.log_likelihood - self.real.ratio / 2
        start = self._diagonal.parameters
        for order in _shuffles(len(self.order), draws, seed):
            likelihood = Likelihood(self._sample.relabelled(order))
            identification = identify(likelihood.sample.weights, self._specification)
            fit = Refitter(identification, likelihood.information(start.vector))(likelihood, start)
            yield Copy(likelihood.sample, fit, 2 * (fit.log_likelihood - diagonal))

    def relabelled_p_value(self, draws: int, seed: int) -> float:
        """The chance that shuffled claims fit as well as the real ones."""
        reached = 0
        tried = 0
        for tried, copy in enumerate(self.relabelled(draws, seed), 1):
            reached += copy.ratio >= self.real.ratio - SAME_OPTIMUM
            if reached == _ENOUGH_REACHED:
                return reached / tried
        return (reached + 1) / (tried + 1)

    def _demeaned(self, shocks: Floats) -> Sample:
        return replace(self._sample, shocks=shocks - shocks.mean(axis=0))

    def _fitted(self, sample: Sample) -> Copy:
        likelihood = Likelihood(sample)
        diagonal = self._fit_diagonal(likelihood, self._diagonal.parameters)
        fit = self._fit_network(likelihood, diagonal.parameters)
        return Copy(sample, fit, 2 * (fit.log_likelihood - diagonal.log_likelihood))


def p_value(real: float, copies: Sequence[float] | Floats) -> float:
    """The share that reach the real statistic, itself counted. A copy without one counts as reaching it."""
    return np.nan if np.isnan(real) else float((1 + np.sum(~(np.asarray(copies) < real))) / (1 + len(copies)))


def _diagonal_fit(sample: Sample) -> Estimate:
    return Search(Likelihood(sample), restarts=0, max_iterations=_ITERATIONS, seed=0).diagonal()


def _shared_volatility(shocks: Floats) -> Floats:
    """The median series' absolute move, each in its own usual size, averaged over the days around."""
    moves = np.abs(shocks) / np.abs(shocks).mean(axis=0)
    level = scipy.ndimage.uniform_filter1d(np.median(moves, axis=1), _SHARED_DAYS)
    return np.asarray(np.maximum(level / level.mean(), _CALMEST))


def _resamples(
    sample: Sample, parameters: Parameters, draws: int, seed: int, like_days: int | None = None
) -> Iterator[Floats]:
    """A model's shocks from its own innovations, shuffled wholly or in groups by size. Explosions are not counted."""
    covariances = Likelihood(sample).covariances(parameters)
    innovations = np.linalg.solve(np.linalg.cholesky(covariances), sample.shocks[:, :, None])[:, :, 0]
    days = np.arange(1, len(innovations))
    if like_days:
        days = days[np.argsort(-np.sum(innovations[days] ** 2, axis=1))]
    for swaps in permuted_days(len(days), draws, np.random.default_rng(seed), like_days or len(days)):
        drawn = sample.shocks.copy()
        drawn[days] = innovations[days[swaps]]
        with suppress(InputError):
            yield simulated(parameters, replace(sample, shocks=drawn), covariances[0])


def _shuffles(n: int, draws: int, seed: int) -> Iterator[Ints]:
    random = np.random.default_rng(seed)
    seen = {tuple(range(n))}
    while len(seen) < min(draws + 1, factorial(n)):
        order = random.permutation(n)
        if tuple(order) not in seen:
            seen.add(tuple(order))
            yield order
