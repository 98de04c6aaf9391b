"""Checks, scaling and bookkeeping around the simplex."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, OptionError
from ..core.rank import independent_columns_by_window
from ..core.settings import check_quantile
from ..core.windows import runs_of_equal
from . import simplex
from .highs import solve_with_highs
from .products import padded_size, rough_copy
from .results import QuantileFit, RollingQuantileFit
from .vertex import FREE, Problem, new_vertex

_RESCALE_AFTER = 128  # windows that share one orthonormalisation of the columns
_WIDE = 12  # columns, from which single precision saves time


def fit_quantile(
    design: ArrayLike,
    response: ArrayLike,
    quantile: float,
    *,
    weights: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> QuantileFit:
    """Minimise the weighted check loss exactly.

    Parameters
    ----------
    design : array_like
        (rows, columns). It holds its own intercept.
    response : array_like
        One value for each row.
    quantile : float
        Between 0 and 1.
    weights : array_like, optional
        One non-negative number for each row.
    start : array_like, optional
        The `basis` of a similar problem's fit, which saves pivots.

    Returns
    -------
    QuantileFit
        The coefficients and the minimum.

    References
    ----------
    Koenker and Bassett (1978), "Regression Quantiles".

    Examples
    --------
    >>> from spillnet.models import fit_quantile
    >>> fit_quantile([[1], [1], [1]], [1, 2, 90], 0.5).coefficients.round(6)
    array([2.])
    """
    x, y = _checked(design, response)
    if y.shape[1] != 1:
        raise InputError("fit_quantile takes one response. Use rolling_quantile for several.")
    weight = np.ones(len(x)) if weights is None else np.asarray(weights, dtype=float)
    if weight.shape != (len(x),) or not np.isfinite(weight).all() or weight.min() < 0 or weight.max() == 0:
        raise InputError("weights must be one finite, non-negative number per row, and not all zero.")
    used = np.flatnonzero(weight > 0)
    bases = np.full((1, x.shape[1]), FREE)
    if start is not None:
        rows = np.flatnonzero(np.isin(used, np.asarray(start)))[: x.shape[1]]
        bases[0, : len(rows)] = rows
    # The check loss is homogeneous, so a weight is the same as a scaled row.
    scale = weight[used, None]
    first = np.zeros(1, dtype=np.int64)
    fit = _fit_windows(x[used] * scale, y[used] * scale, check_quantile(quantile), first, len(used), bases)
    return QuantileFit(
        coefficients=fit.coefficients[0, 0],
        objective=float(fit.objectives[0, 0]),
        basis=np.sort(used[bases[0][bases[0] >= 0]]),
        dropped=fit.dropped[0],
        pivots=int(fit.pivots[0, 0]),
        fell_back=bool(fit.fell_back[0, 0]),
    )


def rolling_quantile(
    design: ArrayLike, responses: ArrayLike, quantile: float, window: int, *, starts: ArrayLike | None = None
) -> RollingQuantileFit:
    """Regress each column of `responses` on `design` over windows of `window` rows.

    Parameters
    ----------
    design : array_like
        (rows, columns). It holds its own intercept.
    responses : array_like
        (rows, responses), or one value for each row.
    quantile : float
        Between 0 and 1.
    window : int
        The rows in a window.
    starts : array_like, optional
        The windows' first rows, in increasing order. The default is every window.

    Returns
    -------
    RollingQuantileFit
        The exact fit of each window and response.
    """
    x, y = _checked(design, responses)
    if not 0 < window <= len(x):
        raise OptionError(f"window = {window} must be between 1 and the number of rows, {len(x)}.")
    first = np.arange(len(x) - window + 1) if starts is None else np.asarray(starts, dtype=np.int64)
    if len(first) == 0 or first[0] < 0 or first[-1] + window > len(x) or (np.diff(first) <= 0).any():
        raise OptionError("starts must increase, and each window must lie within the rows.")
    bases = np.full((y.shape[1], x.shape[1]), FREE)
    return _fit_windows(x, y, check_quantile(quantile), first, window, bases)


def _checked(design: ArrayLike, responses: ArrayLike) -> tuple[Floats, Floats]:
    x = np.asarray(design, dtype=float)
    y = np.asarray(responses, dtype=float)
    if x.ndim != 2 or x.size == 0 or y.ndim not in (1, 2) or len(y) != len(x):
        raise InputError(f"Need an (n, p) design and n responses, not shapes {x.shape} and {y.shape}.")
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError("The design or the response has missing or infinite values. Drop those rows.")
    return x, y.reshape(len(x), -1)


def _fit_windows(x: Floats, y: Floats, quantile: float, starts: Ints, size: int, bases: Ints) -> RollingQuantileFit:
    """`bases` (responses, p) holds the rows to start from and receives the last window's."""
    shape = (len(starts), y.shape[1])
    keep = independent_columns_by_window(x, starts, size)
    fit = RollingQuantileFit(
        np.zeros((*shape, x.shape[1])), np.zeros(shape), ~keep, np.zeros(shape, int), np.zeros(shape, bool)
    )
    for run in runs_of_equal(keep, _RESCALE_AFTER):
        columns = np.flatnonzero(keep[run.start])
        lo = starts[run.start]
        hi = starts[run.stop - 1] + size
        local_bases = bases - lo
        coefficients, fit.objectives[run], fit.pivots[run] = _fit_run(
            x[lo:hi, columns], y[lo:hi], quantile, starts[run] - lo, size, local_bases
        )
        fit.coefficients[run, :, columns] = coefficients
        bases[:] = np.where(local_bases < 0, FREE, local_bases + lo)
    for w, response in np.argwhere(np.isnan(fit.objectives)):
        rows = slice(starts[w], starts[w] + size)
        fit.coefficients[w, response, keep[w]], fit.objectives[w, response] = _fall_back(
            x[rows][:, keep[w]], y[rows, response], quantile
        )
        fit.fell_back[w, response] = True
    return fit


