"""Exact local linear quantile regression on one regressor, with Gaussian weights.

The best line passes through two observations. It is turned about each in turn until neither gains.
"""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step
from ..core.lanes import VECTOR, first_true, highest, load, store, summed, where, zeros

NEIGHBOUR_WIDTHS = 2.0  # the k-th nearest neighbour lies this many bandwidths away
GREATEST_EXPONENT = 600.0  # far from the data, weights must not all underflow
JITTER = 1e-11  # relative to the responses' range; it keeps a third point off the line
CLEARLY = 1e-9  # a line that is optimal by less, relative to the weights, is searched from again
TIED = 1e-10  # index values this close, relative to their range, are equal
# The rows of the work space, which are padded to whole vectors. An observation that is left out is not present.
INDEX, RESPONSE, PRESENT, WEIGHT, COST, SLOPE = range(6)
WORK_ROWS = 6


@step
def _nearest(index: Floats, point: float, count: int, first: int) -> tuple[int, float]:
    """Where the run of the `count` nearest observations begins, searched from `first`, and how far it reaches."""
    first = min(first, len(index) - count)
    while first + count < len(index) and index[first + count] - point <= point - index[first]:
        first += 1
    while first > 0 and point - index[first - 1] <= index[first + count - 1] - point:
        first -= 1
    return first, max(point - index[first], index[first + count - 1] - point)


@step
def _decay(x: Any) -> Any:
    """A vector's exp(-x), to 1e-12 for x below 50, and close beyond."""
    z = x * (-1 / 1024)
    value = 1.0 + z * (1.0 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))))))
    for _ in range(10):
        value *= value
    return value


@step
def _weigh(work: Floats, point: float, bandwidth: float, nearest: float) -> None:
    """Gaussian weights, relative to that of the observation at the distance `nearest`."""
    width = work.shape[1]
    scale = 0.5 / bandwidth**2
    for i in range(0, width, VECTOR):
        run = load(work, INDEX * width + i, VECTOR) - point
        weight = _decay(min(scale * abs(run * run - nearest**2), GREATEST_EXPONENT))
        store(work, WEIGHT * width + i, weight * load(work, PRESENT * width + i, VECTOR))


@step
def _fill_costs(work: Floats, quantile: float, hinge: int, other: int) -> None:
    """The check loss's slope at each residual from the line through two observations."""
    width = work.shape[1]
    centre, level = work[INDEX, hinge], work[RESPONSE, hinge]
    slope = (work[RESPONSE, other] - level) / (work[INDEX, other] - centre)
    for i in range(0, width, VECTOR):
        rise = load(work, RESPONSE * width + i, VECTOR) - level
        run = load(work, INDEX * width + i, VECTOR) - centre
        store(work, COST * width + i, where(rise >= slope * run, quantile, quantile - 1.0))
    work[COST, hinge] = work[COST, other] = 0.0


@step
def _held(work: Floats, quantile: float, hinge: int, other: int) -> tuple[bool, bool]:
    """Whether each of the line's two points clearly should stay on it. Most lines serve the next point too."""
    width = work.shape[1]
    centre = work[INDEX, hinge]
    run = work[INDEX, other] - centre
    lift = twist = size = zeros(work, VECTOR)
    for i in range(0, width, VECTOR):
        weight = load(work, WEIGHT * width + i, VECTOR)
        force = weight * load(work, COST * width + i, VECTOR)
        arm = load(work, INDEX * width + i, VECTOR) - centre
        lift += force
        twist += force * arm
        size += weight * (abs(arm) + abs(run))
    margin = CLEARLY * summed(size) / abs(run)
    at_other = -summed(twist) / run
    at_hinge = -summed(lift) - at_other
    return (
        work[WEIGHT, hinge] * (quantile - 1.0) + margin < at_hinge < work[WEIGHT, hinge] * quantile - margin,
        work[WEIGHT, other] * (quantile - 1.0) + margin < at_other < work[WEIGHT, other] * quantile - margin,
    )


@step
def _next_slope(work: Floats, start: float, rising: bool) -> int:
    """The observation whose slope is nearest to `start` in that direction, or -1."""
    width = work.shape[1]
    sign = -1.0 if rising else 1.0
    best = zeros(work, VECTOR) - np.inf
    for i in range(0, width, VECTOR):
        slope = load(work, SLOPE * width + i, VECTOR)
        best = max(best, where(slope >= start if rising else slope < start, sign * slope, -np.inf))
    nearest = highest(best)
    for i in range(0, width if nearest > -np.inf else 0, VECTOR):
        lane: int = first_true(load(work, SLOPE * width + i, VECTOR) == sign * nearest)
        if lane < VECTOR:
            return i + lane
    return -1


