"""The adaptive lasso and elastic net of each equation, by coordinate descent from zero."""

import numpy as np

from ..core.arrays import Floats, kernel, step

_PASSES = 3
_TOLERANCE = 1e-11  # of a step's effect on a response of length 1
_MOST_SWEEPS = 20_000  # only near copies of a regressor need as many, and which of them is used hardly matters
_NEGLIGIBLE = 1e-14  # the squared length of a column that the own lags explain


@step
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@step
def _subtract(target: Floats, weight: float, column: Floats) -> None:
    for t in range(len(target)):
        target[t] -= weight * column[t]


@step
def _net_of_own(target: Floats, column: Floats, own: Floats, projector: Floats) -> None:
    for t in range(len(target)):
        target[t] = column[t]
    for lag in range(len(own)):
        _subtract(target, _dot(projector[lag], column), own[lag])


@step
def _score_deviation(column: Floats, residuals: Floats) -> float:
    total = 0.0
    for t in range(len(column)):
        total += (column[t] * residuals[t]) ** 2
    return float(np.sqrt(total))


@step
def _sweep(
    columns: Floats, squares: Floats, penalties: Floats, ridge: float, slopes: Floats, residuals: Floats, every: bool
) -> float:
    """Update the slopes that are not 0, or `every` one, and the residuals with them. Returns the largest step."""
    largest = 0.0
    for j in range(len(slopes)):
        if squares[j] <= _NEGLIGIBLE or (slopes[j] == 0 and not every):
            continue
        score = _dot(columns[j], residuals) + squares[j] * slopes[j]
        slope = np.sign(score) * max(abs(score) - penalties[j], 0.0) / (squares[j] + 2 * ridge * penalties[j])
        if slope != slopes[j]:
            _subtract(residuals, slope - slopes[j], columns[j])
            largest = max(largest, abs(slope - slopes[j]) * np.sqrt(squares[j]))
            slopes[j] = slope
    return largest


@kernel
def cross_slopes(
    lagged: Floats, responses: Floats, own: Floats, projectors: Floats, threshold: float, ridge: float
) -> Floats:
    """(2, windows, equations, columns): the slopes on other series' lags, and the penalties that they are optimal for.

    `lagged` is (windows, columns, rows) and `responses` (windows, equations, rows), all of length 1. `own` is
    (windows, equations, lags, rows), and `projectors` times a column gives its slopes on them.
    Each equation minimises half its squared residuals plus the sum of penalty × (|slope| + ridge × slope²).
    """
    windows, count, rows = lagged.shape
    equations = responses.shape[1]
    found = np.zeros((2, windows, equations, count))
    columns = np.empty((count, rows))
    squares = np.empty(count)
    residuals = np.empty(rows)
    for w in range(windows):
        for i in range(equations):
            slopes = found[0, w, i]
            penalties = found[1, w, i]
            _net_of_own(residuals, responses[w, i], own[w, i], projectors[w, i])
            for j in range(count):
                _net_of_own(columns[j], lagged[w, j], own[w, i], projectors[w, i])
                squares[j] = 0.0 if j % equations == i else _dot(columns[j], columns[j])
            for _ in range(_PASSES):
                for j in range(count):
                    noise = threshold * _score_deviation(columns[j], residuals)
                    usable = squares[j] > _NEGLIGIBLE and noise > 0
                    penalties[j] = noise**2 / (noise + squares[j] * abs(slopes[j])) if usable else 0.0
                every = True
                for _ in range(_MOST_SWEEPS):
                    settled = _sweep(columns, squares, penalties, ridge, slopes, residuals, every) <= _TOLERANCE
                    if settled and every:
                        break
                    every = settled
                if _dot(slopes, slopes) == 0:
                    break
    return found