def _whitening(x: Floats) -> Floats:
    """The matrix that makes the columns of x orthonormal."""
    lengths = np.linalg.norm(x, axis=0)
    return np.asarray(np.linalg.inv(np.linalg.qr(x / lengths, mode="r")) / lengths[:, None])


def _fit_run(
    x: Floats, y: Floats, quantile: float, starts: Ints, size: int, bases: Ints
) -> tuple[Floats, Floats, Ints]:
    """Fit windows that keep the same, independent, columns."""
    n, p = x.shape
    responses = y.shape[1]
    whitening = _whitening(x[:size]) if p else np.zeros((0, 0))
    rows = np.zeros((n, padded_size(p)))
    rows[:, :p] = x @ whitening
    columns = np.ascontiguousarray(rows.T)
    rough = rough_copy(columns, p if p >= _WIDE else 0)
    above = np.full(n, quantile)
    below = np.full(n, 1 - quantile)
    guesses = _shifted_least_squares(rows[:size], y[:size], quantile)
    vertex = new_vertex(n, p)
    betas = np.zeros((responses, len(starts), rows.shape[1]))
    objectives = np.zeros((responses, len(starts)))
    pivots = np.zeros((responses, len(starts)), np.int64)
    for r in range(responses):
        problem = Problem(rows, columns, rough, np.array(y[:, r]), above, below, simplex.FLAT)
        vertex.basis[:] = bases[r, :p]
        vertex.beta[:] = guesses[:, r]
        simplex.solve_windows(problem, vertex, starts, size, betas[r], objectives[r], pivots[r])
        bases[r, :p] = vertex.basis
        bases[r, p:] = FREE
    return (betas[:, :, :p] @ whitening.T).transpose(1, 0, 2), objectives.T, pivots.T


def _shifted_least_squares(orthonormal: Floats, y: Floats, quantile: float) -> Floats:
    """A cold start: least squares, moved to the residuals' quantile."""
    residuals = y - orthonormal @ (orthonormal.T @ y)
    position = int(quantile * (len(y) - 1))
    return np.asarray(orthonormal.T @ (y + np.partition(residuals, position, axis=0)[position]))


def _fall_back(x: Floats, y: Floats, quantile: float) -> tuple[Floats, float]:
    whitening = _whitening(x)
    costs = np.full(len(y), quantile), np.full(len(y), 1 - quantile)
    coefficients = whitening @ solve_with_highs(x @ whitening, y, *costs)
    residuals = y - x @ coefficients
    return coefficients, float(np.sum(residuals * (quantile - (residuals < 0))))
