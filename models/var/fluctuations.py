"""P-values of MOSUM and CUSUM from sign flips, which keep every day's volatility."""

from functools import lru_cache

import numpy as np

from ..core.arrays import Floats, kernel

_DRAWS = 399  # the default alert is at 1%
_SEED = 1995


def flipped_p_values(residuals: Floats, span: int, mosum: Floats, cusum: Floats) -> tuple[Floats, Floats]:
    """`residuals` is (windows, rows, equations). `mosum` and `cusum` are their largest sums, not yet scaled."""
    observed = np.stack([mosum, cusum])
    reached = _times_reached(np.ascontiguousarray(residuals), _signs(residuals.shape[1]), span, observed)
    p_values = (1 + reached) / (1 + _DRAWS)
    return p_values[0], p_values[1]


@lru_cache(maxsize=4)
def _signs(rows: int) -> Floats:
    return np.random.default_rng(_SEED).choice([-1.0, 1.0], (rows, _DRAWS))


@kernel
def _times_reached(residuals: Floats, signs: Floats, span: int, observed: Floats) -> Floats:
    """How many flipped and demeaned copies reach each of the (2, windows, equations) observed sums."""
    windows, rows, equations = residuals.shape
    draws = signs.shape[1]
    reached = np.zeros(observed.shape)
    path = np.zeros((rows + 1, draws))
    for w in range(windows):
        for equation in range(equations):
            for r in range(rows):
                residual = residuals[w, r, equation]
                for d in range(draws):
                    path[r + 1, d] = path[r, d] + signs[r, d] * residual
            mean = path[rows] / rows
            moving = np.zeros(draws)
            running = np.zeros(draws)
            for r in range(1, rows + 1):
                for d in range(draws):
                    size = abs(path[r, d] - r * mean[d])
                    running[d] = size if size > running[d] else running[d]
            for r in range(span, rows + 1):
                for d in range(draws):
                    size = abs(path[r, d] - path[r - span, d] - span * mean[d])
                    moving[d] = size if size > moving[d] else moving[d]
            for d in range(draws):
                reached[0, w, equation] += moving[d] >= observed[0, w, equation]
                reached[1, w, equation] += running[d] >= observed[1, w, equation]
    return reached
