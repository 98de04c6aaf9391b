"""The exact fit of a CAViaR model that is linear once its persistence is fixed.

VaR(t) = b2^t VaR(0) + the drivers filtered at rate b2, times their coefficients. For each b2 that is a
quantile regression, which the simplex solves exactly, and whose dual gives the slope of the least loss
in b2. What remains is a global search in one dimension, with values and slopes.
"""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step
from ..core.errors import InputError
from ..quantreg.simplex import FLAT, solve_windows
from ..quantreg.vertex import FREE, Problem, Vertex, new_vertex

PERSISTENCE = (-0.9, 0.999)  # the range of b2
# The search runs on -log(1 - b2), in which the loss is about equally rough everywhere.
GRID = np.linspace(-np.log1p(-PERSISTENCE[0]), -np.log1p(-PERSISTENCE[1]), 12)
CONCAVITY = 2.5  # how far the loss may bend below a tangent, in units of the loss over the root of the rows
TOLERANCE = 1e-10  # the search ends when no interval can lower the loss by this fraction
MOST_POINTS = 160
_PLACE, _LOSS, _SLOPE, _COEFFICIENTS = 0, 1, 2, 3  # columns of the table of points


@step
def _filter(y: Floats, drivers: Floats, first: float, persistence: float, problem: Problem) -> None:
    """Write the regression for one persistence. `drivers` is (3, n), padded with zeros."""
    a = b = c = 0.0
    for t in range(len(y)):
        problem.columns[0, t], problem.columns[1, t], problem.columns[2, t] = a, b, c
        a, b, c = persistence * a + drivers[0, t], persistence * b + drivers[1, t], persistence * c + drivers[2, t]
    for t in range(len(y)):
        problem.y[t] = y[t]
    for t in range(len(y)):
        problem.y[t] += first
        first *= persistence
        if abs(first) < 1e-100:  # denormal numbers are slow
            break


@step
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@step
def _orthonormalise(problem: Problem, count: int, mixing: Floats) -> None:
    """Gram-Schmidt in place. Row j of `mixing` is the new column j in terms of the old ones."""
    columns, n = problem.columns, len(problem.y)
    for j in range(count):
        for k in range(count):
            mixing[j, k] = 1.0 if j == k else 0.0
        own = columns[j]
        for i in range(j):
            earlier = columns[i]
            overlap = _dot(earlier, own)
            for t in range(n):
                own[t] -= overlap * earlier[t]
            for k in range(count):
                mixing[j, k] -= overlap * mixing[i, k]
        scale = 1.0 / np.sqrt(_dot(own, own))
        for t in range(n):
            own[t] *= scale
        for k in range(count):
            mixing[j, k] *= scale
    for t in range(n):
        problem.rows[t, 0], problem.rows[t, 1], problem.rows[t, 2] = columns[0, t], columns[1, t], columns[2, t]


@step
def _slope(y: Floats, persistence: float, problem: Problem, at: Vertex, beta: Floats) -> float:
    """The derivative of the least loss in b2: the dual solution times the VaR's own derivative."""
    dual, value_at_risk, columns = at.dual, at.change, problem.columns
    for t in range(len(y)):
        fitted = beta[0] * columns[0, t] + beta[1] * columns[1, t] + beta[2] * columns[2, t]
        value_at_risk[t] = problem.y[t] - y[t] - fitted
        dual[t] = problem.above[t] * max(at.side[t], 0.0) + problem.below[t] * min(at.side[t], 0.0)
    for slot in range(len(at.basis)):
        dual[at.basis[slot]] = -at.pull[slot]
    slope = derivative = 0.0
    for t in range(len(y)):
        slope += dual[t] * derivative
        derivative = persistence * derivative + value_at_risk[t]
    return slope


