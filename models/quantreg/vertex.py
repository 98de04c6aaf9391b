"""The simplex's problem and state, and the steps that keep that state true as rows come and go."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import lanes
from ..core.arrays import Floats, Ints, inlined, step
from ..core.lanes import VECTOR, aligned_zeros, load, store, zeros
from .products import DOUBLES, SINGLES, add_row, combine, dot_row, padded_size, project, times_inverse

FREE = -1  # a basis slot that holds no row and must be filled
BLOCK = 64  # breakpoints are searched by blocks of this many rows
TINY = 1e-290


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


@step
def marginal_cost(problem: Problem, row: int, side: float) -> float:
    return float(problem.above[row] * max(side, 0.0) + problem.below[row] * min(side, 0.0))


@inlined
def exchange(at: Vertex, slot: int, row: int) -> None:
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
        times_inverse(at.inverse, problem.rows[row], at.scratch)
        slot, largest = FREE, 1e-16 * dot_row(problem.rows, row, problem.rows[row])
        for j in range(p):
            size = at.scratch[j] ** 2 / at.length[j]
            if at.basis[j] == FREE and size > largest:
                slot, largest = j, size
        if slot != FREE:
            exchange(at, slot, row)


@step
def interpolate(problem: Problem, at: Vertex, y: Floats) -> None:
    """Move `at.beta` so that the fit passes through the basis rows of y. A second call refines it."""
    for j in range(len(at.scratch)):
        row = at.basis[j] if j < len(at.basis) else FREE
        at.scratch[j] = 0.0 if row == FREE else y[row] - dot_row(problem.rows, row, at.beta)
    project(at.inverse, at.scratch, 0, len(at.scratch), at.edge)
    for k in range(len(at.beta)):
        at.beta[k] += at.edge[k]


@inlined
def fill_costs(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """`at.dual` becomes each row's marginal cost."""
    for i in range(np.uint64(lo), np.uint64(hi)):
        at.dual[i] = problem.above[i] * max(at.side[i], 0.0) + problem.below[i] * min(at.side[i], 0.0)


@step
def _price(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """Compute the gradient and the pulls afresh from the residuals' signs."""
    fill_costs(problem, at, lo, hi)
    project(problem.columns, at.dual, lo, hi, at.gradient)
    times_inverse(at.inverse, at.gradient, at.pull)


@step
def restart(problem: Problem, at: Vertex, lo: int, hi: int) -> None:
    """Rebuild the whole state from the basis and, where slots are free, from `at.beta`."""
    _factorise(problem, at, lo, hi)
    interpolate(problem, at, at.jittered)
    interpolate(problem, at, at.jittered)
    combine(problem.columns, at.beta, lo, hi, at.change)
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
def slide(problem: Problem, at: Vertex, oldest: int, newest: int) -> None:
    """Drop one row and take in another, keeping the vertex."""
    for j in range(len(at.basis)):
        if at.basis[j] == oldest:
            at.basis[j] = FREE
    add_row(problem.rows, oldest, -marginal_cost(problem, oldest, at.side[oldest]), at.gradient)
    at.side[oldest] = 0.0
    store(at.side, newest, zeros(at.side, VECTOR))
    residual = at.jittered[newest] - dot_row(problem.rows, newest, at.beta)
    at.distance[newest] = abs(residual) + TINY
    at.side[newest] = 1.0 if residual >= 0.0 else -1.0
    add_row(problem.rows, newest, marginal_cost(problem, newest, at.side[newest]), at.gradient)
