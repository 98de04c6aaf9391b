"""The exact quantile lasso path, for plain and for stacked designs, by a parametric simplex.

It minimises sum(check(response - level * b0 - slope * (x[i] - x[centre[j]])'b)) + penalty * |b|_1 over
the cells (j, i). The stacked design is never formed: its products with a vector reduce to the n × p
matrix x. A vertex is k terms (the intercept first), k cells that the fit passes through, and the inverse
of that block. Its dual solution is linear in the penalty, which gives the next knot of the path.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, inlined, kernel, step
from ..core.lanes import VECTOR, load, store, summed, where, zeros
from ..quantreg.breakpoints import advance, greatest, nearest, rank_block

FREE = -1  # a slot that holds no cell
SLACK = 1e-11  # dual infeasibility that counts as none, relative to the bound's natural size
SMALL_PIVOT = 1e-9  # never pivot on less, relative to the terms that cancel in it
REFACTOR_AFTER = 100  # pivots between fresh inversions
SCAD_A = 3.7  # Fan and Li's choice
SCAD_STEPS = 10  # of the local linear approximation, at each penalty
NEGLIGIBLE = 1e-9  # a term that moves the fit by less, relative to the response, is a tie's leftover
PENALTY, KNOT, LOSS, GAP, TERMS = range(5)  # the columns of `follow`'s points
TINY, HUGE = 1e-290, 1e150


class Problem(NamedTuple):
    """The n rows are padded with zeros to a width of whole vectors."""

    rows: Floats  # (width + 1, padded p): x, and then the zeros that are a plain problem's centre
    columns: Floats  # (p, width): x transposed
    spread: Floats  # (p,) each column's size
    centres: Ints  # (J,) rows of x
    slope: Floats  # (J, width), like the next three
    level: Floats
    response: Floats
    jittered: Floats  # the search runs on this, so that ties cannot make it cycle
    quantile: float
    reach: float  # the greatest penalty that could matter, for a column of spread 1
    size: float  # the sum of the absolute responses


class Vertex(NamedTuple):
    """The search's state and work space. The number of terms, k, is passed beside it."""

    terms: Ints  # columns in the fit; position 0 is the intercept
    cells: Ints  # (2, slots): each slot's j, or FREE, and its i
    inverse: Floats  # column s is the edge that raises the fit at slot s by one; columns from k on are zero
    beta: Floats  # by position, like the next three
    signs: Floats
    shares: Floats  # of the penalty: 1 for the lasso, less for SCAD's large terms
    edge: Floats
    scratch: Floats
    pull: Floats  # (2, slots): the gain along each edge is pull[0] + penalty * pull[1]
    length: Floats  # of each edge, squared
    score: Floats  # (2, padded p): as `pull`, for each column outside the fit
    gradient: Floats  # (padded p,) x' times the dual solution outside the slots
    per_spread: Floats  # (padded p,) 1 / spread, and then zeros
    merit: Floats  # (padded p,) by which a column is chosen
    load: Floats  # (width + 1,) by row of x, the changes to that solution which `gradient` lacks as yet
    total: Floats  # (1,) the intercept's gradient
    fitted: Floats  # (width + 1,) x @ some coefficients
    distance: Floats  # (J, width) absolute residuals, like the next two
    side: Floats  # their signs; 0 in a slot
    change: Floats  # how fast the edge shortens each
    ranks: Floats  # of the breakpoints, with a block for each j


class Schedule(NamedTuple):
    """Where the path is sampled, and where it stops."""

    first: float  # the first penalty; infinity starts from the empty fit
    shrink: float  # the ratio of a geometric grid of penalties; 1 visits every knot instead
    prices: Floats  # the criterion is log(loss) + prices[terms], and the path ends after an infinite one
    patience: float  # stop when the criterion is this far above its least value
    scad: float  # converts |coefficient| / penalty to SCAD's argument; 0 is the lasso


