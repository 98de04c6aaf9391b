"""The compiled recursions.

A symmetric matrix is packed as its lower triangle, row by row, so that the model is the linear recursion of
equation 9. A path's rows are padded with zeros to whole vectors.
"""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step
from ..core.lanes import VECTOR, load, store

_Whole = int | np.int64  # callers pass the second, since numba compiles a step again for each literal


@step
def _lift(matrix: Floats, out: Floats) -> None:
    """The operator that takes packed X to packed M X M'."""
    n, row = len(matrix), 0
    for i in range(n):
        for j in range(i + 1):
            column = 0
            for p in range(n):
                ip, jp = matrix[i, p], matrix[j, p]
                for q in range(p):
                    out[row, np.uint64(column + q)] = ip * matrix[j, q] + jp * matrix[i, q]
                out[row, column + p] = ip * jp
                column += p + 1
            row += 1


@step
def _unlift(matrix: Floats, adjoint: Floats, out: Floats) -> None:
    """Add to `out` the gradient in `matrix`, given the gradient in its lifted operator."""
    n, row = len(matrix), 0
    for i in range(n):
        for j in range(i + 1):
            column = 0
            for p in range(n):
                ip, jp, to_ip, to_jp = matrix[i, p], matrix[j, p], 0.0, 0.0
                for q in range(p):
                    weight = adjoint[row, np.uint64(column + q)]
                    to_ip += weight * matrix[j, q]
                    to_jp += weight * matrix[i, q]
                    out[j, q] += weight * ip
                    out[i, q] += weight * jp
                out[i, p] += to_ip + adjoint[row, column + p] * jp
                out[j, p] += to_jp + adjoint[row, column + p] * ip
                column += p + 1
            row += 1


@step
def _transpose(matrix: Floats, out: Floats) -> None:
    for r in range(len(matrix)):
        for c in range(len(matrix)):
            out[c, r] = matrix[r, c]


@step
def _propagate(operator: Floats, rows: Floats, days: _Whole, first: _Whole, direction: _Whole) -> None:
    """For `days` rows from `first`, add the row before, in that direction, times `operator`.

    Three sums at once hide the latency of each.
    """
    width = rows.shape[1]
    in_threes = width - width % (3 * VECTOR)
    for day in range(days):
        t = first + day * direction
        before = rows[t - direction]
        for left in range(0, in_threes, 3 * VECTOR):
            here = t * width + left
            a = load(rows, here, VECTOR)
            b = load(rows, here + VECTOR, VECTOR)
            c = load(rows, here + 2 * VECTOR, VECTOR)
            for k in range(len(operator)):
                a += before[k] * load(operator, k * width + left, VECTOR)
                b += before[k] * load(operator, k * width + left + VECTOR, VECTOR)
                c += before[k] * load(operator, k * width + left + 2 * VECTOR, VECTOR)
            store(rows, here, a)
            store(rows, here + VECTOR, b)
            store(rows, here + 2 * VECTOR, c)
        for left in range(in_threes, width, VECTOR):
            a = load(rows, t * width + left, VECTOR)
            for k in range(len(operator)):
                a += before[k] * load(operator, k * width + left, VECTOR)
            store(rows, t * width + left, a)


@kernel
def cholesky(matrices: Floats) -> None:
    """Overwrite the lower triangles of (n, n, count) with their factors. A failure leaves NaN."""
    n, _, count = matrices.shape
    for i in range(n):
        for j in range(i + 1):
            for k in range(j):
                for c in range(count):
                    matrices[i, j, c] -= matrices[i, k, c] * matrices[j, k, c]
            if j < i:
                for c in range(count):
                    matrices[i, j, c] /= matrices[j, j, c]
        for c in range(count):
            matrices[i, i, c] = np.sqrt(matrices[i, i, c])


@kernel
def recurse(products: Floats, bounds: Ints, matrices: Floats, constant: Floats, path: Floats, operator: Floats) -> None:
    """Fill path[1:] with packed covariances. Rows bounds[k] to bounds[k + 1] - 1 use A and B in matrices[:, k].

    `products` end with a column of ones. `operator` is work space: a padded row for each of their columns.
    """
    m = len(constant)
    lifted = np.empty((m, m))
    for r in range(m):
        operator[m, r] = constant[r]
    for k in range(len(bounds) - 1):
        first, stop = max(bounds[k], 1), bounds[k + 1]
        if first == stop:
            continue
        _lift(matrices[0, k], lifted)
        _transpose(lifted, operator)
        np.dot(products[first - 1 : stop - 1], operator, path[first:stop])
        _lift(matrices[1, k], lifted)
        _transpose(lifted, operator)
        _propagate(operator[:m], path, stop - first, first, np.int64(1))


