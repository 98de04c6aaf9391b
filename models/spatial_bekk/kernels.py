"""The compiled recursions.

A symmetric matrix is packed as its lower triangle, row by row, so that the model is the linear recursion of
equation 9. Work that is independent between days or paths takes (n, n, count) arrays, whose last axis vectorises.
"""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step

_BATCH = 128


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
def _add_product(operator: Floats, rows: Floats, source: int, target: int) -> None:
    """rows[target] += operator @ rows[source]. Three sums at once hide the latency of each."""
    m = len(operator)
    for third in range(m // 3):
        r, first, second, last = 3 * third, 0.0, 0.0, 0.0
        for c in range(m):
            first += operator[r, c] * rows[source, c]
            second += operator[r + 1, c] * rows[source, c]
            last += operator[r + 2, c] * rows[source, c]
        rows[target, r] += first
        rows[target, r + 1] += second
        rows[target, r + 2] += last
    for r in range(m - m % 3, m):
        first = 0.0
        for c in range(m):
            first += operator[r, c] * rows[source, c]
        rows[target, r] += first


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
def recurse(products: Floats, bounds: Ints, arch: Floats, garch: Floats, constant: Floats, path: Floats) -> None:
    """Fill path[1:] with packed covariances. Rows bounds[k] to bounds[k + 1] - 1 use arch[k] and garch[k]."""
    m = len(constant)
    operator = np.empty((m, m))
    for k in range(len(arch)):
        first, stop = max(bounds[k], 1), bounds[k + 1]
        if first == stop:
            continue
        _lift(arch[k], operator)
        np.dot(products[first - 1 : stop - 1], operator.T, path[first:stop])
        _lift(garch[k], operator)
        for t in range(first, stop):
            for r in range(m):
                path[t, r] += constant[r]
            _add_product(operator, path, t - 1, t)


@kernel
def simulate(bounds: Ints, matrices: Floats, constant: Floats, covariance: Floats, shocks: Floats) -> None:
    """Overwrite the innovations in `shocks[1:]` with the shocks that they cause, through Cholesky's factor.

    `shocks[0]` and the packed `covariance` are the first day's. An explosion leaves NaN.
    """
    m = len(constant)
    n = shocks.shape[1]
    persistence = np.empty((m, m))
    path = np.empty((len(shocks), m))
    factor = np.empty((n, n, 1))
    news = np.empty(n)
    for r in range(m):
        path[0, r] = covariance[r]
    for k in range(len(bounds) - 1):
        _lift(matrices[1, k], persistence)
        for t in range(max(bounds[k], 1), bounds[k + 1]):
            for i in range(n):
                news[i] = 0.0
                for j in range(n):
                    news[i] += matrices[0, k, i, j] * shocks[t - 1, j]
                for j in range(i + 1):
                    r = i * (i + 1) // 2 + j
                    path[t, r] = constant[r] + news[i] * news[j]
            _add_product(persistence, path, t - 1, t)
            for i in range(n):
                for j in range(i + 1):
                    factor[i, j, 0] = path[t, i * (i + 1) // 2 + j]
            cholesky(factor)
            for i in range(n - 1, -1, -1):
                shocks[t, i] *= factor[i, i, 0]
                for j in range(i):
                    shocks[t, i] += factor[i, j, 0] * shocks[t, j]


@step
def _density_gradient(factors: Floats, innovations: Floats, inverse: Floats, solved: Floats) -> None:
    """Overwrite the factors' lower triangles with Σ⁻¹ − Σ⁻¹ u u' Σ⁻¹."""
    n, _, count = factors.shape
    for i in range(n):
        for c in range(count):
            inverse[i, i, c] = 1 / factors[i, i, c]
        for j in range(i):
            for c in range(count):
                inverse[i, j, c] = -factors[i, j, c] * inverse[j, j, c]
            for k in range(j + 1, i):
                for c in range(count):
                    inverse[i, j, c] -= factors[i, k, c] * inverse[k, j, c]
            for c in range(count):
                inverse[i, j, c] *= inverse[i, i, c]
    for i in range(n):
        for c in range(count):
            solved[i, c] = 0.0
        for k in range(i, n):
            for c in range(count):
                solved[i, c] += inverse[k, i, c] * innovations[k, c]
        for j in range(i + 1):
            for c in range(count):
                factors[i, j, c] = -solved[i, c] * solved[j, c]
            for k in range(i, n):
                for c in range(count):
                    factors[i, j, c] += inverse[k, i, c] * inverse[k, j, c]


@kernel
def deviance(shocks: Floats, path: Floats, distances: Floats, adjoints: Floats) -> float:
    """Half the sum of log|Σ| + u'Σ⁻¹u: not finite unless each Σ is positive definite.

    `distances` receives each day's u'Σ⁻¹u. Unless `adjoints` is empty, it receives each day's own gradient in its
    packed Σ.
    """
    days, n = shocks.shape
    total = 0.0
    factors, inverse = np.empty((n, n, _BATCH)), np.empty((n, n, _BATCH))
    innovations, solved, determinant = np.empty((n, _BATCH)), np.empty((n, _BATCH)), np.empty(_BATCH)
    for first in range(0, days, _BATCH):
        count, r = min(_BATCH, days - first), 0
        here, observed = path[first:], shocks[first:]
        distance = distances[first:]
        for i in range(n):
            for j in range(i + 1):
                for c in range(count):
                    factors[i, j, c] = here[c, r]
                r += 1
        cholesky(factors)  # the lanes beyond `count` hold leftovers, and are never read
        for c in range(count):
            determinant[c] = 1.0
            distance[c] = 0.0
        for i in range(n):
            for c in range(count):
                innovations[i, c] = observed[c, i]
            for j in range(i):
                for c in range(count):
                    innovations[i, c] -= factors[i, j, c] * innovations[j, c]
            for c in range(count):
                innovations[i, c] /= factors[i, i, c]
                determinant[c] *= factors[i, i, c]
                distance[c] += innovations[i, c] * innovations[i, c]
        for c in range(count):
            total += np.log(determinant[c]) + 0.5 * distance[c]
        if len(adjoints):
            _density_gradient(factors, innovations, inverse, solved)
            out, r = adjoints[first:], 0
            for i in range(n):
                for j in range(i + 1):
                    share = 0.5 if i == j else 1.0
                    for c in range(count):
                        out[c, r] = share * factors[i, j, c]
                    r += 1
    return total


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
    products: Floats, bounds: Ints, matrices: Floats, weights: Floats, path: Floats, adjoints: Floats, out: Floats
) -> None:
    """`recurse`, backwards. `adjoints` gain what each Σ does to later ones.

    `out` gains the gradient in packed CC', followed by that in the 6n coefficients.
    """
    m, n = path.shape[1], weights.shape[1]
    operator, transposed, work = np.empty((m, m)), np.empty((m, m)), np.empty((n, n))
    coefficients = out[m:].reshape(2, 3, n)
    for k in range(len(weights) - 1, -1, -1):
        first, stop = max(bounds[k], 1), bounds[k + 1]
        if first == stop:
            continue
        _lift(matrices[1, k], operator)
        for r in range(m):
            for c in range(m):
                transposed[r, c] = operator[c, r]
        for t in range(stop - 1, first - 1, -1):
            _add_product(transposed, adjoints, t, t - 1)
            for r in range(m):
                out[r] += adjoints[t, r]
        np.dot(adjoints[first:stop].T, products[first - 1 : stop - 1], operator)
        _add_coefficient_gradient(matrices[0, k], operator, weights[k], work, coefficients[0])
        np.dot(adjoints[first:stop].T, path[first - 1 : stop - 1], operator)
        _add_coefficient_gradient(matrices[1, k], operator, weights[k], work, coefficients[1])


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