@step
def _turn(work: Floats, quantile: float, hinge: int, other: int) -> int:
    """The second point of the best line through `hinge`, searched from `other`; -1 if all are tied with it."""
    width = work.shape[1]
    tied = TIED * (work[INDEX, width - 1] - work[INDEX, 0])
    centre, level = work[INDEX, hinge], work[RESPONSE, hinge]
    start = -np.inf if other < 0 else (work[RESPONSE, other] - level) / (work[INDEX, other] - centre)
    # The loss falls with the slope until the weight of the slopes passed reaches `target`.
    targets = behind = zeros(work, VECTOR)
    for i in range(0, width, VECTOR):
        run = load(work, INDEX * width + i, VECTOR) - centre
        mass = where(abs(run) > tied, load(work, WEIGHT * width + i, VECTOR) * abs(run), 0.0)
        slope = (load(work, RESPONSE * width + i, VECTOR) - level) / run
        store(work, SLOPE * width + i, where(mass > 0.0, slope, np.nan))
        targets += mass * where(run > 0.0, quantile, 1.0 - quantile)
        behind += where(slope < start, mass, 0.0)
    target, passed, own = summed(targets), summed(behind), 0.0
    if other >= 0:
        own = work[WEIGHT, other] * abs(work[INDEX, other] - centre)
        passed -= own if work[SLOPE, other] < start else 0.0  # by rounding
        work[SLOPE, other] = np.nan
    rising = passed <= target
    missing = (target - passed - own if rising else passed - target) - 1e-13 * target
    while missing > 0.0:
        found = _next_slope(work, start, rising)
        if found < 0:
            break
        other, work[SLOPE, found] = found, np.nan
        missing -= work[WEIGHT, other] * abs(work[INDEX, other] - centre)
    return other


@step
def _flat_level(y: Floats, weights: Floats, quantile: float) -> float:
    """The weighted quantile: the fit when the index has one value."""
    level = np.inf
    for candidate in y:
        balance = 0.0
        for i in range(len(y)):
            balance += weights[i] * ((y[i] <= candidate) - quantile)
        level = min(level, candidate) if balance >= 0.0 else level
    return level


@step
def _best_line(work: Floats, n: int, quantile: float, hinge: int, other: int, omitted: int) -> tuple[int, int]:
    """Its two points, searched from the last line's. The second is -1 if the index has one value."""
    if hinge == omitted:
        hinge, other = (other, hinge) if other >= 0 else ((hinge + 1) % n, other)
    for turn in range(10 * n):
        found = _turn(work, quantile, hinge, other)
        if found >= 0 and found == omitted:  # it was only a place to start from
            other = -1
        elif found < 0 or (found == other and turn > 0):
            return hinge, found
        else:
            hinge, other = found, hinge
    return hinge, other


@kernel
def local_lines(
    index: Floats,
    y: Floats,
    noise: Floats,
    quantile: float,
    points: Floats,
    omitted: Ints,
    links: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Write each point's level, slope and bandwidth to the rows of `out`, for each of `links` in turn.

    `index` is sorted, `noise` is fixed numbers in (-1, 1), and `work` has `WORK_ROWS`. A row of `links` is a number of
    neighbours, a bandwidth and a loss. With neighbours, the bandwidth adapts to them and is only a least value.
    Observation omitted[m], unless -1, is left out at points[m], and its error adds to the loss. A link is given up
    once it has lost more than an earlier one.
    """
    low, high = y[0], y[0]
    for value in y:
        low, high = min(low, value), max(high, value)
    for i in range(work.shape[1]):
        own = min(i, len(y) - 1)
        work[INDEX, i] = index[own]
        work[RESPONSE, i] = y[own] + JITTER * (high - low) * noise[own]
        work[PRESENT, i] = i == own
    least = np.inf
    for link in range(len(links)):
        hinge, other = len(y) // 2, int(np.int64(-1))  # given a literal, numba would compile `_turn` twice
        closest = farthest = hinge
        neighbours, loss = int(links[link, 0]), 0.0
        for m in range(len(points)):
            point, left_out, width = points[m], omitted[m], links[link, 1]
            if neighbours > 0:
                farthest, reach = _nearest(index, point, min(neighbours + (left_out >= 0), len(y)), farthest)
                width = max(width, reach / NEIGHBOUR_WIDTHS)
            closest, reach = _nearest(index, point, min(1 + (left_out >= 0), len(y)), closest)
            work[PRESENT, max(left_out, 0)] = left_out < 0
            _weigh(work, point, width, reach)
            work[PRESENT, max(left_out, 0)] = 1.0
            held = _held(work, quantile, hinge, other) if other >= 0 else (False, False)
            if not (held[0] and held[1]):
                if held[1]:
                    hinge, other = other, hinge
                hinge, other = _best_line(work, len(y), quantile, hinge, other, left_out)
                if other >= 0:
                    _fill_costs(work, quantile, hinge, other)
            if other < 0:
                level, slope = _flat_level(y, work[WEIGHT], quantile), 0.0
            else:
                slope = (y[other] - y[hinge]) / (index[other] - index[hinge])
                level = y[hinge] + slope * (point - index[hinge])
            out[0, m], out[1, m], out[2, m] = level, slope, width
            if left_out >= 0:
                loss += quantile * (y[left_out] - level) - min(y[left_out] - level, 0.0)
                if loss > least:
                    break
        links[link, 2] = loss
        least = min(least, loss)


@kernel
def stacked_weights(index: Floats, centres: Floats, widths: Floats, weights: Floats) -> None:
    """Gaussian weights about each centre. Each row has an equal part of the sum, which is the number of rows."""
    for j in range(len(centres)):
        total = 0.0
        for i in range(len(index)):
            weight = np.exp(-0.5 * ((index[i] - centres[j]) / widths[j]) ** 2)
            weights[j, i] = weight if weight >= 1e-8 else 0.0
            total += weights[j, i]
        for i in range(len(index)):
            weights[j, i] *= len(index) / len(centres) / total
