"""The ratio test of both simplexes: which residual an edge brings to zero first, and which next.

Residuals are ranked in blocks, so that crossing one costs only its own block. Positions count in flattened arrays.
"""

from ..core.arrays import Floats, inlined
from ..core.lanes import VECTOR, first_true, highest, load, store, where, zeros


@inlined
def rank_block(change: Floats, distance: Floats, first: int, stop: int, block: int, ranks: Floats) -> None:
    """Note each lane's greatest change / |distance| in `ranks[0]`, and where its vector begins in `ranks[1]`.

    Fractions are compared by cross-multiplying, since division is slow.
    """
    numerator = place = zeros(change, VECTOR)
    denominator = numerator + 1.0
    for cell in range(first, stop, VECTOR):
        speed = load(change, cell, VECTOR)
        gap = abs(load(distance, cell, VECTOR))
        is_nearer = speed * denominator > numerator * gap
        numerator = where(is_nearer, speed, numerator)
        denominator = where(is_nearer, gap, denominator)
        place = where(is_nearer, float(cell), place)
    store(ranks, block * VECTOR, numerator / denominator)
    store(ranks, ranks.shape[1] + block * VECTOR, place)


@inlined
def greatest(values: Floats, count: int) -> tuple[int, float]:
    """Where the greatest of the first `count` values lies, and that value; (0, 0) if none is positive."""
    best = zeros(values, VECTOR)
    for first in range(0, count, VECTOR):
        best = max(best, load(values, first, VECTOR))
    value = highest(best)
    for first in range(0, count if value > 0.0 else 0, VECTOR):
        lane = first_true(load(values, first, VECTOR) == value)
        if lane < VECTOR:
            return first + lane, value
    return 0, 0.0


@inlined
def nearest(ranks: Floats, blocks: int) -> tuple[int, int, float]:
    """The nearest breakpoint's block and position, and the reciprocal of the step to it: 0 if there is none."""
    entry, nearness = greatest(ranks, blocks * VECTOR)
    return entry // VECTOR, int(ranks[1, entry]) + entry % VECTOR, nearness


@inlined
def advance(change: Floats, distance: Floats, first: int, stop: int, stride: float, least: float) -> None:
    """A residual that was crossed has had both its change and its distance negated."""
    for cell in range(first, stop, VECTOR):
        store(distance, cell, abs(load(distance, cell, VECTOR) - stride * load(change, cell, VECTOR)) + least)
