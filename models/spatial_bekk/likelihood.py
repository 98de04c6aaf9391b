"""The Gaussian quasi-likelihood, its gradient and its information matrices."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Floats, Ints
from . import kernels
from .parameters import Parameters, pack, triangle, unpack


@dataclass(frozen=True)
class Sample:
    shocks: Floats  # (days, n), demeaned
    weights: Floats  # (quarters, n, n)
    bounds: Ints  # quarter k holds rows bounds[k] to bounds[k + 1] - 1

    @property
    def covariance(self) -> Floats:
        return self.shocks.T @ self.shocks / len(self.shocks)

    @property
    def quarter_of_day(self) -> Ints:
        return np.repeat(np.arange(len(self.weights)), np.diff(self.bounds))


@dataclass(frozen=True)
class Information:
    curvature: Floats  # the expected Hessian of the loss
    outer: Floats  # the sum of the daily scores' outer products
    gradient: Floats


class Likelihood:
    """The loss is the negative log-likelihood. An instance owns work arrays, so it belongs to one thread."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.n = sample, sample.shocks.shape[1]
        rows, columns = triangle(self.n)
        self._products = np.ascontiguousarray(sample.shocks[:, rows] * sample.shocks[:, columns])
        self._path, self._adjoints = np.empty_like(self._products), np.empty_like(self._products)
        self._constant_gradient = np.zeros((self.n, self.n))  # in the lower triangle of CC'
        self._path[0] = pack(sample.covariance)
        self._offset = 0.5 * sample.shocks.size * float(np.log(2 * np.pi))

    def covariances(self, parameters: Parameters) -> Floats:
        self._recurse(parameters)
        return unpack(self._path, self.n)

    def loss(self, vector: Floats) -> float:
        """Infinite when a covariance overflows or is not positive definite."""
        self._recurse(Parameters.of(vector, self.n))
        value = kernels.deviance(self.sample.shocks, self._path, self._adjoints[:0])
        return value + self._offset if np.isfinite(value) else np.inf

    def loss_and_gradient(self, vector: Floats) -> tuple[float, Floats]:
        parameters, sample = Parameters.of(vector, self.n), self.sample
        matrices = self._recurse(parameters)
        value = kernels.deviance(sample.shocks, self._path, self._adjoints)
        if not np.isfinite(value):
            return np.inf, np.zeros_like(vector)
        gradient, (rows, columns) = np.zeros_like(vector), triangle(self.n)
        kernels.reverse(self._products, sample.bounds, matrices, sample.weights, self._path, self._adjoints, gradient)
        self._constant_gradient[rows, columns] = gradient[: len(rows)]
        gradient[: len(rows)] = ((self._constant_gradient + self._constant_gradient.T) @ parameters.factor)[
            rows, columns
        ]
        return (value + self._offset, gradient) if np.isfinite(gradient).all() else (np.inf, np.zeros_like(vector))

    def information(self, vector: Floats) -> Information:
        """From first derivatives alone, as the paper does after Hafner and Herwartz. The loss must be finite."""
        parameters, sample, (rows, columns) = Parameters.of(vector, self.n), self.sample, triangle(self.n)
        gradient, m = self.loss_and_gradient(vector)[1], len(rows)
        whiteners = np.linalg.inv(np.linalg.cholesky(unpack(self._path, self.n)))
        innovations = np.einsum("tij,tj->ti", whiteners, sample.shocks)
        shares = np.where(rows == columns, 0.5**0.5, 1.0)
        surprises = (innovations[:, rows] * innovations[:, columns] - (rows == columns)) * shares
        constant, tangent = np.zeros((2, m, len(vector)))
        for own, other in ((rows, columns), (columns, rows)):
            constant[:, :m] += (own[:, None] == rows) * parameters.factor[other[:, None], columns]
        curvature, outer = np.zeros((2, len(vector), len(vector)))
        quarters = np.stack([*parameters.matrices(sample.weights), sample.weights], axis=1)
        for matrices, (first, stop) in zip(quarters, pairwise(np.maximum(sample.bounds, 1)), strict=True):
            before, tangents = slice(first - 1, stop - 1), np.empty((stop - first, *tangent.shape))
            kernels.whitened_tangents(
                self._products[before], self._path[before], whiteners[first:stop], matrices, constant, tangent, tangents
            )
            scores = (surprises[first:stop, None] @ tangents)[:, 0]
            stacked = tangents.reshape(-1, len(vector))
            curvature += stacked.T @ stacked
            outer += scores.T @ scores
        # Where CC' is singular, first derivatives miss all the curvature in C. This term supplies it,
        # and is zero at an interior optimum.
        values, vectors = np.linalg.eigh(self._constant_gradient + self._constant_gradient.T)
        bend = (vectors * np.abs(values)) @ vectors.T
        curvature[:m, :m] += bend[rows[:, None], rows] * (columns[:, None] == columns)
        return Information(curvature, outer, gradient)

    def _recurse(self, parameters: Parameters) -> Floats:
        matrices, constant = parameters.matrices(self.sample.weights), pack(parameters.constant)
        kernels.recurse(self._products, self.sample.bounds, matrices[0], matrices[1], constant, self._path)
        return matrices
