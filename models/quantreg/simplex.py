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

import numpy as np

from ..core.arrays import Floats, Ints, inlined, kernel, step
from ..core.lanes import VECTOR, load, store
from .breakpoints import advance, greatest, nearest, rank_block
from .products import add_row, combine, combine_roughly, dot_row, fit_and_imbalance, project, times_inverse
from .vertex import BLOCK, FREE, TINY, Problem, Vertex, exchange, fill_costs, interpolate, marginal_cost, restart, slide

JITTER = 1e-9  # relative size of the perturbation of y
FLAT = 1e-10  # an edge is flat when its slope, per unit length and weight, is below this
SMALL_PIVOT = 1e-10  # never pivot on less, relative to the edge's length
GAP = 1e-11  # accepted duality gap, relative to the objective
ROUNDING = 2e-14  # residuals this small, relative to y, are zero
REFACTOR_AFTER = 1000  # pivots between fresh inversions of the basis


@step
def _noise(index: int) -> float:
    """A fixed number in (-1, 1) for each index, with no linear pattern (the SplitMix64 mixer)."""
    bits = (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-52 - 1.0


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
    project(problem.columns, at.dual, lo, hi, at.edge)
    times_inverse(at.inverse, at.edge, at.scratch)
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
        combine_roughly(problem.rough, at.edge, lo, hi, change)
    else:
        combine(problem.columns, at.edge, lo, hi, change)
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
            change[row] = side[row] * dot_row(problem.rows, row, at.edge)
        gain -= weight * change[row]
        if gain <= 0.5 * problem.flat * reach and change[row] > SMALL_PIVOT * reach:
            break
        add_row(problem.rows, row, -side[row] * weight, at.gradient)
        side[row], change[row], distance[row] = -side[row], -abs(change[row]), -distance[row]
        rank_block(change, distance, first + block * BLOCK, min(first + (block + 1) * BLOCK, hi), block, at.ranks)

    stride = distance[row] / change[row]
    advance(change, distance, first, hi, stride, TINY)
    for k in range(len(at.beta)):
        at.beta[k] += stride * at.edge[k]
    add_row(problem.rows, row, -marginal_cost(problem, row, side[row]), at.gradient)
    side[row] = 0.0
    leaving = at.basis[slot]
    if leaving != FREE:
        distance[leaving], side[leaving] = stride + TINY, -direction
        add_row(problem.rows, leaving, marginal_cost(problem, leaving, -direction), at.gradient)
    times_inverse(at.inverse, problem.rows[row], at.scratch)
    exchange(at, slot, row)
    return True


@inlined
def _certify(problem: Problem, at: Vertex, lo: int, hi: int, out: Floats) -> float:
    """Write the true y's coefficients to `out`; return their objective, or NaN if it is not proved least.

    The proof is a dual solution that is checked against the data, and whose value meets the objective.
    """
    for k in range(len(at.beta)):
        out[k] = at.beta[k]
    interpolate(problem, at, problem.y)
    for k in range(len(at.beta)):
        out[k], at.beta[k] = at.beta[k], out[k]

    fill_costs(problem, at, lo, hi)
    for j in range(len(at.basis)):
        row, pull = at.basis[j], at.pull[j]
        excess = max(pull - problem.below[row], -pull - problem.above[row])
        if excess > 0.0 and excess**2 > 4.0 * problem.flat**2 * at.length[j]:
            return np.nan
        at.dual[row] = -pull
    if not fit_and_imbalance(problem.columns, out, at.dual, lo, hi, at.change) <= problem.flat**2:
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
            restart(problem, at, lo, hi)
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
                restart(problem, at, lo, hi)
    return np.nan, pivots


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
            restart(problem, at, lo, hi)
            since_restart = 0
        else:
            for oldest in range(starts[w - 1], lo):
                slide(problem, at, oldest, oldest + size)
            times_inverse(at.inverse, at.gradient, at.pull)
        objectives[w], pivots[w] = _solve(problem, at, lo, hi, betas[w])
        since_restart += pivots[w]
        if np.isnan(objectives[w]):
            since_restart = REFACTOR_AFTER
            for k in range(len(at.beta)):
                at.beta[k] = 0.0
