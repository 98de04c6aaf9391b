"""Exact local linear quantile regression on one regressor, with Gaussian weights.

The best line passes through two observations. It is turned about each in turn until neither gains.
"""

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step

NEIGHBOUR_WIDTHS = 2.0  # the k-th nearest neighbour lies this many bandwidths away
GREATEST_EXPONENT = 600.0  # far from the data, weights must not all underflow
JITTER = 1e-11  # relative to the responses' range; it keeps a third point off the line
TIED = 1e-10  # index values this close, relative to their range, are equal


@step
def _neighbour_distance(index: Floats, point: float, neighbours: int, omitted: int) -> float:
    right = 0
    for i in range(len(index)):
        right += index[i] < point
    left, distance = right - 1, 0.0
    for _ in range(min(neighbours + (omitted >= 0), len(index))):
        if right == len(index) or (left >= 0 and point - index[left] <= index[right] - point):
            distance, left = point - index[left], left - 1
        else:
            distance, right = index[right] - point, right + 1
    return distance


@step
def _decay(x: float) -> float:
    """exp(-x) to 1e-12 for x below 50, and close beyond. A call to exp would stop the loop vectorising."""
    z = -x / 1024.0
    value = 1.0 + z * (1.0 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))))))
    for _ in range(10):
        value *= value
    return value


@step
def _weigh(index: Floats, point: float, bandwidth: float, omitted: int, weights: Floats) -> None:
    """Gaussian weights, relative to that of the nearest observation."""
    scale, nearest = 0.5 / bandwidth**2, _neighbour_distance(index, point, min(len(index), 1), omitted) ** 2
    for i in range(len(index)):
        weights[i] = _decay(min(scale * abs((index[i] - point) ** 2 - nearest), GREATEST_EXPONENT))
    if omitted >= 0:
        weights[omitted] = 0.0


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


@kernel
def local_lines(
    index: Floats,
    y: Floats,
    noise: Floats,
    quantile: float,
    points: Floats,
    omitted: Ints,
    neighbours: int,
    bandwidth: float,
    out: Floats,
    work: Floats,
) -> None:
    """Write each point's level, slope and bandwidth to the rows of `out`. `work` is (3, n).

    `index` is sorted, and `noise` is fixed numbers in (-1, 1). Observation omitted[m], unless -1, is left
    out at points[m]. With `neighbours`, the bandwidth adapts to them and `bandwidth` is its least value.
    """
    weights, slopes, jittered = work[0], work[1], work[2]
    lowest, highest = y[0], y[0]
    for value in y:
        lowest, highest = min(lowest, value), max(highest, value)
    for i in range(len(y)):
        jittered[i] = y[i] + JITTER * (highest - lowest) * noise[i]
    hinge, other = len(y) // 2, int(np.int64(-1))  # given a literal, numba would compile `_turn` twice
    for m in range(len(points)):
        width = bandwidth
        if neighbours > 0:
            width = max(width, _neighbour_distance(index, points[m], neighbours, omitted[m]) / NEIGHBOUR_WIDTHS)
        _weigh(index, points[m], width, omitted[m], weights)
        if hinge == omitted[m] or other == omitted[m]:
            hinge, other = (hinge + 1) % len(y) if hinge == omitted[m] else hinge, -1
        for turn in range(10 * len(y)):
            found = _turn(index, jittered, weights, quantile, hinge, other, slopes)
            if found < 0 or (found == other and turn > 0):
                other = found
                break
            hinge, other = found, hinge
        if other < 0:
            out[0, m], out[1, m] = _flat_level(y, weights, quantile), 0.0
        else:
            out[1, m] = (y[other] - y[hinge]) / (index[other] - index[hinge])
            out[0, m] = y[hinge] + out[1, m] * (points[m] - index[hinge])
        out[2, m] = width
