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


@step
def _apply_day(through: Floats, shock: Floats, factor: Floats, carrier: Floats) -> None:
    """[C, A, B] becomes [C, A u u', B L L'], and `carrier` becomes B L."""
    n = len(shock)
    for i in range(n):
        news = 0.0
        for j in range(n):
            news += through[i, n + j] * shock[j]
            total = 0.0
            for k in range(j, n):
                total += through[i, 2 * n + k] * factor[k, j]
            carrier[i, j] = total
        for j in range(n):
            through[i, n + j] = news * shock[j]
            total = 0.0
            for k in range(j + 1):
                total += carrier[i, k] * factor[j, k]
            through[i, 2 * n + j] = total


@step
def _add_symmetric(a: Floats, b: Floats, out: Floats) -> None:
    """Add to each column of `out` the packed a b' + b a' of that column, with its diagonal divided by √2."""
    n, width = a.shape
    for i in range(n):
        for j in range(i + 1):
            share = 0.5**0.5 if i == j else 1.0
            row = out[i * (i + 1) // 2 + j]
            for p in range(0, width, VECTOR):
                both = load(a, i * width + p, VECTOR) * load(b, j * width + p, VECTOR)
                both += load(a, j * width + p, VECTOR) * load(b, i * width + p, VECTOR)
                store(row, p, load(row, p, VECTOR) + share * both)


@kernel
def whitened_tangents(
    shocks: Floats, factors: Floats, whiteners: Floats, matrices: Floats, x: Floats, y: Floats, tangents: Floats
) -> None:
    """Forward-mode derivatives of L⁻¹ Σ L⁻ᵀ, holding L fixed, as (days, packed, padded parameters), within one quarter.

    Diagonal entries are divided by √2, so that a day's information is the cross-product of its derivatives.
    `whiteners` are each day's L⁻¹. `shocks` and `factors` are the u and L of the day before, where `tangents` begin.
    A parameter moves `matrices`, which are [C, A, B], by x y' of its own columns. That moves Σ by x b' + b x', where
    b = [C, A u u', B L L'] y. The derivative of the day before is carried over by L⁻¹ B L.
    """
    n = len(matrices)
    m = tangents.shape[1]
    through = np.empty(matrices.shape)
    carrier = np.empty((n, n))
    operator = np.empty((m, m))
    a = np.empty(x.shape)
    b = np.empty(x.shape)
    for t in range(len(whiteners)):
        np.dot(whiteners[t], matrices, through)
        _apply_day(through, shocks[t], factors[t], carrier)
        _lift(carrier, operator)
        for i in range(n):
            diagonal = i * (i + 3) // 2
            for r in range(m):
                operator[diagonal, r] *= 0.5**0.5
                operator[r, diagonal] *= 2.0**0.5
        np.dot(operator, tangents[t], tangents[t + 1])
        np.dot(whiteners[t], x, a)
        np.dot(through, y, b)
        _add_symmetric(a, b, tangents[t + 1])
