"""The Kalman filter with forgetting, when the coefficients' covariance is S ⊗ P.

All the equations share their regressors, so that form survives every update and they share one gain. The filter
carries only a triangular root of P⁻¹, whose side is the number of regressors, and not the k²p × k²p covariance.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, kernel, step
from ..core.autoregression import lagged_design

_RIDGE = 1e-8  # of a regressor's own size: it keeps collinear lags solvable, and moves nothing else


class States(NamedTuple):
    coefficients: Floats  # (dates, equation, regressor), in `lagged_design`'s order
    covariance: Floats  # (dates, series, series)


def discounts(kappa: float, rows: int) -> Floats:
    """The weight that each row has on the last."""
    return np.asarray(kappa ** np.arange(rows - 1.0, -1, -1))


def discounted_filter(values: Floats, lags: int, kappa: tuple[float, float], training: int, wanted: Ints) -> States:
    """The states after the rows `wanted`, which rise from `training` − 1 or later."""
    values = np.ascontiguousarray(values[: wanted[-1] + 1])
    design = lagged_design(values, values[:, :0], lags)
    responses = values[lags:]
    trained = training - lags
    root, coefficients = _least_squares(design[:trained], responses[:trained], discounts(kappa[0], trained))
    residuals = responses[:trained] - design[:trained] @ coefficients.T
    weights = discounts(kappa[1], trained)
    squares = (weights * residuals.T) @ residuals
    later = design[trained:], responses[trained:], wanted - (training - 1)
    return States(*_filter(*later, root, coefficients, squares, weights.sum(), *kappa))


def _least_squares(design: Floats, responses: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The root of the weighted X'X, and the coefficients."""
    size = design.shape[1]
    weighted = np.sqrt(weights)[:, None] * np.hstack([design, responses])
    ridge = _RIDGE * np.linalg.norm(weighted, axis=0) * np.eye(size, weighted.shape[1])
    triangle = np.asarray(np.linalg.qr(np.vstack([weighted, ridge]), mode="r"))
    root = triangle[:size, :size].copy()
    return root, np.linalg.solve(root, triangle[:size, size:]).T.copy()


@kernel
def _filter(
    design: Floats,
    responses: Floats,
    wanted: Ints,
    root: Floats,
    coefficients: Floats,
    squares: Floats,
    weight: float,
    kappa1: float,
    kappa2: float,
) -> tuple[Floats, Floats]:
    """The states after each `wanted` count of rows. Overwrites `root`, `coefficients` and `squares`."""
    k, size = coefficients.shape
    all_coefficients = np.empty((len(wanted), k, size))
    covariances = np.empty((len(wanted), k, k))
    gain = np.empty(size)
    errors = np.empty(k)
    row = 0
    for date in range(len(wanted)):
        while row < wanted[date]:
            left = _absorb(root, design[row], np.sqrt(kappa1), gain)
            for i in range(k):
                forecast = 0.0
                for j in range(size):
                    forecast += coefficients[i, j] * design[row, j]
                error = errors[i] = responses[row, i] - forecast
                for j in range(size):
                    coefficients[i, j] += error * gain[j]
            # The forecast error overstates the shock, and the residual understates it. Their product does neither.
            for i in range(k):
                residual = left * errors[i]
                for j in range(k):
                    squares[i, j] = kappa2 * squares[i, j] + residual * errors[j]
            weight = kappa2 * weight + 1
            row += 1
        for i in range(k):
            for j in range(size):
                all_coefficients[date, i, j] = coefficients[i, j]
            for j in range(k):
                covariances[date, i, j] = squares[i, j] / weight
    return all_coefficients, covariances


@step
def _absorb(root: Floats, regressors: Floats, fading: float, gain: Floats) -> float:
    """Fade the root and rotate a row into it. Writes `gain`, and returns the share of the error left as residual."""
    size = len(regressors)
    for j in range(size):
        gain[j] = regressors[j]
    cosines = 1.0
    for i in range(size):
        faded = fading * root[i, i]
        root[i, i] = np.sqrt(faded * faded + gain[i] * gain[i])
        cosine = faded / root[i, i]
        sine = gain[i] / root[i, i]
        rest_of_root = root[i, i + 1 :]
        rest_of_row = gain[i + 1 :]
        for j in range(len(rest_of_row)):
            faded = fading * rest_of_root[j]
            rest_of_root[j] = cosine * faded + sine * rest_of_row[j]
            rest_of_row[j] = cosine * rest_of_row[j] - sine * faded
        gain[i] = sine * cosines  # the rotations have solved root' u = regressors
        cosines *= cosine
    for i in range(size - 1, -1, -1):
        rest_of_root = root[i, i + 1 :]
        solved = gain[i + 1 :]
        known = 0.0
        for j in range(len(solved)):
            known += rest_of_root[j] * solved[j]
        gain[i] = (gain[i] - known) / root[i, i]
    return cosines * cosines
