"""Least squares by Givens rotations. Rows are only ever added, so an outlier leaves no trace once it is out."""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step
from ..core.rank import COLLINEAR


@step
def _absorb(triangle: Floats, row: Floats, negligible: Floats) -> None:
    """Rotate `row` into the triangle's rows, overwriting both. What they cannot explain stays in `row`."""
    for i in range(triangle.shape[0]):
        pivot, entry = triangle[i, i], row[i]
        if entry == 0 or (pivot == 0 and abs(entry) <= negligible[i]):
            continue
        length = np.sqrt(pivot * pivot + entry * entry)
        cosine, sine = pivot / length, entry / length
        upper, lower = triangle[i, i:], row[i:]
        for j in range(len(upper)):
            above, below = upper[j], lower[j]
            upper[j] = cosine * above + sine * below
            lower[j] = cosine * below - sine * above


@step
def _absorb_rows(triangle: Floats, matrix: Floats, first: int, stop: int, row: Floats, negligible: Floats) -> None:
    for r in range(first, stop):
        for j in range(len(row)):
            row[j] = matrix[r, j]
        _absorb(triangle, row, negligible)


@kernel
def window_triangles(matrix: Floats, starts: Ints, size: int) -> Floats:
    """The R factor of rows starts[w]..starts[w]+size-1, as (windows, columns, columns).

    The rows that a run of windows shares are reduced once, and the run is then halved. A window costs
    about log2(size) rotations of a row rather than `size`.
    """
    count, columns = len(starts), matrix.shape[1]
    triangles, row, exact = np.zeros((count, columns, columns)), np.empty(columns), np.zeros(columns)
    _absorb_rows(triangles[0], matrix, starts[-1], starts[0] + size, row, exact)
    half = 1
    while 2 * half < count:
        half *= 2
    while half:
        for left in range(0, count - half, 2 * half):
            right, last = left + half, min(left + 2 * half, count) - 1
            first, stop = starts[last], starts[left] + size
            for i in range(columns):
                for j in range(i, columns):
                    triangles[right, i, j] = triangles[left, i, j]
            _absorb_rows(triangles[left], matrix, starts[right - 1], min(first, stop), row, exact)
            _absorb_rows(triangles[right], matrix, max(first, stop), starts[right] + size, row, exact)
        half //= 2
    return triangles


@kernel
def back_substitute(triangles: Floats, regressors: int) -> Floats:
    """(windows, regressors, responses) coefficients from the triangles of [regressors, responses]."""
    responses = triangles.shape[2] - regressors
    solved = np.empty((len(triangles), regressors, responses))
    for w in range(len(triangles)):
        for i in range(regressors - 1, -1, -1):
            target = solved[w, i]
            for c in range(responses):
                target[c] = triangles[w, i, regressors + c]
            for j in range(i + 1, regressors):
                known, weight = solved[w, j], triangles[w, i, j]
                for c in range(responses):
                    target[c] -= weight * known[c]
            for c in range(responses):
                target[c] /= triangles[w, i, i]
    return solved


@kernel
def split_residual_sums(matrix: Floats, regressors: int, starts: Ints, size: int, shortest: int) -> Floats:
    """(windows, breaks, responses) sums of squared residuals when each side of a break has its own fit.

    Break b follows the window's first shortest + b rows. A column that is collinear on one side, as a
    step dummy or a stale quote is, is left out of that side.
    """
    columns = matrix.shape[1]
    sums = np.zeros((len(starts), size - 2 * shortest + 1, columns - regressors))
    row, negligible = np.empty(columns), np.empty(regressors)
    for w, start in enumerate(starts):
        for j in range(regressors):
            squares = 0.0
            for r in range(start, start + size):
                squares += matrix[r, j] * matrix[r, j]
            negligible[j] = COLLINEAR * np.sqrt(squares / size)
        for backwards in range(2):
            triangle, running = np.zeros((regressors, columns)), np.zeros(columns - regressors)
            for used in range(1, size - shortest + 1):
                r = start + size - used if backwards else start + used - 1
                _absorb_rows(triangle, matrix, r, r + 1, row, negligible)
                for c in range(len(running)):
                    running[c] += row[regressors + c] * row[regressors + c]
                    if used >= shortest:
                        sums[w, size - shortest - used if backwards else used - shortest, c] += running[c]
    return sums
