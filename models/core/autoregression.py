"""Vector autoregressions by least squares, on many windows at once."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints
from .rank import independent_columns, independent_columns_by_window
from .windows import runs_of_equal, stack_windows

_BATCH_CELLS = 1 << 20  # bounds the copy of the windows made for one batch


@dataclass(frozen=True)
class LeastSquares:
    coefficients: Floats  # (windows, responses, columns); 0 for a dropped column
    covariance: Floats  # (windows, responses, responses): E'E / rows
    dropped: Bools  # (windows, columns)


def lagged_design(series: Floats, factors: Floats, lags: int) -> Floats:
    """Columns [1, factors, lag 1, lag 2, ...]. Row r explains series[r + lags]."""
    n = len(series)
    blocks = [series[lags - lag : n - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(n - lags), factors[lags:], *blocks])


def lag_matrices(coefficients: Floats, lags: int) -> Floats:
    """(windows, lags, receiver, sender) from coefficients in `lagged_design`'s order."""
    windows, k, columns = coefficients.shape
    return coefficients[:, :, columns - k * lags :].reshape(windows, k, lags, k).transpose(0, 2, 1, 3)


def least_squares(design: Floats, responses: Floats, starts: Ints, size: int) -> LeastSquares:
    """OLS on rows starts[w]..starts[w]+size-1, by QR."""
    keep = independent_columns_by_window(design, starts, size)
    k = responses.shape[1]
    coefficients, covariance = np.zeros((len(starts), k, design.shape[1])), np.zeros((len(starts), k, k))
    for run in runs_of_equal(keep, max(1, _BATCH_CELLS // (size * (design.shape[1] + k)))):
        columns = np.flatnonzero(keep[run.start])
        p = len(columns)
        triangle = _triangles(np.column_stack([design[:, columns], responses]), starts[run], size)
        solved = np.linalg.solve(triangle[:, :p, :p], triangle[:, :p, p:])
        coefficients[run, :, columns] = solved.transpose(0, 2, 1)
        covariance[run] = triangle[:, p:, p:].transpose(0, 2, 1) @ triangle[:, p:, p:] / size
    return LeastSquares(coefficients, covariance, ~keep)


def _triangles(matrix: Floats, starts: Ints, size: int) -> Floats:
    """The R factor of each window. Rows that all the windows share are reduced only once."""
    first, last = starts[-1], starts[0] + size
    if len(starts) == 1 or last - first <= matrix.shape[1]:
        return np.asarray(np.linalg.qr(stack_windows(matrix, starts, size), mode="r"))
    shared = np.asarray(np.linalg.qr(matrix[first:last], mode="r"))
    others = np.vstack([matrix[starts[0] : first], matrix[last : starts[-1] + size]])
    own = stack_windows(others, starts - starts[0], first - starts[0])
    stacked = np.concatenate([np.broadcast_to(shared, (len(starts), *shared.shape)), own], axis=1)
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def lags_by_bic(series: Floats, factors: Floats, max_lags: int) -> int:
    """The Schwarz criterion's order from 1 to `max_lags`, all on the rows that the longest leaves."""
    n, k = series.shape
    # The residual covariance needs k spare rows to have a determinant.
    longest = min(max_lags, (n - 1 - factors.shape[1] - k) // (k + 1))
    if longest <= 1:
        return 1
    design, rows = lagged_design(series, factors, longest), n - longest
    keep = independent_columns(design)
    triangle = np.asarray(np.linalg.qr(np.column_stack([design[:, keep], series[longest:]]), mode="r"))
    scores = []
    for lags in range(1, longest + 1):
        used = int(keep[: 1 + factors.shape[1] + k * lags].sum())
        unexplained = triangle[used:, -k:]
        scores.append(np.linalg.slogdet(unexplained.T @ unexplained / rows)[1] + np.log(rows) * used * k / rows)
    return int(np.argmin(scores)) + 1


def spectral_radius(lag_coefficients: Floats) -> Floats:
    """The largest modulus among each window's companion eigenvalues. Above 1 the fit is explosive."""
    windows, lags, k, _ = lag_coefficients.shape
    companion = np.zeros((windows, k * lags, k * lags))
    companion[:, :k] = lag_coefficients.transpose(0, 2, 1, 3).reshape(windows, k, k * lags)
    companion[:, k:, :-k] = np.eye(k * (lags - 1))
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1))
