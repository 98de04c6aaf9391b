"""The Gaussian or Student quasi-likelihood, its gradient and its information matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.lanes import aligned_zeros, padded
from . import kernels, student
from .density import deviance, work_space
from .parameters import Parameters, pack, triangle, unpack

Density = Literal["gaussian", "student_t"]


def bounds_of(quarters: pd.PeriodIndex) -> Ints:
    """Where each quarter's run of days begins, and where the last ends."""
    return np.append(np.unique(quarters.asi8, return_index=True)[1], len(quarters))


@dataclass(frozen=True)
class Sample:
    shocks: Floats  # (days, n), demeaned
    weights: Floats  # (quarters, n, n); with interpolated claims, each day is a quarter of its own
    bounds: Ints  # quarter k holds rows bounds[k] to bounds[k + 1] - 1
    density: Density = "gaussian"
    spread: float = 1.0  # Student's density has this multiple of Σ as its covariance

    @property
    def covariance(self) -> Floats:
        return self.shocks.T @ self.shocks / len(self.shocks)

    @property
    def quarter_of_day(self) -> Ints:
        return np.repeat(np.arange(len(self.weights)), np.diff(self.bounds))

    @property
    def ranks(self) -> Ints:
        """Each series' place by kurtosis. Random numbers are dealt by it, so names, units and order do not matter."""
        squares = self.shocks**2
        kurtosis = (squares**2).mean(axis=0) / squares.mean(axis=0) ** 2
        return np.argsort(np.argsort(kurtosis))

    def reordered(self, order: Ints) -> "Sample":
        return replace(self.relabelled(order), shocks=np.ascontiguousarray(self.shocks[:, order]))

    def relabelled(self, order: Ints) -> "Sample":
        """Series i is given the claims, held and owed, of series order[i]."""
        return replace(self, weights=np.ascontiguousarray(self.weights[:, order][:, :, order]))

    def followed_by(self, later: "Sample") -> "Sample":
        shocks = np.vstack([self.shocks, later.shocks])
        weights = np.concatenate([self.weights, later.weights])
        bounds = np.append(self.bounds, self.bounds[-1] + later.bounds[1:])
        return replace(self, shocks=shocks, weights=weights, bounds=bounds)


@dataclass(frozen=True)
class Information:
    curvature: Floats  # the expected Hessian of the loss
    scores: Floats  # (days, parameters)
    gradient: Floats

    @property
    def outer(self) -> Floats:
        return self.scores.T @ self.scores


