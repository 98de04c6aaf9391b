"""The Gaussian density of each day's shocks, and its gradient in that day's covariance.

Days are independent here, so each vector holds one entry of many days' matrices. Triangles are packed row by row.
"""

import numpy as np

from ..core.arrays import Floats, kernel, step
from ..core.lanes import aligned_zeros, load, root, store, zeros

_DAYS = 16  # in a vector


@step
def _at(i: int, j: int) -> int:
    return (i * (i + 1) // 2 + j) * _DAYS


@step
def _gather(rows: Floats, first: int, out: Floats) -> None:
    """Transpose the days from `first`. The last day fills what is left of a vector."""
    for day in range(_DAYS):
        row = rows[min(first + day, len(rows) - 1)]
        for r in range(len(out)):
            out[r, day] = row[r]


@step
def _factorise(factor: Floats, innovations: Floats, sums: Floats) -> None:
    """Σ becomes Cholesky's L, with its diagonal inverted, and u becomes L⁻¹u. `sums` receives |L| and u'Σ⁻¹u."""
    distance = zeros(factor, _DAYS)
    determinant = distance + 1.0
    for i in range(len(innovations)):
        variance = load(factor, _at(i, i), _DAYS)
        innovation = load(innovations, i * _DAYS, _DAYS)
        for j in range(i):
            entry = load(factor, _at(i, j), _DAYS)
            for k in range(j):
                entry -= load(factor, _at(i, k), _DAYS) * load(factor, _at(j, k), _DAYS)
            entry *= load(factor, _at(j, j), _DAYS)
            store(factor, _at(i, j), entry)
            variance -= entry * entry
            innovation -= entry * load(innovations, j * _DAYS, _DAYS)
        deviation = root(variance)
        reciprocal = 1.0 / deviation
        innovation *= reciprocal
        store(factor, _at(i, i), reciprocal)
        store(innovations, i * _DAYS, innovation)
        determinant *= deviation
        distance += innovation * innovation
    store(sums, 0, determinant)
    store(sums, _DAYS, distance)


@step
def _invert(factor: Floats, n: int) -> None:
    """`_factorise`'s L becomes L⁻¹."""
    for i in range(n):
        for j in range(i):
            entry = zeros(factor, _DAYS)
            for k in range(j, i):
                entry -= load(factor, _at(i, k), _DAYS) * load(factor, _at(k, j), _DAYS)
            store(factor, _at(i, j), entry * load(factor, _at(i, i), _DAYS))


@step
def _differentiate(inverse: Floats, innovations: Floats) -> None:
    """L⁻¹ becomes Σ⁻¹ − Σ⁻¹ u u' Σ⁻¹ with its diagonal halved, and L⁻¹u becomes Σ⁻¹u."""
    n = len(innovations)
    for i in range(n):
        solved = zeros(inverse, _DAYS)
        for k in range(i, n):
            solved += load(inverse, _at(k, i), _DAYS) * load(innovations, k * _DAYS, _DAYS)
        store(innovations, i * _DAYS, solved)
        for j in range(i + 1):
            entry = -1.0 * solved * load(innovations, j * _DAYS, _DAYS)
            for k in range(i, n):
                entry += load(inverse, _at(k, i), _DAYS) * load(inverse, _at(k, j), _DAYS)
            store(inverse, _at(i, j), entry * (0.5 if i == j else 1.0))


def work_space(n: int) -> Floats:
    """For `deviance`. numba's own arrays need not begin on a line of the cache, which nearly doubles its time."""
    return aligned_zeros((2 + n + n * (n + 1) // 2, _DAYS))


@kernel
def deviance(shocks: Floats, path: Floats, distances: Floats, adjoints: Floats, work: Floats) -> float:
    """Half the sum of log|Σ| + u'Σ⁻¹u: not finite unless each Σ is positive definite.

    `distances` receives each day's u'Σ⁻¹u. Unless `adjoints` is empty, it receives each day's own gradient in its
    packed Σ.
    """
    days, n = shocks.shape
    sums = work[:2]
    innovations = work[2 : 2 + n]
    factor = work[2 + n :]
    total = 0.0
    for first in range(0, days, _DAYS):
        count = min(_DAYS, days - first)
        _gather(path, first, factor)
        _gather(shocks, first, innovations)
        _factorise(factor, innovations, sums)
        for day in range(count):
            total += np.log(sums[0, day]) + 0.5 * sums[1, day]
            distances[first + day] = sums[1, day]
        if len(adjoints):
            _invert(factor, n)
            _differentiate(factor, innovations)
            for day in range(count):
                row = adjoints[first + day]
                for r in range(len(factor)):
                    row[r] = factor[r, day]
    return total
