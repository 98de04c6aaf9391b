"""An exact, warm-startable simplex for weighted quantile regression, after Barrodale and Roberts.

It minimises sum(above[i] * max(r[i], 0) + below[i] * max(-r[i], 0)), r = y - Xb, over rows lo..hi-1.
A vertex is p rows that the fit passes through (the basis) and the inverse of that block. A pivot
frees one of them, moves to the weighted median along that edge and updates the inverse by rank one.

Stale quotes make ties the normal case, and there are two kinds:

* More than p residuals are zero. The search runs on y plus a tiny fixed jitter, so it cannot cycle.
  The answer is then computed from the true y and accepted only if its duality gap closes.
* The optimum is not unique. Flat edges are followed downhill on a fixed secondary objective, so the
  answer does not depend on where the search began.

Reading the design is most of a pivot's cost, so the first attempt may move the residuals by a copy in single precision.
That only adds to the jitter: the rows that a pivot crosses, the inverse and the proof all use the design itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import lanes
from ..core.arrays import Floats, Ints, inlined, kernel, step
from ..core.lanes import VECTOR, aligned_zeros, load, store, zeros
from .breakpoints import advance, greatest, nearest, rank_block

FREE = -1  # a basis slot that holds no row and must be filled
JITTER = 1e-9  # relative size of the perturbation of y
FLAT = 1e-10  # an edge is flat when its slope, per unit length and weight, is below this
SMALL_PIVOT = 1e-10  # never pivot on less, relative to the edge's length
GAP = 1e-11  # accepted duality gap, relative to the objective
ROUNDING = 2e-14  # residuals this small, relative to y, are zero
REFACTOR_AFTER = 1000  # pivots between fresh inversions of the basis
BLOCK = 64  # breakpoints are searched by blocks of this many rows
TINY = 1e-290
DOUBLES = 16  # in a vector: four AVX registers
SINGLES = 64
ALIGNMENT = 16  # singles in the widest register


class Problem(NamedTuple):
    """Columns should be near orthonormal: an edge's length then measures how far it moves the fit."""

    rows: Floats  # (n, padded p); padding is zero and makes p a multiple of 4
    columns: Floats  # its transpose, contiguous
    rough: NDArray[np.float32]  # `rough_copy` of the columns, or empty
    y: Floats
    above: Floats  # cost of a positive residual: weight * tau
    below: Floats  # cost of a negative residual: weight * (1 - tau)
    flat: float  # FLAT in this problem's units


class Vertex(NamedTuple):
    """The search's state and work space. Every step overwrites it."""

    basis: Ints  # (p,) rows, or FREE
    inverse: Floats  # column j is the edge that raises the fit at basis[j] by one
    length: Floats  # squared length of each edge
    gradient: Floats  # sum over other rows of their marginal cost times x
    pull: Floats  # gradient . edge: the gain from moving along each edge
    jittered: Floats  # (n,) the response the search runs on
    distance: Floats  # (n,) absolute residuals of `jittered`
    side: Floats  # (n,) their signs; 0 in the basis, and in the rest of the vectors at each end of the window
    change: Floats  # (n,) change in the fit along the current edge
    dual: Floats  # (n,) each row's marginal cost, and other work
    ranks: Floats  # of the breakpoints along the current edge
    edge: Floats
    scratch: Floats
    beta: Floats


