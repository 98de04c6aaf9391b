"""The filter that gives the numbers of R's ConnectednessApproach, with its conventions and its defects.

Its state covariance V has no Kronecker form, so it is carried whole. But Z = I ⊗ x' is never formed, and only one
triangle of V is updated, in place.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.autoregression import lag_matrices, lagged_design, spectral_radius
from .discounted import States
from .settings import Prior

_FIRST_ROWS_WEIGHT = 0.1
_MINNESOTA_VARIANCE = 0.1
_UNINFORMATIVE_VARIANCE = 4.0
_SHRINKAGE_ON_REJECTION = 0.99


class Start(NamedTuple):
    slopes: Floats  # (equation, regressor)
    variance: Floats  # of one equation's slopes
    covariance: Floats


def starting_point(values: Floats, lags: int, prior: Prior, training: int) -> Start:
    k = values.shape[1]
    if prior == "training":
        design = lagged_design(values[:training], values[:training, :0], lags)
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ values[lags:training]
        residuals = values[lags:training] - design @ coefficients
        return Start(coefficients[1:].T, inverse[1:] @ inverse[1:].T, residuals.T @ residuals / len(residuals))
    by_lag = np.full(lags, _UNINFORMATIVE_VARIANCE)
    if prior == "minnesota":
        by_lag = _MINNESOTA_VARIANCE / np.arange(1, lags + 1) ** 2
    return Start(np.zeros((k, k * lags)), np.diag(np.repeat(by_lag, k)), np.cov(values, rowvar=False))


def r_filter(values: Floats, mean: Floats, lags: int, kappa: tuple[float, float], start: Start) -> tuple[States, Bools]:
    """The states after every row, and the rows whose update was rejected as explosive."""
    n, k = values.shape
    centred = values - mean
    regressors = lagged_design(centred, centred[:, :0], lags)[:, 1:]
    variance = np.asfortranarray(np.tril(np.kron(np.eye(k), start.variance)))
    slopes = candidate = start.slopes
    reported = np.tile(slopes, (n, 1, 1))
    covariances = np.tile(start.covariance, (n, 1, 1))
    rejected = np.zeros(n, dtype=bool)
    for row in range(1, n):
        if row <= lags:
            news = _FIRST_ROWS_WEIGHT * np.outer(centred[row], centred[row])
        else:
            error = centred[row] - candidate @ regressors[row - lags]
            news = np.outer(error, error)
        covariances[row] = kappa[1] * covariances[row - 1] + (1 - kappa[1]) * news
        if row < lags:
            continue
        x = regressors[row - lags]
        inflation = 1 / kappa[0] if row > lags else 1.0
        candidate = slopes + _update(variance, inflation, x, centred[row] - slopes @ x, covariances[row])
        rejected[row] = spectral_radius(lag_matrices(candidate[None], lags))[0] > 1
        slopes = _SHRINKAGE_ON_REJECTION * slopes if rejected[row] else candidate
        reported[row] = reported[row - 1] if rejected[row] else candidate
    constants = mean - reported @ np.tile(mean, lags)
    return States(np.concatenate([constants[:, :, None], reported], axis=2), covariances), rejected


def _update(variance: Floats, inflation: float, x: Floats, error: Floats, covariance: Floats) -> Floats:
    """The change in the slopes. Overwrites `variance`, the lower triangle of V in Fortran order."""
    from scipy.linalg.blas import dsyrk

    k, size = len(error), len(x)
    upper = variance.T
    from_lower = x @ upper.reshape(k, size, k * size)
    from_upper = (upper.reshape(-1, size) @ x).reshape(k * size, k).T
    loadings = inflation * (from_lower + from_upper)  # Z V, with the diagonal of V counted twice
    own = np.arange(k * size)
    loadings[own // size, own] -= inflation * np.diagonal(variance) * np.tile(x, k)
    whitening = np.linalg.inv(np.linalg.cholesky(loadings.reshape(k, k, size) @ x + covariance))
    whitened = whitening @ loadings
    dsyrk(-1.0, whitened.T, beta=inflation, c=variance, lower=1, overwrite_c=1)
    return np.asarray((whitening @ error @ whitened).reshape(k, size))
