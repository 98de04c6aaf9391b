"""The exact quantile lasso on rolling windows.

A penalty λ|b| is the loss of one more row, whose regressor is 1, whose response is 0, and which costs λ on either side.
So the simplex solves it as it stands, and a coefficient is exactly 0 when its row is in the basis. Most are, so only a
working set of columns is solved. The dual then proves that no other column would lower the objective, or names those
that must join.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, kernel, step
from .highs import solve_with_highs
from .products import DOUBLES
from .simplex import FLAT, solve_windows
from .vertex import FREE, Problem, Vertex, new_vertex

_CONSTANT = 1e-12  # a column that varies by less, relative to its mean, is constant
_UNMOVED = 1e-11  # a slope that moves the fit by less, relative to the response, is 0


class LassoFits(NamedTuple):
    coefficients: Floats  # (windows, responses, columns)
    objectives: Floats  # (windows, responses), penalties included
    deviations: Floats  # (windows, columns): the standard deviations that scale the penalties
    fell_back: Bools  # (windows, responses)


class _Given(NamedTuple):
    columns: Floats  # (columns, rows)
    responses: Floats  # (responses, rows)
    penalties: Floats  # (windows, responses, columns)
    centres: Floats  # the same
    starts: Ints
    size: int
    quantile: float


class _Window(NamedTuple):
    columns: Floats  # centred, bar the first, and of length 1
    means: Floats
    lengths: Floats  # 0 for a column that does not vary


class _Equation(NamedTuple):
    """One response's state, which the next window resumes from."""

    slopes: Floats  # of the window's scaled columns, less their centres
    pinned: Bools  # the columns that are held at their centres
    basis: Ints  # the window's rows that the fit passes through, then FREE


def rolling_lasso(
    design: Floats,
    responses: Floats,
    quantile: float,
    starts: Ints,
    size: int,
    penalties: Floats | float,
    centres: Floats | float = 0.0,
) -> LassoFits:
    """Minimise the summed check loss plus Σ penalty × the column's standard deviation × |coefficient − centre|.

    The first column of `design` is the constant, which is free. `penalties` and `centres` are broadcast to (windows,
    responses, columns). Standard deviations are each window's own, and there may be more columns than rows.
    """
    shape = (len(starts), responses.shape[1], design.shape[1])
    given = _Given(
        columns=np.array(design.T, dtype=float, order="C"),
        responses=np.array(responses.T, dtype=float, order="C"),
        penalties=np.array(np.broadcast_to(penalties, shape), dtype=float, order="C"),
        centres=np.array(np.broadcast_to(centres, shape), dtype=float, order="C"),
        starts=np.array(starts, dtype=np.int64),
        size=int(size),
        quantile=float(quantile),
    )
    given.penalties[:, :, 0] = 0
    fits = LassoFits(np.zeros(shape), np.zeros(shape[:2]), np.zeros(shape[::2]), np.zeros(shape[:2], dtype=bool))
    _solve_all(given, new_vertex(size + shape[2], shape[2]), fits)
    fits.fell_back[:] = np.isnan(fits.objectives)
    for w, r in np.argwhere(fits.fell_back):
        fits.coefficients[w, r], fits.objectives[w, r] = _fall_back(given, w, r)
    return fits


@step
def _standardise(given: _Given, first: int, window: _Window) -> None:
    for j in range(len(window.means)):
        column = given.columns[j, first : first + given.size]
        total = 0.0
        for i in range(len(column)):
            total += column[i]
        mean = total / given.size if j else 0.0
        squares = 0.0
        for i in range(len(column)):
            squares += (column[i] - mean) ** 2
        varies = squares > given.size * (_CONSTANT * mean) ** 2
        window.means[j] = mean
        window.lengths[j] = np.sqrt(squares) if varies else 0.0
        scale = 1.0 / window.lengths[j] if varies else 0.0
        for i in range(len(column)):
            window.columns[j, i] = (column[i] - mean) * scale


