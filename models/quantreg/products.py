"""The simplex's products of matrices and vectors, on arrays that are padded to whole registers."""

import numpy as np
from numpy.typing import NDArray

from ..core import lanes
from ..core.arrays import Floats, step
from ..core.lanes import aligned_zeros, load, store, zeros

DOUBLES = 16  # in a vector: four AVX registers
SINGLES = 64
ALIGNMENT = 16  # singles in the widest register


@step
def combine(matrix: Floats, weights: Floats, lo: int, hi: int, out: Floats) -> None:
    """out[lo:hi] = weights @ matrix[:, lo:hi]. Unsigned indices spare the check for negative ones."""
    first, last = np.uint64(lo), np.uint64(hi)
    for i in range(first, last):
        out[i] = 0.0
    k = 0
    while k + 8 <= len(weights):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        e, f, g, h = weights[k + 4], weights[k + 5], weights[k + 6], weights[k + 7]
        for i in range(first, last):
            out[i] += (a * matrix[k, i] + b * matrix[k + 1, i] + c * matrix[k + 2, i] + d * matrix[k + 3, i]) + (
                e * matrix[k + 4, i] + f * matrix[k + 5, i] + g * matrix[k + 6, i] + h * matrix[k + 7, i]
            )
        k += 8
    if k < len(weights):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(first, last):
            out[i] += a * matrix[k, i] + b * matrix[k + 1, i] + c * matrix[k + 2, i] + d * matrix[k + 3, i]


@step
def combine_roughly(rough: NDArray[np.float32], weights: Floats, lo: int, hi: int, out: Floats) -> None:
    """`combine` in single precision. It also overwrites some of `out` on either side."""
    first = lo - lo % ALIGNMENT
    while first + ALIGNMENT < hi:
        total = zeros(rough, SINGLES)
        for k in range(len(rough)):
            total += weights[k] * load(rough, k * rough.shape[1] + first, SINGLES)
        store(out, first, total)
        first += SINGLES
    if first < hi:
        rest = zeros(rough, ALIGNMENT)
        for k in range(len(rough)):
            rest += weights[k] * load(rough, k * rough.shape[1] + first, ALIGNMENT)
        store(out, first, rest)


@step
def times_inverse(inverse: Floats, weights: Floats, out: Floats) -> None:
    """out = weights @ inverse. Two sums at once hide the latency of each."""
    width = inverse.shape[1]
    for first in range(0, width, DOUBLES):
        even = odd = zeros(inverse, DOUBLES)
        for k in range(0, len(inverse), 2):
            even += weights[k] * load(inverse, k * width + first, DOUBLES)
            odd += weights[k + 1] * load(inverse, (k + 1) * width + first, DOUBLES)
        store(out, first, even + odd)


@step
def project(matrix: Floats, weights: Floats, lo: int, hi: int, out: Floats) -> None:
    """out = matrix[:, lo:hi] @ weights[lo:hi]."""
    for k in range(0, len(out), 4):
        a = b = c = d = 0.0
        for i in range(np.uint64(lo), np.uint64(hi)):
            a += matrix[k, i] * weights[i]
            b += matrix[k + 1, i] * weights[i]
            c += matrix[k + 2, i] * weights[i]
            d += matrix[k + 3, i] * weights[i]
        out[k], out[k + 1], out[k + 2], out[k + 3] = a, b, c, d


@step
def fit_and_imbalance(columns: Floats, beta: Floats, dual: Floats, lo: int, hi: int, fit: Floats) -> float:
    """Write beta @ columns to `fit`, and return the squared length of columns @ dual, in one reading of them."""
    for i in range(np.uint64(lo), np.uint64(hi)):
        fit[i] = 0.0
    imbalance = 0.0
    for k in range(0, len(beta), 4):
        a = b = c = d = 0.0
        e, f, g, h = beta[k], beta[k + 1], beta[k + 2], beta[k + 3]
        for i in range(np.uint64(lo), np.uint64(hi)):
            first, second, third, fourth = columns[k, i], columns[k + 1, i], columns[k + 2, i], columns[k + 3, i]
            a += first * dual[i]
            b += second * dual[i]
            c += third * dual[i]
            d += fourth * dual[i]
            fit[i] += (e * first + f * second) + (g * third + h * fourth)
        imbalance += a * a + b * b + c * c + d * d
    return imbalance


@step
def add_row(rows: Floats, row: int, factor: float, out: Floats) -> None:
    for k in range(len(out)):
        out[k] += factor * rows[row, k]


@step
def dot_row(rows: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += rows[row, k] * vector[k]
    return total


def rough_copy(columns: Floats, p: int) -> NDArray[np.float32]:
    """The first p, with room for a whole vector to be read from any row."""
    n = columns.shape[1]
    rough = aligned_zeros((p, lanes.padded(n + SINGLES, ALIGNMENT)), np.float32)
    rough[:, :n] = columns[:p]
    return rough


def padded_size(p: int) -> int:
    return lanes.padded(max(p, 1), 4)
