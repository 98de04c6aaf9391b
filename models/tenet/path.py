"""The exact quantile lasso path, for plain and for stacked designs, by a parametric simplex.

It minimises sum(check(response - level * b0 - slope * (x[i] - x[centre[j]])'b)) + penalty * |b|_1 over
the cells (j, i). The stacked design is never formed: its products with a vector reduce to the n × p
matrix x. A vertex is k terms (the intercept first), k cells that the fit passes through, and the inverse
of that block. Its dual solution is linear in the penalty, which gives the next knot of the path.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step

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
    """The n rows are padded with zeros to a width that vectorises."""

    rows: Floats  # (width + 1, p): x, and then the zeros that are a plain problem's centre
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
    cells: Ints  # by slot: j * width + i
    inverse: Floats  # column s is the edge that raises the fit at cells[s] by one
    beta: Floats  # by position, like the next three
    signs: Floats
    shares: Floats  # of the penalty: 1 for the lasso, less for SCAD's large terms
    edge: Floats
    scratch: Floats
    pull: Floats  # (2, slots): the gain along each edge is pull[0] + penalty * pull[1]
    score: Floats  # (2, p): likewise for each column outside the fit
    gradient: Floats  # (p,) x' times the dual solution outside the slots
    load: Floats  # (width + 1,) by row of x, the changes to that solution which `gradient` lacks as yet
    total: Floats  # (1,) the intercept's gradient
    fitted: Floats  # (width + 1,) x @ some coefficients
    distance: Floats  # (J, width) absolute residuals, like the next four
    side: Floats  # their signs; 0 in a slot
    change: Floats
    nearness: Floats  # reciprocal of the step at which each residual reaches zero
    rank: Ints  # the bits of `nearness`: integer maxima vectorise
    row_best: Ints  # (J,)


class Schedule(NamedTuple):
    """Where the path is sampled, and where it stops."""

    first: float  # the first penalty; infinity starts from the empty fit
    shrink: float  # the ratio of a geometric grid of penalties; 1 visits every knot instead
    prices: Floats  # the criterion is log(loss) + prices[terms], and the path ends after an infinite one
    patience: float  # stop when the criterion is this far above its least value
    scad: float  # converts |coefficient| / penalty to SCAD's argument; 0 is the lasso


@step
def _shift(problem: Problem, at: Vertex, j: int, i: int, amount: float) -> None:
    """Add `amount` to one cell's dual value."""
    at.load[i] += amount * problem.slope[j, i]
    at.load[problem.centres[j]] -= amount * problem.slope[j, i]
    at.total[0] += amount * problem.level[j, i]


@step
def _entry(problem: Problem, j: int, i: int, term: int) -> float:
    if term == FREE:
        return float(problem.level[j, i])
    return float(problem.slope[j, i] * (problem.rows[i, term] - problem.rows[problem.centres[j], term]))


@step
def _fill_index(columns: Floats, terms: Ints, k: int, coefficients: Floats, index: Floats) -> None:
    for i in range(columns.shape[1]):
        index[i] = 0.0
    for a in range(1, k):
        term, coefficient = terms[a], coefficients[a]
        for i in range(columns.shape[1]):
            index[i] += coefficient * columns[term, i]


@step
def _express(problem: Problem, at: Vertex, k: int, cell: int) -> None:
    """`at.scratch` becomes how far each edge moves the fit at a cell."""
    j, i = divmod(cell, problem.columns.shape[1])
    for s in range(k):
        at.scratch[s] = 0.0
    for a in range(k):
        entry = _entry(problem, j, i, at.terms[a])
        for s in range(k):
            at.scratch[s] += entry * at.inverse[a, s]


@step
def _exchange(inverse: Floats, moves: Floats, k: int, slot: int) -> None:
    """Put in a slot the constraint that each edge `moves` by so much: a rank-one update."""
    for a in range(k):
        ratio = inverse[a, slot] / moves[slot]
        for s in range(k):
            inverse[a, s] -= ratio * moves[s]
        inverse[a, slot] = ratio


