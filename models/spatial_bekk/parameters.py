"""The parameter vector, and the matrices that it makes of a network."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..names import COEFFICIENTS


@cache
def triangle(n: int) -> tuple[Ints, Ints]:
    """The rows and columns of a packed symmetric matrix."""
    rows, columns = np.tril_indices(n)
    return rows, columns


def pack(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices[..., *triangle(matrices.shape[-1])])


def unpack(packed: Floats, n: int) -> Floats:
    rows, columns = triangle(n)
    matrices = np.empty((*packed.shape[:-1], n, n))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed[..., : len(rows)]  # less any padding
    return matrices


def positions(n: int, *names: str) -> Ints:
    """Where the named coefficients lie in the vector."""
    return np.concatenate([n * (n + 1) // 2 + n * COEFFICIENTS.index(name) + np.arange(n) for name in names])


@dataclass(frozen=True)
class Parameters:
    factor: Floats  # C, lower triangular
    coefficients: Floats  # (ARCH or GARCH; own, left or right; node)

    @classmethod
    def of(cls, vector: Floats, n: int) -> Self:
        factor = np.zeros((n, n))
        factor[triangle(n)] = vector[: -6 * n]
        return cls(factor, vector[-6 * n :].reshape(2, 3, n))

    def reordered(self, order: Ints) -> "Parameters":
        """The same model, with the series in another order."""
        factor = np.linalg.qr(self.factor[order].T).R.T
        return Parameters(np.asarray(factor, dtype=float), self.coefficients[..., order]).with_positive_signs()

    def scaled(self, factor: float) -> "Parameters":
        """Those under which every covariance is `factor` times as large."""
        root = np.sqrt(factor)
        return Parameters(root * self.factor, self.coefficients * np.array([root, 1.0])[:, None, None])

    @property
    def vector(self) -> Floats:
        return np.concatenate([pack(self.factor), self.coefficients.ravel()])

    @property
    def constant(self) -> Floats:
        return self.factor @ self.factor.T

    @property
    def loadings(self) -> Floats:
        """left[i] + right[j], which multiplies W[i, j], for ARCH and for GARCH."""
        return self.coefficients[:, 1, :, None] + self.coefficients[:, 2, None, :]

    def matrices(self, weights: Floats) -> Floats:
        """A(W) and B(W) of equation 1, as (2, networks, n, n)."""
        matrices = np.multiply(self.loadings[:, None], weights, order="C")
        np.einsum("pkii->pki", matrices)[:] += self.coefficients[:, None, 0]
        return matrices

    def with_positive_signs(self) -> "Parameters":
        """The likelihood is the same for −A, for −B and for a column of C negated."""
        signs = np.where(self.coefficients[:, 0].sum(axis=1) < 0, -1.0, 1.0)
        columns = np.where(np.diag(self.factor) < 0, -1.0, 1.0)
        return Parameters(self.factor * columns, self.coefficients * signs[:, None, None])