@inlined
def _shift(problem: Problem, at: Vertex, j: int, i: int, amount: float) -> None:
    """Add `amount` to one cell's dual value."""
    at.load[i] += amount * problem.slope[j, i]
    at.load[problem.centres[j]] -= amount * problem.slope[j, i]
    at.total[0] += amount * problem.level[j, i]


@inlined
def _entry(problem: Problem, j: int, i: int, term: int) -> float:
    if term == FREE:
        return float(problem.level[j, i])
    return float(problem.slope[j, i] * (problem.rows[i, term] - problem.rows[problem.centres[j], term]))


@step
def _fill_index(columns: Floats, terms: Ints, k: int, coefficients: Floats, index: Floats) -> None:
    width = columns.shape[1]
    for i in range(0, width, VECTOR):
        total = zeros(index, VECTOR)
        for a in range(1, k):
            total += coefficients[a] * load(columns, terms[a] * width + i, VECTOR)
        store(index, i, total)


@inlined
def _express(problem: Problem, at: Vertex, k: int, j: int, i: int) -> None:
    """`at.scratch` becomes how far each edge moves the fit at a cell."""
    for s in range(0, k, VECTOR):
        total = zeros(at.scratch, VECTOR)
        for a in range(k):
            total += _entry(problem, j, i, at.terms[a]) * load(at.inverse, a * at.inverse.shape[1] + s, VECTOR)
        store(at.scratch, s, total)


@step
def _exchange(inverse: Floats, moves: Floats, k: int, slot: int) -> None:
    """Put in a slot the constraint that each edge `moves` by so much: a rank-one update."""
    for a in range(k):
        ratio = inverse[a, slot] / moves[slot]
        for s in range(0, k, VECTOR):
            place = a * inverse.shape[1] + s
            store(inverse, place, load(inverse, place, VECTOR) - ratio * load(moves, s, VECTOR))
        inverse[a, slot] = ratio


@step
def _refactor(problem: Problem, at: Vertex, k: int) -> None:
    """Invert the block afresh, with pivoting."""
    for a in range(k):
        at.edge[a], at.length[a], at.cells[0, a] = at.cells[0, a], at.cells[1, a], FREE
        for s in range(k):
            at.inverse[a, s] = 1.0 if a == s else 0.0
    for position in range(k):
        j, i = int(at.edge[position]), int(at.length[position])
        _express(problem, at, k, j, i)
        slot, largest = k - 1, -1.0
        for s in range(k):
            if at.cells[0, s] == FREE and not abs(at.scratch[s]) <= largest:
                slot, largest = s, abs(at.scratch[s])
        _exchange(at.inverse, at.scratch, k, slot)
        at.cells[0, slot], at.cells[1, slot] = j, i


@inlined
def _price(problem: Problem, at: Vertex, k: int) -> None:
    """The dual solution, as `at.pull` and `at.score`, and the edges' lengths."""
    rows, gradient, pull, score = problem.rows, at.gradient, at.pull, at.score
    terms, slots = len(gradient), at.inverse.shape[1]
    for i in range(len(rows) - 1):
        amount = at.load[i]
        if amount != 0.0:
            at.load[i] = 0.0
            for term in range(0, terms, VECTOR):
                store(gradient, term, load(gradient, term, VECTOR) + amount * load(rows, i * terms + term, VECTOR))
    for s in range(0, k, VECTOR):
        edges = load(at.inverse, s, VECTOR)
        fixed, moving = at.total[0] * edges, zeros(pull, VECTOR)
        length = moving + TINY if k > 1 else edges * edges
        for a in range(1, k):
            edges = load(at.inverse, a * slots + s, VECTOR)
            fixed += gradient[at.terms[a]] * edges
            moving -= at.signs[a] * at.shares[a] * edges
            edges *= problem.spread[at.terms[a]]
            length += edges * edges
        store(pull, s, fixed)
        store(pull, slots + s, moving)
        store(at.length, s, length)
    for term in range(0, terms, VECTOR):
        store(score, term, load(gradient, term, VECTOR))
        store(score, terms + term, zeros(score, VECTOR))
    for s in range(k):
        j, i = at.cells[0, s], at.cells[1, s]
        centre, gain, cost = problem.centres[j], pull[0, s] * problem.slope[j, i], pull[1, s] * problem.slope[j, i]
        for term in range(0, terms, VECTOR):
            apart = load(rows, i * terms + term, VECTOR) - load(rows, centre * terms + term, VECTOR)
            store(score, term, load(score, term, VECTOR) - gain * apart)
            store(score, terms + term, load(score, terms + term, VECTOR) - cost * apart)
    for a in range(1, k):
        at.score[0, at.terms[a]] = at.score[1, at.terms[a]] = 0.0


