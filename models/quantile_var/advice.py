"""When a fit is mostly noise, and which option helps."""

from collections.abc import Sized

import numpy as np
from numpy.typing import ArrayLike

from .settings import Penalty

_ROWS_PER_REGRESSOR = 5
_REMEDIES = {
    "none": 'Set penalty = "lasso", which keeps only the links that the data insist on.',
    "lasso": "Check that the series are changes and not levels, or lengthen the window.",
}


def crowding(rows: int, regressors: int, quantile: float | None) -> list[str]:
    """A warning if an unpenalised fit has too many regressors for its rows."""
    beyond = rows if quantile is None else rows * min(quantile, 1 - quantile)
    if rows < _ROWS_PER_REGRESSOR * regressors:
        few = f"{rows} rows"
    elif beyond < regressors:
        few = f"the {beyond:.0f} of {rows} rows that lie beyond τ = {quantile:g}"
    else:
        return []
    return [f"{regressors} regressors are too many for {few}, so noise inflates the total. {_REMEDIES['none']}"]


def if_mostly_explosive(radii: ArrayLike, penalty: Penalty) -> str:
    """The remedy if more than half of the fits are explosive, and otherwise ""."""
    explosive = np.greater(radii, 1)
    return _REMEDIES[penalty] if 2 * explosive.sum() > explosive.size else ""


def without_a_spectrum(radii: ArrayLike, bands: Sized) -> list[str]:
    """A warning if frequency bands are asked of an explosive fit."""
    if not (len(bands) and np.greater(radii, 1).any()):
        return []
    return ["An explosive fit has no spectrum: its frequency bands mean little, and are missing where they overflow."]