@kernel
def simulate(bounds: Ints, matrices: Floats, constant: Floats, covariance: Floats, shocks: Floats) -> None:
    """Overwrite the innovations in `shocks[1:]` with the shocks that they cause, through Cholesky's factor.

    `shocks[0]` and the packed `covariance` are the first day's. An explosion leaves NaN.
    """
    m = len(constant)
    n = shocks.shape[1]
    width = -(-m // VECTOR) * VECTOR
    lifted = np.empty((m, m))
    persistence = np.zeros((m, width))
    path = np.zeros((len(shocks), width))
    factor = np.empty((n, n, 1))
    news = np.empty(n)
    for r in range(m):
        path[0, r] = covariance[r]
    for k in range(len(bounds) - 1):
        _lift(matrices[1, k], lifted)
        _transpose(lifted, persistence)
        for t in range(max(bounds[k], 1), bounds[k + 1]):
            for i in range(n):
                news[i] = 0.0
                for j in range(n):
                    news[i] += matrices[0, k, i, j] * shocks[t - 1, j]
                for j in range(i + 1):
                    r = i * (i + 1) // 2 + j
                    path[t, r] = constant[r] + news[i] * news[j]
            _propagate(persistence, path, np.int64(1), t, np.int64(1))
            for i in range(n):
                for j in range(i + 1):
                    factor[i, j, 0] = path[t, i * (i + 1) // 2 + j]
            cholesky(factor)
            for i in range(n - 1, -1, -1):
                shocks[t, i] *= factor[i, i, 0]
                for j in range(i):
                    shocks[t, i] += factor[i, j, 0] * shocks[t, j]


@step
def _add_coefficient_gradient(matrix: Floats, adjoint: Floats, weights: Floats, work: Floats, out: Floats) -> None:
    """Add the gradient in M's own, left and right coefficients to (3, n), given that in its lifted operator."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            work[i, j] = 0.0
    _unlift(matrix, adjoint, work)
    for i in range(n):
        out[0, i] += work[i, i]
        for j in range(n):
            out[1, i] += work[i, j] * weights[i, j]
            out[2, j] += work[i, j] * weights[i, j]


@kernel
def reverse(
    products: Floats,
    bounds: Ints,
    matrices: Floats,
    weights: Floats,
    path: Floats,
    adjoints: Floats,
    operator: Floats,
    out: Floats,
) -> None:
    """`recurse`, backwards. `adjoints` gain what each Σ does to later ones.

    `out` gains the gradient in packed CC', followed by that in the 6n coefficients.
    """
    m, n, width = len(operator) - 1, weights.shape[1], path.shape[1]
    in_arch, in_garch, work = np.empty((width, m + 1)), np.empty((width, width)), np.empty((n, n))
    coefficients = out[m:].reshape(2, 3, n)
    for k in range(len(weights) - 1, -1, -1):
        first, stop = max(bounds[k], 1), bounds[k + 1]
        if first == stop:
            continue
        _lift(matrices[1, k], operator)
        _propagate(operator[:m], adjoints, stop - first, stop - 2, np.int64(-1))
        np.dot(adjoints[first:stop].T, products[first - 1 : stop - 1], in_arch)
        _add_coefficient_gradient(matrices[0, k], in_arch, weights[k], work, coefficients[0])
        for r in range(m):
            out[r] += in_arch[r, m]
        np.dot(adjoints[first:stop].T, path[first - 1 : stop - 1], in_garch)
        _add_coefficient_gradient(matrices[1, k], in_garch, weights[k], work, coefficients[1])


@step
def _add_tangents(packed: Floats, matrix: Floats, weights: Floats, work: Floats, out: Floats, offset: int) -> None:
    """Add the derivatives of packed M X M' in M's own, left and right parameters to 3n columns of `out`."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                high, low = max(i, k), min(i, k)
                total += packed[high * (high + 1) // 2 + low] * matrix[j, k]
            work[i, j] = total
    r = 0
    for i in range(n):
        for j in range(i + 1):
            through_i, through_j = 0.0, 0.0
            for k in range(n):
                forth, back = weights[i, k] * work[k, j], weights[j, k] * work[k, i]
                out[r, offset + 2 * n + k] += forth + back
                through_i += forth
                through_j += back
            out[r, offset + i] += work[i, j]
            out[r, offset + j] += work[j, i]
            out[r, offset + n + i] += through_i
            out[r, offset + n + j] += through_j
            r += 1


@step
def _invert_triangle(factor: Floats, out: Floats) -> None:
    for i in range(len(factor)):
        out[i, i] = 1.0 / factor[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total += factor[i, k] * out[k, j]
            out[i, j] = -total * out[i, i]


@kernel
def inverse_triangles(factors: Floats) -> Floats:
    """The inverses of (count, n, n) lower triangles."""
    inverses = np.zeros(factors.shape)
    for t in range(len(factors)):
        _invert_triangle(factors[t], inverses[t])
    return inverses


@kernel
def whitened_tangents(
    products: Floats,
    path: Floats,
    whiteners: Floats,
    matrices: Floats,
    constant: Floats,
    tangent: Floats,
    out: Floats,
) -> None:
    """Forward-mode derivatives of L⁻¹ Σ L⁻ᵀ, holding L fixed, as (days, packed, parameters), within one quarter.

    Diagonal entries are divided by √2, so that a day's information is the cross-product of its derivatives.
    `products` and `path` are those of the day before each, `whiteners` are L⁻¹, and `matrices` are A, B and W.
    `constant` is the derivative of CC'. `tangent`, the derivative of Σ, is carried from call to call.
    """
    m, n = len(constant), matrices.shape[1]
    persistence, operator = np.empty((m, m)), np.empty((m, m))
    work, carried = np.empty((n, n)), np.empty(tangent.shape)
    _lift(matrices[1], persistence)
    for t in range(len(out)):
        np.dot(persistence, tangent, carried)
        for r in range(m):
            for p in range(tangent.shape[1]):
                tangent[r, p] = carried[r, p] + constant[r, p]
        _add_tangents(products[t], matrices[0], matrices[2], work, tangent, m)
        _add_tangents(path[t], matrices[1], matrices[2], work, tangent, m + 3 * n)
        _lift(whiteners[t], operator)
        for i in range(n):
            for c in range(m):
                operator[i * (i + 3) // 2, c] *= 0.5**0.5
        np.dot(operator, tangent, out[t])