@step
def _refactor(problem: Problem, at: Vertex, k: int) -> None:
    """Invert the block afresh, with pivoting."""
    for a in range(k):
        at.edge[a], at.cells[a] = at.cells[a], FREE
        for s in range(k):
            at.inverse[a, s] = 1.0 if a == s else 0.0
    for position in range(k):
        cell = int(at.edge[position])
        _express(problem, at, k, cell)
        slot, largest = k - 1, -1.0
        for s in range(k):
            if at.cells[s] == FREE and not abs(at.scratch[s]) <= largest:
                slot, largest = s, abs(at.scratch[s])
        _exchange(at.inverse, at.scratch, k, slot)
        at.cells[slot] = cell


@step
def _price(problem: Problem, at: Vertex, k: int) -> None:
    """The dual solution, as `at.pull` and `at.score`."""
    rows, gradient, pull, score = problem.rows, at.gradient, at.pull, at.score
    for i in range(len(rows) - 1):
        amount = at.load[i]
        if amount != 0.0:
            at.load[i] = 0.0
            for term in range(len(gradient)):
                gradient[term] += amount * rows[i, term]
    for s in range(k):
        pull[0, s], pull[1, s] = at.total[0] * at.inverse[0, s], 0.0
    for a in range(1, k):
        gain, cost = gradient[at.terms[a]], at.signs[a] * at.shares[a]
        for s in range(k):
            pull[0, s] += gain * at.inverse[a, s]
            pull[1, s] -= cost * at.inverse[a, s]
    for term in range(len(gradient)):
        score[0, term], score[1, term] = gradient[term], 0.0
    for s in range(k):
        j, i = divmod(at.cells[s], problem.columns.shape[1])
        centre, fixed, moving = problem.centres[j], pull[0, s] * problem.slope[j, i], pull[1, s] * problem.slope[j, i]
        for term in range(len(gradient)):
            apart = rows[i, term] - rows[centre, term]
            score[0, term] -= fixed * apart
            score[1, term] -= moving * apart
    for a in range(1, k):
        at.score[0, at.terms[a]] = at.score[1, at.terms[a]] = 0.0


@step
def _steepest(problem: Problem, at: Vertex, k: int, penalty: float) -> tuple[int, float, float]:
    """(choice, direction, gain), or FREE at the optimum. A choice is a slot, or k plus a column."""
    choice, direction, gain, steepest = FREE, 0.0, 0.0, 0.0
    for term in range(len(problem.spread)):
        score = at.score[0, term] + penalty * at.score[1, term]
        excess = abs(score) - penalty
        if excess > max(steepest, SLACK * problem.reach) * problem.spread[term]:
            choice, direction, gain, steepest = k + term, np.sign(score), excess, excess / problem.spread[term]
    for s in range(k):
        pull = at.pull[0, s] + penalty * at.pull[1, s]
        excess = max(pull - 1.0 + problem.quantile, -pull - problem.quantile)
        if excess > 0.0:
            length = TINY if k > 1 else at.inverse[0, s] ** 2
            for a in range(1, k):
                length += (at.inverse[a, s] * problem.spread[at.terms[a]]) ** 2
            if excess > max(steepest, SLACK * problem.reach) * np.sqrt(length) and excess > SLACK:
                choice, direction, gain, steepest = s, np.sign(pull), excess, excess / np.sqrt(length)
    return choice, direction, gain


@step
def _next_knot(problem: Problem, at: Vertex, k: int) -> tuple[int, float, float]:
    """(choice, direction, penalty) at which this vertex stops being optimal as the penalty falls."""
    choice, direction, knot = FREE, 0.0, 0.0
    for term in range(len(problem.spread)):
        sign, size = np.sign(at.score[0, term]), abs(at.score[0, term])
        room = 1.0 - sign * at.score[1, term]
        if size > knot * room and room > 0.0 and size > SLACK * problem.reach * problem.spread[term]:
            choice, direction, knot = k + term, sign, size / room
    for s in range(k):
        sign = -np.sign(at.pull[1, s])
        excess = sign * at.pull[0, s] - (1.0 - problem.quantile if sign > 0.0 else problem.quantile)
        if excess > max(knot * abs(at.pull[1, s]), SLACK) and sign != 0.0:
            choice, direction, knot = s, sign, excess / abs(at.pull[1, s])
    return choice, direction, knot