@step
def _most_promising(points: Floats, following: Ints, concavity: float) -> tuple[int, float, float]:
    """The interval where the loss could be lowest, as its left point, the place to try, and that loss."""
    chosen, place, lowest = -1, 0.0, np.inf
    left = 0
    while following[left] >= 0:
        right = following[left]
        width, rise = points[right, _PLACE] - points[left, _PLACE], points[right, _LOSS] - points[left, _LOSS]
        # How far each end lies above the other's tangent. If below, the loss is concave here.
        over_left, over_right = rise - points[left, _SLOPE] * width, points[right, _SLOPE] * width - rise
        bend = max(concavity * width**2, -2.0 * min(over_left, over_right))
        share = (over_right + bend) / (over_left + over_right + 2.0 * bend)  # where the two bounds cross
        bound = points[left, _LOSS] + points[left, _SLOPE] * width * share - bend * share**2
        if bound < lowest and width > 1e-9:
            chosen, place, lowest = left, points[left, _PLACE] + width * min(max(share, 0.001), 0.999), bound
        left = right
    return chosen, place, lowest


@kernel
def _search(
    y: Floats, drivers: Floats, first: float, grid: Floats, concavity: float, problem: Problem, at: Vertex,
    points: Floats, bases: Ints, following: Ints, mixing: Floats, beta: Floats, starts: Ints, pivots: Ints,
) -> int:  # fmt: skip
    """Fill `points`, a list linked in order of place by `following`. Returns the best one's row."""
    count, best = len(at.basis), 0
    for new in range(len(points)):
        if new < len(grid):
            left, place = new - 1, grid[new]
        else:
            least = points[best, _LOSS]
            left, place, bound = _most_promising(points, following, concavity * least / np.sqrt(len(y)))
            if not bound < least * (1.0 - TOLERANCE):
                break
            right = following[left]
            nearer = left if 2.0 * place < points[left, _PLACE] + points[right, _PLACE] else right
            for j in range(count):
                at.basis[j] = bases[nearer, j]
        if left >= 0:
            following[new], following[left] = following[left], new
        persistence, point = -np.expm1(-place), points[new]
        _filter(y, drivers, first, persistence, problem)
        _orthonormalise(problem, count, mixing)
        solve_windows(problem, at, starts, len(y), beta, point[_LOSS:], pivots)
        point[_PLACE] = place
        if np.isnan(point[_LOSS]):
            continue
        point[_SLOPE] = _slope(y, persistence, problem, at, beta[0]) * (1.0 - persistence)
        for j in range(count):
            bases[new, j] = at.basis[j]
            for k in range(count):
                point[_COEFFICIENTS + k] -= beta[0, j] * mixing[j, k]
        if not point[_LOSS] >= points[best, _LOSS]:
            best = new
    return best


def fit_profile(y: Floats, drivers: Floats, first: float, quantile: float) -> tuple[float, Floats]:
    """The persistence, and the coefficients of up to three independent `drivers` (k, n)."""
    count, n = drivers.shape
    padded = np.zeros((3, n))
    padded[:count] = drivers
    costs = np.full(n, quantile), np.full(n, 1 - quantile)
    problem = Problem(np.zeros((n, 4)), np.zeros((4, n)), np.zeros((0, 0), np.float32), np.zeros(n), *costs, FLAT)
    points, bases = np.zeros((MOST_POINTS, _COEFFICIENTS + count)), np.full((MOST_POINTS, count), FREE)
    work = np.full(MOST_POINTS, -1), np.zeros((3, 3)), np.zeros((1, 4)), np.zeros(1, np.int64), np.zeros(1, np.int64)
    vertex = new_vertex(n, count)
    best = points[_search(y, padded, first, GRID, CONCAVITY, problem, vertex, points, bases, *work)]
    if np.isnan(best[_LOSS]):
        raise InputError("no CAViaR fit could be proved optimal. Look for absurd values in the series.")
    return float(-np.expm1(-best[_PLACE])), best[_COEFFICIENTS:]
