"""The lasso VAR. A lag enters only if its pull on the loss is twice what noise typically gives it.

That rule needs no tuning, and uses nothing outside the window. The constant, the factors and a series' own lags are
free at the mean and the median, so that no other series stands in for them.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, kernel
from ..core.autoregression import LeastSquares
from ..quantreg.lasso import LassoFits, rolling_lasso

THRESHOLD = 2.0  # standard errors
_PASSES = 3  # each measures the noise without the links that the last one found
_TOLERANCE = 1e-12  # of a step, for a response of length 1
_MOST_SWEEPS = 10_000
_EXPLAINED = 1e-9  # the share of its length that is left of a column which the free ones explain


def others_lags(columns: int, series: int, lags: int) -> Bools:
    """(equations, columns of `lagged_design`): true for the lags of another series."""
    lagged = np.tile(~np.eye(series, dtype=bool), lags)
    return np.pad(lagged, ((0, 0), (columns - series * lags, 0)))


def quantile_penalty(quantile: float, rows: int) -> float:
    """Per standard deviation of a regressor."""
    return float(THRESHOLD * np.sqrt(rows * quantile * (1 - quantile)))


def at_quantile(design: Floats, responses: Floats, quantile: float, starts: Ints, size: int, lags: int) -> LassoFits:
    """The median's lasso, twice, and then one of every slope's departure from it, since few rows speak for a tail."""
    penalties = np.where(others_lags(design.shape[1], responses.shape[1], lags), quantile_penalty(0.5, size), 0.0)
    first = rolling_lasso(design, responses, 0.5, starts, size, penalties)
    fit = rolling_lasso(design, responses, 0.5, starts, size, penalties * relief_after(first, size))
    fell_back = first.fell_back | fit.fell_back
    if quantile != 0.5:
        fit = rolling_lasso(
            design, responses, quantile, starts, size, quantile_penalty(quantile, size), fit.coefficients
        )
    return fit._replace(fell_back=fell_back | fit.fell_back)


def relief_after(median: LassoFits, rows: int) -> Floats:
    """The share of each slope's penalty that stays, once a first fit has found it."""
    absolute_error = 2 * median.objectives[:, :, None] / rows
    noise = np.pi / 2 * absolute_error / np.sqrt(rows)  # of a median's slope on a standardised column, if normal
    return _relief(np.abs(median.coefficients) * median.deviations[:, None], noise)


def at_the_mean(design: Floats, responses: Floats, starts: Ints, size: int, lags: int) -> LeastSquares:
    """Half the squared errors, plus for each link THRESHOLD × |slope| × the standard deviation of its pull."""
    series = responses.shape[1]
    common = design.shape[1] - series * lags
    penalised = others_lags(series * lags, series, lags)
    coefficients = np.zeros((len(starts), series, design.shape[1]))
    covariance = np.zeros((len(starts), series, series))
    for w, first in enumerate(starts):
        rows = slice(first, first + size)
        lengths = _lengths(design[rows])
        x = design[rows] / lengths
        both = np.column_stack([x[:, common:], responses[rows]])
        loadings = np.linalg.pinv(x[:, :common], rcond=_EXPLAINED) @ both
        lagged, left = np.hsplit(both - x[:, :common] @ loadings, [series * lags])
        slopes = _links(lagged, left, penalised)
        on_common = loadings[:, series * lags :] - loadings[:, : series * lags] @ slopes.T
        coefficients[w] = np.hstack([on_common.T, slopes]) / lengths
        residuals = left - lagged @ slopes.T
        covariance[w] = residuals.T @ residuals / size
    return LeastSquares(coefficients, covariance, np.zeros((len(starts), design.shape[1]), dtype=bool))


def _links(lagged: Floats, responses: Floats, penalised: Bools) -> Floats:
    """(equations, columns) slopes. The noise in a pull allows for turbulent days that the two series share."""
    scales = _lengths(responses)
    scaled = responses / scales
    gram = lagged.T @ lagged
    pulls = scaled.T @ lagged
    slopes = _descend(gram, pulls, np.where(penalised, np.inf, 0.0))
    for _ in range(_PASSES):
        noise = np.sqrt(((scaled - lagged @ slopes.T) ** 2).T @ lagged**2)
        slopes = _descend(gram, pulls, THRESHOLD * noise * penalised * _relief(np.abs(slopes) * gram.diagonal(), noise))
    return np.asarray(slopes * scales[:, None])


def _relief(signal: Floats, noise: Floats) -> Floats:
    """1 / (1 + a slope in standard errors). The full penalty would halve the share of a clear link."""
    return np.asarray(np.divide(noise, noise + signal, out=np.ones_like(signal), where=noise > 0))


def _lengths(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


@kernel
def _descend(gram: Floats, pulls: Floats, penalties: Floats) -> Floats:
    """Coordinate descent from zero, so that a window's fit does not depend on the one before."""
    equations, columns = pulls.shape
    slopes = np.zeros((equations, columns))
    left = pulls.copy()
    for i in range(equations):
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for j in range(columns):
                if gram[j, j] <= _EXPLAINED**2:
                    continue
                pull = left[i, j] + gram[j, j] * slopes[i, j]
                slope = np.sign(pull) * max(abs(pull) - penalties[i, j], 0.0) / gram[j, j]
                move = slope - slopes[i, j]
                if move != 0.0:
                    for k in range(columns):
                        left[i, k] -= move * gram[j, k]
                    slopes[i, j] = slope
                    largest = max(largest, abs(move) * np.sqrt(gram[j, j]))
            if largest <= _TOLERANCE:
                break
    return slopes