@step
def _write_response(given: _Given, w: int, r: int, window: _Window, y: Floats) -> float:
    """What the centres leave of it. Returns its length before they are taken out."""
    response = given.responses[r, given.starts[w] : given.starts[w] + given.size]
    squares = 0.0
    for i in range(len(response)):
        y[i] = response[i]
        squares += response[i] ** 2
    for j in range(1, len(window.lengths)):
        centre = given.centres[w, r, j] * window.lengths[j]
        if centre != 0.0:
            for i in range(len(response)):
                y[i] -= centre * window.columns[j, i]
    return float(np.sqrt(squares))


@step
def _working_set(penalties: Floats, window: _Window, equation: _Equation, members: Ints) -> int:
    """List the free columns, then the others that are not pinned. Returns their number."""
    count = 0
    for free in (True, False):
        for j in range(len(penalties)):
            if window.lengths[j] == 0.0:
                equation.slopes[j] = 0.0
                equation.pinned[j] = True
            elif (penalties[j] == 0.0) == free and (free or not equation.pinned[j]):
                members[count] = j
                count += 1
    return count


@kernel
def _pose(window: _Window, members: Ints, penalties: Floats, whole: Problem) -> Problem:
    """The problem of the working set, in the memory of `whole`."""
    size = window.columns.shape[1]
    length = size + len(members)
    width = (len(members) + 3) // 4 * 4
    rows = whole.rows.ravel()[: length * width].reshape(length, width)
    columns = whole.columns.ravel()[: length * width].reshape(width, length)
    rows[:] = 0.0
    columns[:] = 0.0
    for k, j in enumerate(members):
        for i in range(size):
            columns[k, i] = window.columns[j, i]
        for i in range(size):
            rows[i, k] = window.columns[j, i]
        rows[size + k, k] = 1.0
        columns[k, size + k] = 1.0
        whole.above[size + k] = penalties[j] / np.sqrt(size)
        whole.below[size + k] = penalties[j] / np.sqrt(size)
    return Problem(rows, columns, whole.rough, whole.y[:length], whole.above, whole.below, whole.flat)


@kernel
def _resume(equation: _Equation, members: Ints, size: int, whole: Vertex) -> Vertex:
    """The equation's last vertex, in the memory of `whole`."""
    count = len(members)
    padded = (count + 3) // 4 * 4
    width = (count + DOUBLES - 1) // DOUBLES * DOUBLES
    used = 0
    whole.beta[:] = 0.0
    for k, j in enumerate(members):
        whole.beta[k] = equation.slopes[j]
        whole.basis[k] = size + k if equation.pinned[j] else equation.basis[used]
        used += not equation.pinned[j]
    return Vertex(
        basis=whole.basis[:count],
        inverse=whole.inverse.ravel()[: padded * width].reshape(padded, width),
        length=whole.length[:width],
        gradient=whole.gradient[:padded],
        pull=whole.pull[:width],
        jittered=whole.jittered,
        distance=whole.distance,
        side=whole.side,
        change=whole.change,
        dual=whole.dual,
        ranks=whole.ranks,
        edge=whole.edge[:padded],
        scratch=whole.scratch[:width],
        beta=whole.beta[:padded],
    )


@step
def _record(at: Vertex, beta: Floats, members: Ints, size: int, equation: _Equation) -> None:
    for k, j in enumerate(members):
        equation.slopes[j] = beta[k]
        equation.pinned[j] = False
        equation.basis[k] = FREE
    used = 0
    for row in at.basis:
        if row >= size:
            equation.slopes[members[row - size]] = 0.0
            equation.pinned[members[row - size]] = True
        else:
            equation.basis[used] = row
            used += 1