@inlined
def _steepest(problem: Problem, at: Vertex, k: int, penalty: float) -> tuple[int, float, float]:
    """(choice, direction, gain), or FREE at the optimum. A choice is a slot, or k plus a column."""
    terms = len(at.gradient)
    for first in range(0, terms, VECTOR):
        scores = load(at.score, first, VECTOR) + penalty * load(at.score, terms + first, VECTOR)
        store(at.merit, first, (abs(scores) - penalty) * load(at.per_spread, first, VECTOR))
    term, steepest = greatest(at.merit, terms)
    choice, direction, gain = FREE, 0.0, 0.0
    if steepest > SLACK * problem.reach:
        score = at.score[0, term] + penalty * at.score[1, term]
        choice, direction, gain = k + term, np.sign(score), abs(score) - penalty
    steepest = max(steepest, SLACK * problem.reach)
    for s in range(k):
        pull = at.pull[0, s] + penalty * at.pull[1, s]
        excess = max(pull - 1.0 + problem.quantile, -pull - problem.quantile)
        if excess > SLACK and excess > steepest * np.sqrt(at.length[s]):
            choice, direction, gain, steepest = s, np.sign(pull), excess, excess / np.sqrt(at.length[s])
    return choice, direction, gain


@step
def _next_knot(problem: Problem, at: Vertex, k: int) -> tuple[int, float, float]:
    """(choice, direction, penalty) at which this vertex stops being optimal as the penalty falls."""
    terms = len(at.gradient)
    for first in range(0, terms, VECTOR):
        fixed = load(at.score, first, VECTOR)
        room = 1.0 - where(fixed > 0.0, 1.0, -1.0) * load(at.score, terms + first, VECTOR)
        size = where(abs(fixed) * load(at.per_spread, first, VECTOR) > SLACK * problem.reach, abs(fixed), 0.0)
        store(at.merit, first, where(room > 0.0, size / room, 0.0))
    term, knot = greatest(at.merit, terms)
    choice, direction = (k + term, np.sign(at.score[0, term])) if knot > 0.0 else (FREE, 0.0)
    for s in range(k):
        sign = -np.sign(at.pull[1, s])
        excess = sign * at.pull[0, s] - (1.0 - problem.quantile if sign > 0.0 else problem.quantile)
        if excess > max(knot * abs(at.pull[1, s]), SLACK) and sign != 0.0:
            choice, direction, knot = s, sign, excess / abs(at.pull[1, s])
    return choice, direction, knot


@inlined
def _admit(problem: Problem, at: Vertex, k: int, term: int, direction: float) -> None:
    """Add a column at position k, held at zero by a new free slot."""
    for s in range(k):
        at.scratch[s] = _entry(problem, at.cells[0, s], at.cells[1, s], term)
    for a in range(k):
        total = zeros(at.inverse, VECTOR)
        for s in range(0, k, VECTOR):
            total += load(at.inverse, a * at.inverse.shape[1] + s, VECTOR) * load(at.scratch, s, VECTOR)
        at.inverse[a, k] = -summed(total)
    at.terms[k], at.cells[0, k], at.inverse[k, k] = term, FREE, 1.0
    at.beta[k], at.signs[k], at.shares[k] = 0.0, direction, 1.0