class Likelihood:
    """The loss is the negative log-likelihood. An instance owns work arrays, so it belongs to one thread.

    Student's degrees of freedom are concentrated out: each evaluation takes the best for its covariances.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.n = sample.shocks.shape[1]
        self.degrees = np.inf  # at the last evaluation
        rows, columns = triangle(self.n)
        days = len(sample.shocks)
        width = padded(len(rows))
        self._products = np.ones((days, len(rows) + 1))
        self._products[:, :-1] = sample.shocks[:, rows] * sample.shocks[:, columns]
        self._path = aligned_zeros((days, width))
        self._adjoints = aligned_zeros((days, width))
        self._operator = aligned_zeros((len(rows) + 1, width))
        self._distances = np.empty(days)
        self._work = work_space(self.n)
        self._constant_gradient = np.zeros((self.n, self.n))  # in the lower triangle of CC'
        self._path[0, : len(rows)] = pack(sample.covariance)
        self._offset = 0.5 * sample.shocks.size * float(np.log(2 * np.pi))

    def covariances(self, parameters: Parameters, first: int = 0) -> Floats:
        """From the row `first` on."""
        self._recurse(parameters)
        return unpack(self._path[first:], self.n)

    def innovation_variance(self, parameters: Parameters) -> float:
        """The mean square of the standardised shocks."""
        self._recurse(parameters)
        deviance(self.sample.shocks, self._path, self._distances, self._adjoints[:0], self._work)
        return float(self._distances.mean() / self.n)

    def loss(self, vector: Floats) -> float:
        """Infinite when a covariance overflows or is not positive definite."""
        self._recurse(Parameters.of(vector, self.n))
        return self._density(self._adjoints[:0])

    def loss_and_gradient(self, vector: Floats) -> tuple[float, Floats]:
        parameters = Parameters.of(vector, self.n)
        sample = self.sample
        matrices = self._recurse(parameters)
        value = self._density(self._adjoints)
        gradient = np.zeros_like(vector)
        if value == np.inf:
            return value, gradient
        kernels.reverse(
            self._products,
            sample.bounds,
            matrices,
            sample.weights,
            self._path,
            self._adjoints,
            self._operator,
            gradient,
        )
        lower = triangle(self.n)
        m = len(lower[0])
        self._constant_gradient[lower] = gradient[:m]
        gradient[:m] = ((self._constant_gradient + self._constant_gradient.T) @ parameters.factor)[lower]
        return (value, gradient) if np.isfinite(gradient).all() else (np.inf, np.zeros_like(vector))

    def information(self, vector: Floats) -> Information:
        """From first derivatives alone, as the paper does after Hafner and Herwartz. The loss must be finite."""
        gradient = self.loss_and_gradient(vector)[1]
        rows, columns = triangle(self.n)
        m = len(rows)
        factors = np.asarray(np.linalg.cholesky(unpack(self._path, self.n)), np.float64)
        whiteners = kernels.inverse_triangles(factors)
        innovations = np.einsum("tij,tj->ti", whiteners, self._weighted_shocks())
        shares = np.where(rows == columns, 0.5**0.5, 1.0)
        surprises = (innovations[:, rows] * innovations[:, columns] - (rows == columns)) * shares
        curvature = np.zeros((len(vector), len(vector)))
        scores = np.zeros((len(surprises), len(vector)))
        traces = np.zeros_like(scores)
        for days, tangents in self._tangents(Parameters.of(vector, self.n), factors, whiteners):
            scores[days] = (surprises[days, None] @ tangents)[:, 0]
            if self.sample.density == "student_t":
                traces[days] = 2**0.5 * (rows == columns) @ tangents
            stacked = tangents.reshape(-1, len(vector))
            curvature += stacked.T @ stacked
        if self.sample.density == "student_t":
            curvature, scores = student.information(curvature, scores, traces, self._distances, self.degrees, self.n)
        # Where CC' is singular, first derivatives miss all the curvature in C. This term supplies it,
        # and is zero at an interior optimum.
        values, vectors = np.linalg.eigh(self._constant_gradient + self._constant_gradient.T)
        bend = (vectors * np.abs(values)) @ vectors.T
        curvature[:m, :m] += bend[rows[:, None], rows] * (columns[:, None] == columns)
        return Information(curvature, scores, gradient)

    def _tangents(self, parameters: Parameters, factors: Floats, whiteners: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each quarter's days, and the derivatives of their whitened covariances, which the next quarter overwrites."""
        sample = self.sample
        count = len(parameters.vector)
        tangents = aligned_zeros((1 + np.diff(sample.bounds).max(), len(triangle(self.n)[0]), padded(count)))
        constant = np.tile(parameters.factor, (len(sample.weights), 1, 1))
        quarters = np.concatenate([constant, *parameters.matrices(sample.weights)], axis=2)
        spans = pairwise(np.maximum(sample.bounds, 1).tolist())
        for matrices, (x, y), (first, stop) in zip(quarters, _moves(sample.weights), spans, strict=True):
            before = slice(first - 1, stop - 1)
            kernels.whitened_tangents(
                sample.shocks[before], factors[before], whiteners[first:stop], matrices, x, y, tangents
            )
            yield slice(first, stop), tangents[1 : 1 + stop - first, :, :count]
            tangents[0] = tangents[stop - first]

    def _density(self, adjoints: Floats) -> float:
        """The loss of the current path. Unless empty, `adjoints` receive its gradient in each day's Σ."""
        gaussian = self.sample.density == "gaussian"
        unweighted = adjoints if gaussian else adjoints[:0]
        value = deviance(self.sample.shocks, self._path, self._distances, unweighted, self._work)
        if not np.isfinite(value):
            return np.inf
        if gaussian:
            return value + self._offset
        value += 0.5 * (self.sample.shocks.size * np.log(self.sample.spread) - self._distances.sum())
        self._distances /= self.sample.spread
        self.degrees = student.best_degrees(self._distances, self.n)
        if len(adjoints):
            deviance(self._weighted_shocks(), self._path, np.empty_like(self._distances), adjoints, self._work)
        return float(value + student.loss(self._distances, self.degrees, self.n))

    def _weighted_shocks(self) -> Floats:
        """Student's gradient in Σ is the Gaussian one of shocks that are shrunk, the largest most."""
        if self.sample.density == "gaussian":
            return self.sample.shocks
        weights = student.weights(self._distances, self.degrees, self.n) / self.sample.spread
        return np.asarray(self.sample.shocks * np.sqrt(weights)[:, None])

    def _recurse(self, parameters: Parameters) -> Floats:
        matrices = parameters.matrices(self.sample.weights)
        constant = pack(parameters.constant)
        kernels.recurse(self._products, self.sample.bounds, matrices, constant, self._path, self._operator)
        return matrices


def _moves(weights: Floats) -> Iterator[tuple[Floats, Floats]]:
    """x and y, with a column for each parameter, which moves [C, A, B] by x y'. Each quarter overwrites the last's."""
    n = weights.shape[1]
    rows, columns = triangle(n)
    m = len(rows)
    x = aligned_zeros((n, padded(m + 6 * n)))
    y = aligned_zeros((3 * n, padded(m + 6 * n)))
    x[rows, np.arange(m)] = 1.0
    y[columns, np.arange(m)] = 1.0
    # Views, with the columns as (A or B; own, left or right; node).
    of_x = x[:, m : m + 6 * n].reshape(n, 2, 3, n)
    of_y = y[:, m : m + 6 * n].reshape(3 * n, 2, 3, n)
    of_a = of_y[n : 2 * n, 0]
    of_b = of_y[2 * n :, 1]
    of_x[:] = np.eye(n)[:, None, None]
    of_a[:] = of_b[:] = np.eye(n)[:, None]
    for claims in weights:
        of_a[:, 1] = of_b[:, 1] = claims.T
        of_x[:, :, 2] = claims[:, None]
        yield x, y