@step
def _admit(problem: Problem, at: Vertex, window: _Window, penalties: Floats, members: Ints) -> int:
    """Append the columns whose pull on the loss exceeds their penalty. Returns the working set's new size."""
    size = window.columns.shape[1]
    dual = at.change
    for i in range(size):
        dual[i] = problem.above[i] * max(at.side[i], 0.0) + problem.below[i] * min(at.side[i], 0.0)
    for k, row in enumerate(at.basis):
        dual[row] = -at.pull[k]
    count = len(at.basis)
    for j in range(len(penalties)):
        pull = 0.0
        for i in range(size):
            pull += window.columns[j, i] * dual[i]
        joins = abs(pull) > penalties[j] / np.sqrt(size) + problem.flat
        for k in range(len(at.basis) * joins):
            joins &= members[k] != j
        if joins:
            members[count] = j
            count += 1
    return count


@step
def _in_own_units(slopes: Floats, centres: Floats, window: _Window, least: float, out: Floats) -> None:
    out[0] = slopes[0] / window.lengths[0]
    for j in range(1, len(out)):
        out[j] = centres[j] + (slopes[j] / window.lengths[j] if abs(slopes[j]) > least else 0.0)
        out[0] -= out[j] * window.means[j]


@kernel
def _solve_all(given: _Given, space: Vertex, fits: LassoFits) -> None:
    windows, responses, count = given.penalties.shape
    size = given.size
    window = _Window(np.zeros((count, size)), np.zeros(count), np.zeros(count))
    rows = np.zeros((size + count, len(space.beta)))
    above = np.full(len(rows), given.quantile)
    below = np.full(len(rows), 1 - given.quantile)
    no_rough = np.zeros((0, 0), np.float32)
    whole = Problem(rows, np.zeros(rows.shape), no_rough, np.zeros(len(rows)), above, below, FLAT)
    slopes = np.zeros((responses, count))
    pinned = np.ones((responses, count), np.bool_)
    bases = np.full((responses, count), FREE)
    members = np.zeros(count, np.int64)
    first_row = np.zeros(1, np.int64)
    pivots = np.zeros(1, np.int64)
    beta = np.zeros((1, len(space.beta)))
    for w in range(windows):
        _standardise(given, given.starts[w], window)
        for j in range(count):  # assigning a whole row takes seconds to compile
            fits.deviations[w, j] = window.lengths[j] / np.sqrt(size)
        moved = given.starts[w] - given.starts[max(w - 1, 0)]
        for r in range(responses):
            equation = _Equation(slopes[r], pinned[r], bases[r])
            penalties = given.penalties[w, r]
            for k in range(count):
                equation.basis[k] = max(equation.basis[k] - moved, FREE)
            if moved >= size:
                equation.slopes[:] = 0.0
                equation.pinned[:] = True
            scale = _write_response(given, w, r, window, whole.y)
            solved = 0
            chosen = _working_set(penalties, window, equation, members)
            while chosen > solved:
                solved = chosen
                problem = _pose(window, members[:chosen], penalties, whole)
                at = _resume(equation, members[:chosen], size, space)
                found = beta.ravel()[: len(at.beta)].reshape(1, len(at.beta))
                solve_windows(problem, at, first_row, size + chosen, found, fits.objectives[w, r:], pivots)
                if not np.isnan(fits.objectives[w, r]):
                    _record(at, found[0], members[:chosen], size, equation)
                    chosen = _admit(problem, at, window, penalties, members)
            _in_own_units(equation.slopes, given.centres[w, r], window, _UNMOVED * scale, fits.coefficients[w, r])


def _fall_back(given: _Given, window: int, response: int) -> tuple[Floats, float]:
    rows = slice(given.starts[window], given.starts[window] + given.size)
    x = given.columns[:, rows].T
    deviations = x.std(axis=0)
    scales = np.where(deviations > 0, deviations, 1.0)
    costs = given.penalties[window, response] * (deviations > 0)
    design = np.vstack([x / scales, np.eye(len(scales))])
    y = np.concatenate([given.responses[response, rows], given.centres[window, response] * scales])
    above = np.concatenate([np.full(given.size, given.quantile), costs])
    below = np.concatenate([np.full(given.size, 1 - given.quantile), costs])
    solved = solve_with_highs(design, y, above, below)
    residuals = y - design @ solved
    return solved / scales, float(np.maximum(above * residuals, -below * residuals).sum())