@inlined
def _dismiss(at: Vertex, k: int, position: int, slot: int) -> None:
    """Remove a term that has reached zero, and the slot that was freed."""
    last, slots = k - 1, at.inverse.shape[1]
    for s in range(0, k, VECTOR):
        store(at.scratch, s, load(at.inverse, position * slots + s, VECTOR))
    _exchange(at.inverse, at.scratch, k, slot)
    for s in range(0, k, VECTOR):
        store(at.inverse, position * slots + s, load(at.inverse, last * slots + s, VECTOR))
        store(at.inverse, last * slots + s, zeros(at.inverse, VECTOR))
    for a in range(last):
        at.inverse[a, slot] = at.inverse[a, last]
        at.inverse[a, last] = 0.0
    at.cells[0, slot], at.cells[1, slot] = at.cells[0, last], at.cells[1, last]
    at.terms[position], at.beta[position] = at.terms[last], at.beta[last]
    at.signs[position], at.shares[position] = at.signs[last], at.shares[last]


@inlined
def _pivot(problem: Problem, at: Vertex, k: int, slot: int, direction: float, gain: float, penalty: float) -> int:
    """Follow an edge until its gain is spent, past any number of breakpoints. Returns k, or 0 if stuck."""
    if slot >= k:
        _admit(problem, at, k, slot - k, direction)
        slot, k = k, k + 1
    edge, index, change, distance, side = at.edge, at.fitted, at.change, at.distance, at.side
    slope, level, width = problem.slope, problem.level, change.shape[1]
    length = 0.0
    for a in range(k):
        edge[a] = direction * at.inverse[a, slot]
        length += abs(edge[a]) * problem.spread[at.terms[a]] if a else 0.0
    _fill_index(problem.columns, at.terms, k, edge, index)
    for j in range(len(change)):
        centre, lift = index[problem.centres[j]], edge[0]
        for i in range(0, width, VECTOR):
            cell = j * width + i
            rise = load(slope, cell, VECTOR) * (load(index, i, VECTOR) - centre) + load(level, cell, VECTOR) * lift
            store(change, cell, load(side, cell, VECTOR) * rise)
        rank_block(change, distance, j * width, (j + 1) * width, j, at.ranks)

    spent, position, closest = 1e-13 * gain, FREE, 0.0
    while True:
        if position == FREE:
            position, closest = 0, 0.0
            for a in range(1, k):
                near = -edge[a] * at.signs[a] / (abs(at.beta[a]) + TINY)
                if near > closest and abs(edge[a]) * problem.spread[at.terms[a]] > SMALL_PIVOT * length:
                    position, closest = a, near
        j, cell, nearness = nearest(at.ranks, len(change))
        i = cell - j * width
        if position > 0 and closest >= nearness:
            gain -= 2.0 * penalty * at.shares[position] * abs(edge[position])
            if gain <= spent:
                break
            at.signs[position], position = -at.signs[position], FREE
            continue
        if nearness == 0.0:
            return 0
        gain -= change[j, i]
        if gain <= spent and change[j, i] > SMALL_PIVOT * (abs(slope[j, i]) * length + abs(level[j, i] * edge[0])):
            position, closest = 0, nearness
            break
        _shift(problem, at, j, i, -side[j, i])
        side[j, i], change[j, i], distance[j, i] = -side[j, i], -change[j, i], -distance[j, i]
        rank_block(change, distance, j * width, (j + 1) * width, j, at.ranks)

    stride = 1.0 / closest
    advance(change, distance, 0, change.size, stride, TINY)
    for a in range(k):
        at.beta[a] += stride * edge[a]
    row, column = at.cells[0, slot], at.cells[1, slot]
    if row != FREE:
        distance[row, column], side[row, column] = stride + TINY, -direction
        _shift(problem, at, row, column, problem.quantile - (direction > 0.0))
    if position > 0:
        _dismiss(at, k, position, slot)
        return k - 1
    _shift(problem, at, j, i, (side[j, i] < 0.0) - problem.quantile)
    side[j, i], at.cells[0, slot], at.cells[1, slot] = 0.0, j, i
    _express(problem, at, k, j, i)
    _exchange(at.inverse, at.scratch, k, slot)
    return k


