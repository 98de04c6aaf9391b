"""Exact local linear quantile regression on one regressor, with Gaussian weights.

The best line passes through two observations. It is turned about each in turn until neither gains.
"""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step

NEIGHBOUR_WIDTHS = 2.0  # the k-th nearest neighbour lies this many bandwidths away
GREATEST_EXPONENT = 600.0  # far from the data, weights must not all underflow
JITTER = 1e-11  # relative to the responses' range; it keeps a third point off the line
CLEARLY = 1e-9  # a line that is optimal by less, relative to the weights, is searched from again
TIED = 1e-10  # index values this close, relative to their range, are equal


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
def _decay(x: float) -> float:
    """exp(-x) to 1e-12 for x below 50, and close beyond. A call to exp would stop the loop vectorising."""
    z = -x / 1024.0
    value = 1.0 + z * (1.0 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))))))
    for _ in range(10):
        value *= value
    return value


@step
def _weigh(index: Floats, point: float, bandwidth: float, nearest: float, omitted: int, weights: Floats) -> None:
    """Gaussian weights, relative to that of the observation at the distance `nearest`."""
    scale = 0.5 / bandwidth**2
    for i in range(len(index)):
        weights[i] = _decay(min(scale * abs((index[i] - point) ** 2 - nearest**2), GREATEST_EXPONENT))
    if omitted >= 0:
        weights[omitted] = 0.0


@step
def _fill_costs(index: Floats, y: Floats, quantile: float, hinge: int, other: int, costs: Floats) -> None:
    """The check loss's slope at each residual from the line through two observations."""
    centre, level = index[hinge], y[hinge]
    slope = (y[other] - level) / (index[other] - centre)
    for i in range(len(index)):
        costs[i] = quantile if y[i] - level >= slope * (index[i] - centre) else quantile - 1.0
    costs[hinge] = costs[other] = 0.0


@step
def _held(index: Floats, costs: Floats, weights: Floats, quantile: float, hinge: int, other: int) -> tuple[bool, bool]:
    """Whether each of the line's two points clearly should stay on it. Most lines serve the next point too."""
    centre, run = index[hinge], index[other] - index[hinge]
    lift = twist = size = 0.0
    for i in range(len(index)):
        force, arm = weights[i] * costs[i], index[i] - centre
        lift += force
        twist += force * arm
        size += weights[i] * (abs(arm) + abs(run))
    margin = CLEARLY * size / abs(run)
    at_other = -twist / run
    at_hinge = -lift - at_other
    return (
        weights[hinge] * (quantile - 1.0) + margin < at_hinge < weights[hinge] * quantile - margin,
        weights[other] * (quantile - 1.0) + margin < at_other < weights[other] * quantile - margin,
    )


@step
def _turn(index: Floats, y: Floats, weights: Floats, quantile: float, hinge: int, other: int, slopes: Floats) -> int:
    """The second point of the best line through `hinge`, searched from `other`; -1 if all are tied with it."""
    tied = TIED * (index[-1] - index[0])
    start = -np.inf if other < 0 else (y[other] - y[hinge]) / (index[other] - index[hinge])
    # The loss falls with the slope until the weight of the slopes passed reaches `target`.
    target = passed = 0.0
    centre, level = index[hinge], y[hinge]
    for i in range(len(index)):
        run = index[i] - centre
        mass = weights[i] * abs(run) if abs(run) > tied else 0.0
        slope = (y[i] - level) / run
        slopes[i] = slope if mass > 0.0 else np.nan
        target += mass * (quantile if run > 0.0 else 1.0 - quantile)
        passed += mass if (slope < start) & (i != other) else 0.0
    if other >= 0:
        slopes[other] = np.nan
    own = 0.0 if other < 0 else weights[other] * abs(index[other] - index[hinge])
    rising = passed <= target
    missing = (target - passed - own if rising else passed - target) - 1e-13 * target
    while missing > 0.0:
        found, best = -1, np.inf
        for i in range(len(index)):
            ahead = slopes[i] if rising else -slopes[i]
            if ahead < best and (slopes[i] >= start) == rising:
                found, best = i, ahead
        if found < 0:
            break
        other, slopes[found] = found, np.nan
        missing -= weights[other] * abs(index[other] - index[hinge])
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
def _best_line(
    index: Floats, y: Floats, weights: Floats, quantile: float, hinge: int, other: int, omitted: int, slopes: Floats
) -> tuple[int, int]:
    """Its two points, searched from the last line's. The second is -1 if the index has one value."""
    if hinge == omitted:
        hinge, other = (other, hinge) if other >= 0 else ((hinge + 1) % len(y), other)
    for turn in range(10 * len(y)):
        found = _turn(index, y, weights, quantile, hinge, other, slopes)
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

    `index` is sorted, `noise` is fixed numbers in (-1, 1), and `work` is (4, n). A row of `links` is a number of
    neighbours, a bandwidth and a loss. With neighbours, the bandwidth adapts to them and is only a least value.
    Observation omitted[m], unless -1, is left out at points[m], and its error adds to the loss. A link is given up
    once it has lost more than an earlier one.
    """
    weights, slopes, jittered, costs = work[0], work[1], work[2], work[3]
    lowest, highest = y[0], y[0]
    for value in y:
        lowest, highest = min(lowest, value), max(highest, value)
    for i in range(len(y)):
        jittered[i] = y[i] + JITTER * (highest - lowest) * noise[i]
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
            _weigh(index, point, width, reach, left_out, weights)
            held = _held(index, costs, weights, quantile, hinge, other) if other >= 0 else (False, False)
            if not (held[0] and held[1]):
                if held[1]:
                    hinge, other = other, hinge
                hinge, other = _best_line(index, jittered, weights, quantile, hinge, other, left_out, slopes)
                if other >= 0:
                    _fill_costs(index, jittered, quantile, hinge, other, costs)
            if other < 0:
                level, slope = _flat_level(y, weights, quantile), 0.0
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