@step
def _admit(problem: Problem, at: Vertex, k: int, term: int, direction: float) -> None:
    """Add a column at position k, held at zero by a new free slot."""
    for s in range(k):
        j, i = divmod(at.cells[s], problem.columns.shape[1])
        at.scratch[s], at.inverse[k, s] = _entry(problem, j, i, term), 0.0
    for a in range(k):
        at.inverse[a, k] = 0.0
        for s in range(k):
            at.inverse[a, k] -= at.inverse[a, s] * at.scratch[s]
    at.terms[k], at.cells[k], at.inverse[k, k] = term, FREE, 1.0
    at.beta[k], at.signs[k], at.shares[k] = 0.0, direction, 1.0


@step
def _dismiss(at: Vertex, k: int, position: int, slot: int) -> None:
    """Remove a term that has reached zero, and the slot that was freed."""
    last = k - 1
    for s in range(k):
        at.scratch[s] = at.inverse[position, s]
    _exchange(at.inverse, at.scratch, k, slot)
    for s in range(k):
        at.inverse[position, s] = at.inverse[last, s]
    for a in range(last):
        at.inverse[a, slot] = at.inverse[a, last]
    at.cells[slot], at.terms[position], at.beta[position] = at.cells[last], at.terms[last], at.beta[last]
    at.signs[position], at.shares[position] = at.signs[last], at.shares[last]


@step
def _greatest(values: Ints) -> int:
    best = 0
    for i in range(len(values)):
        best = max(best, values[i])
    return best


@step
def _position(values: Ints, wanted: int) -> int:
    found = 0
    for i in range(len(values)):
        found = max(found, i if values[i] == wanted else 0)
    return found


@step
def _pivot(problem: Problem, at: Vertex, k: int, slot: int, direction: float, gain: float, penalty: float) -> int:
    """Follow an edge until its gain is spent, past any number of breakpoints. Returns k, or 0 if stuck."""
    if slot >= k:
        _admit(problem, at, k, slot - k, direction)
        slot, k = k, k + 1
    edge, index, change, distance, side = at.edge, at.fitted, at.change, at.distance, at.side
    slope, level, nearness, width = problem.slope, problem.level, at.nearness, change.shape[1]
    length = 0.0
    for a in range(k):
        edge[a] = direction * at.inverse[a, slot]
        length += abs(edge[a]) * problem.spread[at.terms[a]] if a else 0.0
    _fill_index(problem.columns, at.terms, k, edge, index)
    for j in range(len(change)):
        centre, lift = index[problem.centres[j]], edge[0]
        for i in range(width):
            change[j, i] = side[j, i] * (slope[j, i] * (index[i] - centre) + level[j, i] * lift)
            nearness[j, i] = change[j, i] / distance[j, i]
        at.row_best[j] = _greatest(at.rank[j])

    spent, position, closest = 1e-13 * gain, FREE, 0.0
    while True:
        if position == FREE:
            position, closest = 0, 0.0
            for a in range(1, k):
                near = -edge[a] * at.signs[a] / (abs(at.beta[a]) + TINY)
                if near > closest and abs(edge[a]) * problem.spread[at.terms[a]] > SMALL_PIVOT * length:
                    position, closest = a, near
        best = _greatest(at.row_best)
        j = _position(at.row_best, best)
        i = _position(at.rank[j], best)
        if position > 0 and (best == 0 or closest >= nearness[j, i]):
            gain -= 2.0 * penalty * at.shares[position] * abs(edge[position])
            if gain <= spent:
                break
            at.signs[position], position = -at.signs[position], FREE
            continue
        if best == 0:
            return 0
        gain -= change[j, i]
        if gain <= spent and change[j, i] > SMALL_PIVOT * (abs(slope[j, i]) * length + abs(level[j, i] * edge[0])):
            position, closest = 0, nearness[j, i]
            break
        _shift(problem, at, j, i, -side[j, i])
        side[j, i], at.rank[j, i] = -side[j, i], 0
        at.row_best[j] = _greatest(at.rank[j])

    stride, leaving = 1.0 / closest, at.cells[slot]
    for row in range(len(change)):
        for column in range(width):
            distance[row, column] = abs(distance[row, column] - stride * change[row, column]) + TINY
    for a in range(k):
        at.beta[a] += stride * edge[a]
    if leaving != FREE:
        row, column = divmod(leaving, width)
        distance[row, column], side[row, column] = stride + TINY, -direction
        _shift(problem, at, row, column, problem.quantile - (direction > 0.0))
    if position > 0:
        _dismiss(at, k, position, slot)
        return k - 1
    _shift(problem, at, j, i, (side[j, i] < 0.0) - problem.quantile)
    side[j, i], at.cells[slot] = 0.0, j * width + i
    _express(problem, at, k, j * width + i)
    _exchange(at.inverse, at.scratch, k, slot)
    return k