@step
def _begin(problem: Problem, at: Vertex) -> None:
    """Start at zero, with the intercept's slot free."""
    at.terms[0], at.cells[0, 0], at.inverse[0, 0] = FREE, FREE, 1.0
    for term in range(len(problem.spread)):
        at.per_spread[term] = 1.0 / problem.spread[term]
    width = at.side.shape[1]
    for j in range(len(at.side)):
        moved = lifted = zeros(at.side, VECTOR)
        for i in range(0, width, VECTOR):
            cell = j * width + i
            value = load(problem.jittered, cell, VECTOR)
            store(at.distance, cell, abs(value) + TINY)
            store(at.side, cell, where(value >= 0.0, 1.0, -1.0))
            amount = where(value < 0.0, problem.quantile - 1.0, problem.quantile)
            share = amount * load(problem.slope, cell, VECTOR)
            store(at.load, i, load(at.load, i, VECTOR) + share)
            moved += share
            lifted += amount * load(problem.level, cell, VECTOR)
        at.load[problem.centres[j]] -= summed(moved)
        at.total[0] += summed(lifted)


@step
def _record(problem: Problem, at: Vertex, k: int, out: Floats, point: Floats) -> None:
    """Write the true response's coefficients to `out`, intercept first, and their loss, gap and terms to `point`."""
    beta, index, tau, width = at.edge, at.fitted, problem.quantile, at.side.shape[1]
    _fill_index(problem.columns, at.terms, k, at.beta, index)
    for s in range(k):
        j, i = at.cells[0, s], at.cells[1, s]
        fit = problem.slope[j, i] * (index[i] - index[problem.centres[j]]) + problem.level[j, i] * at.beta[0]
        at.scratch[s] = problem.response[j, i] - fit
    for a in range(k):
        total = zeros(beta, VECTOR)
        for s in range(0, k, VECTOR):
            total += load(at.inverse, a * at.inverse.shape[1] + s, VECTOR) * load(at.scratch, s, VECTOR)
        beta[a] = at.beta[a] + summed(total)
    _fill_index(problem.columns, at.terms, k, beta, index)
    out[0], least = beta[0], NEGLIGIBLE * problem.size / (problem.reach or 1.0)
    for a in range(1, k):
        if abs(beta[a]) * problem.spread[at.terms[a]] > least:
            out[at.terms[a] + 1] = beta[a]
            point[TERMS] += 1
    loss = gap = zeros(beta, VECTOR)
    for j in range(len(at.side)):
        centre, lift = index[problem.centres[j]], beta[0]
        for i in range(0, width, VECTOR):
            cell = j * width + i
            rise = load(problem.slope, cell, VECTOR) * (load(index, i, VECTOR) - centre)
            residual = load(problem.response, cell, VECTOR) - rise - load(problem.level, cell, VECTOR) * lift
            loss += tau * residual - min(residual, 0.0)
            gap += where(residual * load(at.side, cell, VECTOR) > 0.0, 0.0, abs(residual))
    point[LOSS], point[GAP] = summed(loss), summed(gap)


@step
def _reweigh(at: Vertex, k: int, unit: float) -> bool:
    """SCAD's slope at the present coefficients, as shares of the penalty. True if any changed."""
    changed = False
    for a in range(1, k):
        share = min(max((SCAD_A - abs(at.beta[a]) * unit) / (SCAD_A - 1.0), 0.0), 1.0)
        changed |= abs(share - at.shares[a]) > 1e-9
        at.shares[a] = share
    return changed


@kernel
def fill_cells(
    y: Floats, offsets: Floats, slopes: Floats, weights: Floats, weigh_intercept: bool, noise: Floats, cells: Floats
) -> tuple[float, float]:
    """Fill `cells` (zero on entry) with a problem's slope, level, response and jittered. Returns reach and size."""
    reach = size = mass = 0.0
    for j in range(len(weights)):
        for i in range(len(y)):
            weight = weights[j, i]
            slope, level, response = (
                weight * slopes[j],
                weight if weigh_intercept else 1.0,
                weight * (y[i] - offsets[j]),
            )
            cells[0, j, i], cells[1, j, i], cells[2, j, i] = slope, level, response
            reach += abs(slope)
            mass += level
            size += abs(response)
    typical = (size or 1.0) / mass
    for j in range(len(weights)):
        for i in range(len(y)):
            cells[3, j, i] = cells[2, j, i] + noise[j, i] * (abs(cells[2, j, i]) + cells[1, j, i] * typical)
    return reach, size