@step
def _noise(index: int) -> float:
    """A fixed number in (-1, 1) for each index, with no linear pattern (the SplitMix64 mixer)."""
    bits = (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-52 - 1.0


@step
def _combine(matrix: Floats, weights: Floats, lo: int, hi: int, out: Floats) -> None:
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
def _combine_roughly(rough: NDArray[np.float32], weights: Floats, lo: int, hi: int, out: Floats) -> None:
    """`_combine` in single precision. It also overwrites some of `out` on either side."""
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
def _times_inverse(inverse: Floats, weights: Floats, out: Floats) -> None:
    """out = weights @ inverse. Two sums at once hide the latency of each."""
    width = inverse.shape[1]
    for first in range(0, width, DOUBLES):
        even = odd = zeros(inverse, DOUBLES)
        for k in range(0, len(inverse), 2):
            even += weights[k] * load(inverse, k * width + first, DOUBLES)
            odd += weights[k + 1] * load(inverse, (k + 1) * width + first, DOUBLES)
        store(out, first, even + odd)


@step
def _project(matrix: Floats, weights: Floats, lo: int, hi: int, out: Floats) -> None:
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
def _fit_and_imbalance(columns: Floats, beta: Floats, dual: Floats, lo: int, hi: int, fit: Floats) -> float:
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
def _add_row(rows: Floats, row: int, factor: float, out: Floats) -> None:
    for k in range(len(out)):
        out[k] += factor * rows[row, k]


@step
def _dot_row(rows: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += rows[row, k] * vector[k]
    return total


@step
def _marginal_cost(problem: Problem, row: int, side: float) -> float:
    return float(problem.above[row] * max(side, 0.0) + problem.below[row] * min(side, 0.0))


@inlined
def _exchange(at: Vertex, slot: int, row: int) -> None:
    """Put `row` in the basis at `slot`: a rank-one update of the inverse, with new lengths and pulls.

    `at.scratch` is the row times the inverse.
    """
    inverse, ratio, width = at.inverse, at.scratch, at.inverse.shape[1]
    scale = -1.0 / ratio[slot]
    ratio[slot] -= 1.0
    for k in range(len(inverse)):
        at.edge[k] = inverse[k, slot]
    for first in range(0, width, DOUBLES):
        length = pull = zeros(inverse, DOUBLES)
        shares = scale * load(ratio, first, DOUBLES)
        for k in range(len(inverse)):
            entries = load(inverse, k * width + first, DOUBLES) + at.edge[k] * shares
            store(inverse, k * width + first, entries)
            length += entries * entries
            pull += at.gradient[k] * entries
        store(at.length, first, length)
        store(at.pull, first, pull)
    at.basis[slot] = row


@step
def _factorise(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """Invert the basis afresh, with pivoting. Rows outside lo..hi-1 or dependent on others are freed."""
    p = len(at.basis)
    for k in range(len(at.inverse)):
        for j in range(at.inverse.shape[1]):
            at.inverse[k, j] = 1.0 if j == k and j < p else 0.0
    for j in range(p):
        at.length[j] = 1.0
        at.dual[j] = at.basis[j]
        at.basis[j] = FREE
    for position in range(p):
        row = int(at.dual[position])
        if not lo <= row < hi:
            continue
        _times_inverse(at.inverse, problem.rows[row], at.scratch)
        slot, largest = FREE, 1e-16 * _dot_row(problem.rows, row, problem.rows[row])
        for j in range(p):
            size = at.scratch[j] ** 2 / at.length[j]
            if at.basis[j] == FREE and size > largest:
                slot, largest = j, size
        if slot != FREE:
            _exchange(at, slot, row)


@step
def _interpolate(problem: Problem, at: Vertex, y: Floats) -> None:
    """Move `at.beta` so that the fit passes through the basis rows of y. A second call refines it."""
    for j in range(len(at.scratch)):
        row = at.basis[j] if j < len(at.basis) else FREE
        at.scratch[j] = 0.0 if row == FREE else y[row] - _dot_row(problem.rows, row, at.beta)
    _project(at.inverse, at.scratch, 0, len(at.scratch), at.edge)
    for k in range(len(at.beta)):
        at.beta[k] += at.edge[k]


@inlined
def _fill_costs(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """`at.dual` becomes each row's marginal cost."""
    for i in range(np.uint64(lo), np.uint64(hi)):
        at.dual[i] = problem.above[i] * max(at.side[i], 0.0) + problem.below[i] * min(at.side[i], 0.0)


@step
def _price(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """Compute the gradient and the pulls afresh from the residuals' signs."""
    _fill_costs(problem, at, lo, hi)
    _project(problem.columns, at.dual, lo, hi, at.gradient)
    _times_inverse(at.inverse, at.gradient, at.pull)


@step
def _restart(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """Rebuild the whole state from the basis and, where slots are free, from `at.beta`."""
    _factorise(problem, at, lo, hi)
    _interpolate(problem, at, at.jittered)
    _interpolate(problem, at, at.jittered)
    _combine(problem.columns, at.beta, lo, hi, at.change)
    store(at.side, lo - lo % VECTOR, zeros(at.side, VECTOR))
    store(at.side, hi, zeros(at.side, VECTOR))
    for i in range(np.uint64(lo), np.uint64(hi)):
        residual = at.jittered[i] - at.change[i]
        at.distance[i] = abs(residual) + TINY
        at.side[i] = 1.0 if residual >= 0.0 else -1.0
    for row in at.basis:
        if row != FREE:
            at.side[row] = 0.0
    _price(problem, at, lo, hi)


@inlined
def _choose_edge(problem: Problem, at: Vertex, lo: int, hi: int) -> tuple[int, float, float]:
    """The steepest edge as (slot, direction, gain per unit step); slot is FREE at the optimum."""
    excess, score, flat_score = at.edge, at.scratch, problem.flat**2
    are_free = False
    for j in range(len(at.basis)):
        row, pull = np.uint64(max(at.basis[j], 0)), at.pull[j]
        excess[j] = max(pull - problem.below[row], -pull - problem.above[row])
        are_free |= at.basis[j] == FREE
    flat_edges = False
    for j in range(len(at.basis)):  # apart, so that it vectorises
        score[j] = excess[j] * abs(excess[j]) / at.length[j]
        flat_edges |= abs(score[j]) <= flat_score
    for j in range(len(at.basis) * are_free):
        if at.basis[j] == FREE:
            excess[j] = abs(at.pull[j])
            score[j] = 1e200 * (excess[j] ** 2 / at.length[j] + 1e-100)
    for j in range(len(at.basis), len(score)):
        score[j] = 0.0
    slot, steepest = greatest(score, len(score))
    if steepest > flat_score:
        row, pull = at.basis[slot], at.pull[slot]
        direction = 1.0 if pull > (0.0 if row == FREE else problem.below[row]) else -1.0
        return slot, direction, excess[slot]
    if flat_edges:
        return _choose_flat_edge(problem, at, lo, hi)
    return FREE, 0.0, 0.0


@step
def _choose_flat_edge(problem: Problem, at: Vertex, lo: int, hi: int) -> tuple[int, float, float]:
    """A flat edge that lowers a fixed generic sum of the fitted values, if there is one."""
    for i in range(lo, hi):
        at.dual[i] = _noise(i - lo + (1 << 40))
    _project(problem.columns, at.dual, lo, hi, at.edge)
    _times_inverse(at.inverse, at.edge, at.scratch)
    for j in range(len(at.basis)):
        row = at.basis[j]
        direction = -1.0 if at.scratch[j] > 0.0 else 1.0
        cost = problem.below[row] if direction > 0.0 else problem.above[row]
        if (direction * at.pull[j] - cost) ** 2 <= problem.flat**2 * at.length[j]:
            return j, direction, 0.0
    return FREE, 0.0, 0.0


@inlined
def _pivot(
    problem: Problem, at: Vertex, lo: int, hi: int, slot: int, direction: float, gain: float, roughly: bool
) -> bool:
    """Move along an edge to the weighted median of its breakpoints. False if there is none."""
    change, distance, side = at.change, at.distance, at.side
    for k in range(len(at.edge)):
        at.edge[k] = direction * at.inverse[k, slot]
    if roughly:
        _combine_roughly(problem.rough, at.edge, lo, hi, change)
    else:
        _combine(problem.columns, at.edge, lo, hi, change)
    first = lo - lo % VECTOR
    for i in range(first, hi, VECTOR):
        store(change, i, load(change, i, VECTOR) * load(side, i, VECTOR))
    blocks = (hi - first + BLOCK - 1) // BLOCK
    for block in range(blocks):
        rank_block(change, distance, first + block * BLOCK, min(first + (block + 1) * BLOCK, hi), block, at.ranks)

    reach = np.sqrt(at.length[slot])
    while True:
        block, row, nearness = nearest(at.ranks, blocks)
        if nearness == 0.0:
            return False
        weight = problem.above[row] + problem.below[row]
        if roughly:
            change[row] = side[row] * _dot_row(problem.rows, row, at.edge)
        gain -= weight * change[row]
        if gain <= 0.5 * problem.flat * reach and change[row] > SMALL_PIVOT * reach:
            break
        _add_row(problem.rows, row, -side[row] * weight, at.gradient)
        side[row], change[row], distance[row] = -side[row], -abs(change[row]), -distance[row]
        rank_block(change, distance, first + block * BLOCK, min(first + (block + 1) * BLOCK, hi), block, at.ranks)

    stride = distance[row] / change[row]
    advance(change, distance, first, hi, stride, TINY)
    for k in range(len(at.beta)):
        at.beta[k] += stride * at.edge[k]
    _add_row(problem.rows, row, -_marginal_cost(problem, row, side[row]), at.gradient)
    side[row] = 0.0
    leaving = at.basis[slot]
    if leaving != FREE:
        distance[leaving], side[leaving] = stride + TINY, -direction
        _add_row(problem.rows, leaving, _marginal_cost(problem, leaving, -direction), at.gradient)
    _times_inverse(at.inverse, problem.rows[row], at.scratch)
    _exchange(at, slot, row)
    return True


@inlined
def _certify(problem: Problem, at: Vertex, lo: int, hi: int, out: Floats) -> float:
    """Write the true y's coefficients to `out`; return their objective, or NaN if it is not proved least.

    The proof is a dual solution that is checked against the data, and whose value meets the objective.
    """
    for k in range(len(at.beta)):
        out[k] = at.beta[k]
    _interpolate(problem, at, problem.y)
    for k in range(len(at.beta)):
        out[k], at.beta[k] = at.beta[k], out[k]

    _fill_costs(problem, at, lo, hi)
    for j in range(len(at.basis)):
        row, pull = at.basis[j], at.pull[j]
        excess = max(pull - problem.below[row], -pull - problem.above[row])
        if excess > 0.0 and excess**2 > 4.0 * problem.flat**2 * at.length[j]:
            return np.nan
        at.dual[row] = -pull
    if not _fit_and_imbalance(problem.columns, out, at.dual, lo, hi, at.change) <= problem.flat**2:
        return np.nan

    objective = dual = size = 0.0
    for i in range(np.uint64(lo), np.uint64(hi)):
        residual = problem.y[i] - at.change[i]
        objective += max(problem.above[i] * residual, -problem.below[i] * residual)
        dual += at.dual[i] * residual
        size += (problem.above[i] + problem.below[i]) * abs(problem.y[i])
    return objective if objective - dual <= GAP * objective + ROUNDING * size else np.nan


@step
def _jitter(problem: Problem, at: Vertex, size: float, salt: int) -> None:
    # A geometric mean, so that one huge value does not drown the rest in jitter. The exponents' bits give it roughly.
    bits = problem.y.view(np.int64)
    exponents = count = 0
    for i in range(len(bits)):
        exponent = (bits[i] >> 52) & 0x7FF
        exponents += exponent
        count += exponent > 0
    typical = np.exp2(exponents / count - 1022.5) if count else 1.0
    for i in range(len(problem.y)):
        at.jittered[i] = problem.y[i] + size * (typical + abs(problem.y[i])) * _noise(i + (salt << 32))


@step
def _solve(problem: Problem, at: Vertex, lo: int, hi: int, out: Floats) -> tuple[float, int]:
    """Descend from the current state to a certified optimum: (objective or NaN, pivots)."""
    pivots = 0
    for attempt in range(4):
        if attempt > 0:
            # Drift in the inverse, or a true residual smaller than the jitter: start clean.
            _jitter(problem, at, JITTER / 30.0 ** (attempt - 1), attempt)
            _restart(problem, at, lo, hi)
        for count in range(1, 1000 + 20 * (hi - lo)):
            slot, direction, gain = _choose_edge(problem, at, lo, hi)
            if slot == FREE:
                objective = _certify(problem, at, lo, hi, out)
                if not np.isnan(objective):
                    return objective, pivots
                break
            if not _pivot(problem, at, lo, hi, slot, direction, gain, attempt == 0 and len(problem.rough) > 0):
                break
            pivots += 1
            if count % REFACTOR_AFTER == 0:
                _restart(problem, at, lo, hi)
    return np.nan, pivots


@inlined
def _slide(problem: Problem, at: Vertex, oldest: int, newest: int) -> None:
    """Drop one row and take in another, keeping the vertex."""
    for j in range(len(at.basis)):
        if at.basis[j] == oldest:
            at.basis[j] = FREE
    _add_row(problem.rows, oldest, -_marginal_cost(problem, oldest, at.side[oldest]), at.gradient)
    at.side[oldest] = 0.0
    store(at.side, newest, zeros(at.side, VECTOR))
    residual = at.jittered[newest] - _dot_row(problem.rows, newest, at.beta)
    at.distance[newest] = abs(residual) + TINY
    at.side[newest] = 1.0 if residual >= 0.0 else -1.0
    _add_row(problem.rows, newest, _marginal_cost(problem, newest, at.side[newest]), at.gradient)


@kernel
def solve_windows(
    problem: Problem, at: Vertex, starts: Ints, size: int, betas: Floats, objectives: Floats, pivots: Ints
) -> None:
    """Solve rows starts[w]..starts[w]+size-1 for increasing `starts`, each from the one before.

    The first starts from `at.basis` and `at.beta`, and the last is left there. Row w of `betas`,
    `objectives` (NaN where no optimum was proved) and `pivots` is overwritten.
    """
    _jitter(problem, at, JITTER, 0)
    since_restart = REFACTOR_AFTER
    for w in range(len(starts)):
        lo, hi = starts[w], starts[w] + size
        if since_restart >= REFACTOR_AFTER or lo - starts[w - 1] >= size:
            _restart(problem, at, lo, hi)
            since_restart = 0
        else:
            for oldest in range(starts[w - 1], lo):
                _slide(problem, at, oldest, oldest + size)
            _times_inverse(at.inverse, at.gradient, at.pull)
        objectives[w], pivots[w] = _solve(problem, at, lo, hi, betas[w])
        since_restart += pivots[w]
        if np.isnan(objectives[w]):
            since_restart = REFACTOR_AFTER
            for k in range(len(at.beta)):
                at.beta[k] = 0.0


def new_vertex(n: int, p: int) -> Vertex:
    """Work space for n rows and p columns, with every basis slot free."""
    padded, width = padded_size(p), lanes.padded(max(p, 1), DOUBLES)
    return Vertex(
        basis=np.full(p, FREE, dtype=np.int64),
        inverse=aligned_zeros((padded, width)),
        length=np.zeros(width),
        gradient=np.zeros(padded),
        pull=np.zeros(width),
        jittered=np.zeros(n),
        distance=aligned_zeros((n + VECTOR,)),
        side=aligned_zeros((n + VECTOR,)),
        change=aligned_zeros((n + SINGLES,)),
        dual=np.zeros(max(n, p)),
        ranks=aligned_zeros((2, (n // BLOCK + 2) * VECTOR)),
        edge=np.zeros(padded),
        scratch=aligned_zeros((width,)),
        beta=np.zeros(padded),
    )


def rough_copy(columns: Floats, p: int) -> NDArray[np.float32]:
    """The first p, with room for a whole vector to be read from any row."""
    n = columns.shape[1]
    rough = aligned_zeros((p, lanes.padded(n + SINGLES, ALIGNMENT)), np.float32)
    rough[:, :n] = columns[:p]
    return rough


def padded_size(p: int) -> int:
    return lanes.padded(max(p, 1), 4)