@step
def _begin(problem: Problem, at: Vertex) -> None:
    """Start at zero, with the intercept's slot free."""
    at.terms[0], at.cells[0], at.inverse[0, 0] = FREE, FREE, 1.0
    for j in range(len(at.side)):
        moved = lifted = 0.0
        for i in range(at.side.shape[1]):
            value = problem.jittered[j, i]
            at.distance[j, i], at.side[j, i] = abs(value) + TINY, 1.0 if value >= 0.0 else -1.0
            amount = problem.quantile - (value < 0.0)
            at.load[i] += amount * problem.slope[j, i]
            moved += amount * problem.slope[j, i]
            lifted += amount * problem.level[j, i]
        at.load[problem.centres[j]] -= moved
        at.total[0] += lifted


@step
def _record(problem: Problem, at: Vertex, k: int, out: Floats, point: Floats) -> None:
    """Write the true response's coefficients to `out`, intercept first, and their loss, gap and terms to `point`."""
    beta, index, tau, width = at.edge, at.fitted, problem.quantile, at.side.shape[1]
    for s in range(k):
        j, i = divmod(at.cells[s], width)
        at.scratch[s] = problem.response[j, i]
        for a in range(k):
            at.scratch[s] -= _entry(problem, j, i, at.terms[a]) * at.beta[a]
    for a in range(k):
        beta[a] = at.beta[a]
        for s in range(k):
            beta[a] += at.inverse[a, s] * at.scratch[s]
    _fill_index(problem.columns, at.terms, k, beta, index)
    out[0], least = beta[0], NEGLIGIBLE * problem.size / (problem.reach or 1.0)
    for a in range(1, k):
        if abs(beta[a]) * problem.spread[at.terms[a]] > least:
            out[at.terms[a] + 1] = beta[a]
            point[TERMS] += 1
    loss = gap = 0.0
    for j in range(len(at.side)):
        centre, lift = index[problem.centres[j]], beta[0]
        for i in range(width):
            residual = problem.response[j, i] - problem.slope[j, i] * (index[i] - centre) - problem.level[j, i] * lift
            loss += tau * residual - min(residual, 0.0)
            gap += abs(residual) if residual * at.side[j, i] <= 0.0 else 0.0
    point[LOSS], point[GAP] = loss, gap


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
    """Compiled, because handing so many arrays over from Python takes longer than a short path does."""
    slots = min(p, width + 1) + 3
    by_slot, by_term, by_row = np.zeros((7, slots)), np.zeros((3, p)), np.zeros((3, width + 1))
    by_cell, whole = np.zeros((4 * count, width)), np.zeros((3, max(slots, count))).view(np.int64)
    return Vertex(
        terms=whole[0, :slots],
        cells=whole[1, :slots],
        inverse=np.zeros((slots, slots)),
        beta=by_slot[0],
        signs=by_slot[1],
        shares=by_slot[2],
        edge=by_slot[3],
        scratch=by_slot[4],
        pull=by_slot[5:],
        score=by_term[:2],
        gradient=by_term[2],
        load=by_row[0],
        total=by_row[1, :1],
        fitted=by_row[2],
        distance=by_cell[:count],
        side=by_cell[count : 2 * count],
        change=by_cell[2 * count : 3 * count],
        nearness=by_cell[3 * count :],
        rank=by_cell[3 * count :].view(np.int64),
        row_best=whole[2, :count],
    )


@kernel
def follow(problem: Problem, schedule: Schedule, betas: Floats, points: Floats) -> int:
    """Fill rows of `betas` and of `points`, both zero on entry. Returns how many.

    A duality gap of NaN ends the path, and marks a point at which the search got stuck.
    """
    at = _new_vertex(len(problem.columns), len(problem.centres), problem.columns.shape[1])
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
