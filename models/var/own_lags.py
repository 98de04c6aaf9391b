"""The VAR without its cross lags, and how much those add to it."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from .estimation import Regressions
from .fits import Fits
from .penalised import PenalisedFits

_RIDGE = 1e-12


def with_own_lags_only(fits: Fits, lags: int) -> Fits:
    """The same equations fitted without the other series' lags, whose coefficients are then 0."""
    if isinstance(fits, PenalisedFits):
        return replace(fits, coefficients=fits.own_coefficients)
    assert isinstance(fits, Regressions)
    fixed = int(fits.keep[: _first_lag(fits, lags)].sum())
    slopes, _ = _own_slopes(fits, lags)
    windows, k = slopes.shape[:2]
    coefficients = np.zeros_like(fits.coefficients)
    cells = slopes[:, :, :, None] * np.eye(k)[:, None, :]
    coefficients[:, :, _first_lag(fits, lags) :] = cells.reshape(windows, k, lags * k)
    upper = fits.triangles[:, :fixed]
    by_lags = upper[:, :, : fits.regressors] @ coefficients[:, :, fits.keep].transpose(0, 2, 1)
    solved = np.linalg.solve(upper[:, :, :fixed], upper[:, :, fits.regressors :] - by_lags)
    coefficients[:, :, np.flatnonzero(fits.keep)[:fixed]] = solved.transpose(0, 2, 1)
    return replace(fits, coefficients=coefficients)


def lagged_index(fits: Fits, lags: int) -> Floats:
    """By window, the percent by which the other series' lags cut the residual variance.

    It is the mean cut over uncorrelated combinations of the series, as in Pillai's trace. A mean over the series
    themselves would count a common shock once for each, and lose power where they are correlated. A penalised fit
    takes that mean all the same, since it may have more series than rows.
    """
    if isinstance(fits, PenalisedFits):
        return fits.lagged
    assert isinstance(fits, Regressions)
    _, own_residuals = _own_slopes(fits, lags)
    residuals = fits.triangles[:, fits.regressors :, fits.regressors :]
    lengths = np.linalg.norm(own_residuals, axis=2, keepdims=True)
    own = own_residuals / lengths
    full = residuals.mT / lengths
    k = own.shape[1]
    ratios = np.linalg.solve(own @ own.mT + _RIDGE * np.eye(k), full @ full.mT)
    return np.asarray(100 * (1 - np.trace(ratios, axis1=1, axis2=2) / k))


def error_reduction(squares: Floats, own_squares: Floats) -> Floats:
    """The index out of sample, from (..., series) sums of squared errors with and without the others' lags.

    Here it is a mean over the series. In combinations of them, the own-lag forecasts' separate estimation errors
    would be magnified, and the VAR would win with no link.
    """
    return np.asarray(100 * (1 - squares / own_squares).mean(axis=-1))


def _first_lag(fits: Regressions, lags: int) -> int:
    return len(fits.keep) - lags * int(fits.coefficients.shape[1])


def _own_slopes(fits: Regressions, lags: int) -> tuple[Floats, Floats]:
    """(windows, series, lags) coefficients, and (windows, series, rows) residuals in the triangles' basis."""
    windows, k, columns = fits.coefficients.shape
    first = _first_lag(fits, lags)
    # A triangle's later rows hold what the constant, the factors and the dummies leave of each column.
    rest = fits.triangles[:, int(fits.keep[:first].sum()) :]
    design = np.zeros((windows, rest.shape[1], columns))
    design[:, :, fits.keep] = rest[:, :, : fits.regressors]
    own = design[:, :, first:].reshape(windows, -1, lags, k).transpose(0, 3, 1, 2)
    responses = rest[:, :, fits.regressors :].transpose(0, 2, 1)[..., None]
    dropped = ~fits.keep[first:].reshape(lags, k).T
    moments = own.mT @ own + dropped[:, :, None] * np.eye(lags)
    slopes: Floats = np.asarray(np.linalg.solve(moments, own.mT @ responses))
    return slopes[..., 0], (responses - own @ slopes)[..., 0]