@kernel
def _new_vertex(p: int, count: int, width: int) -> Vertex:
    """Compiled, because handing so many arrays over from Python takes longer than a short path does. `p` is padded."""
    slots = min(p, width) + VECTOR
    by_slot, by_term, by_row = np.zeros((8, slots)), np.zeros((5, p)), np.zeros((3, width + VECTOR))
    by_cell, whole = np.zeros((3 * count, width)), np.zeros((3, slots)).view(np.int64)
    return Vertex(
        terms=whole[0],
        cells=whole[1:],
        inverse=np.zeros((slots, slots)),
        beta=by_slot[0],
        signs=by_slot[1],
        shares=by_slot[2],
        edge=by_slot[3],
        scratch=by_slot[4],
        length=by_slot[5],
        pull=by_slot[6:],
        score=by_term[:2],
        gradient=by_term[2],
        per_spread=by_term[3],
        merit=by_term[4],
        load=by_row[0],
        total=by_row[1, :1],
        fitted=by_row[2],
        distance=by_cell[:count],
        side=by_cell[count : 2 * count],
        change=by_cell[2 * count :],
        ranks=np.zeros((2, count * VECTOR)),
    )


@kernel
def follow(problem: Problem, schedule: Schedule, betas: Floats, points: Floats) -> int:
    """Fill rows of `betas` and of `points`, both zero on entry. Returns how many.

    A duality gap of NaN ends the path, and marks a point at which the search got stuck.
    """
    at = _new_vertex(problem.rows.shape[1], len(problem.centres), problem.columns.shape[1])
    _begin(problem, at)
    k = int(np.int64(1))  # given a literal, numba would compile every step twice
    penalty, rung, least, pivots = min(schedule.first, HUGE), 0.0, np.inf, 0
    for spread in problem.spread:
        rung = max(rung, 10 * problem.reach * spread)  # the top of the grid
    choice, direction, gain = k - 1, 1.0 if at.total[0] > 0.0 else -1.0, abs(at.total[0])
    for point in range(len(points)):
        limit, steps = pivots + 2000 + at.side.size, SCAD_STEPS if schedule.scad > 0.0 else 0
        while True:
            if choice != FREE:
                k, pivots = _pivot(problem, at, k, choice, direction, gain, penalty), pivots + 1
                if k == 0 or k == len(at.terms) or pivots > limit:
                    points[point, PENALTY], points[point, KNOT], points[point, GAP] = penalty, penalty, np.nan
                    return point + 1
                if pivots % REFACTOR_AFTER == 0:
                    _refactor(problem, at, k)
            _price(problem, at, k)
            choice, direction, gain = _steepest(problem, at, k, penalty)
            if choice == FREE:
                if steps == 0 or not _reweigh(at, k, schedule.scad / penalty):
                    break
                steps -= 1
        _record(problem, at, k, betas[point], points[point])
        choice, direction, knot = _next_knot(problem, at, k)
        points[point, PENALTY], points[point, KNOT] = knot if penalty == HUGE else penalty, min(knot, penalty)
        criterion = np.log(points[point, LOSS]) + schedule.prices[k - 1]
        least = min(least, criterion)
        if choice == FREE or schedule.prices[k - 1] == np.inf or criterion > least + schedule.patience:
            return point + 1
        penalty, gain = min(penalty, knot), 0.0
        if schedule.shrink < 1.0:  # knots depend on how ties were broken, and a fixed grid does not
            while rung >= penalty > 0.0:
                rung *= schedule.shrink
            penalty = min(rung, penalty)
    return len(points)
