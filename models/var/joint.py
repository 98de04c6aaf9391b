"""The joint test of a VARX's exogenous series, in each equation."""

import numpy as np

from ..core.arrays import Floats
from ..core.windows import stack_windows
from .estimation import Regressions

JOINT_TEST = ("statistic", "p_value", "textbook_p_value")


def joint_test(fits: Regressions, exogenous: int) -> Floats:
    """(windows, equations, JOINT_TEST) for the `exogenous` columns that follow the constant.

    The statistic is the classical F. Its own law rejects too often when the series and the regressors are volatile
    together, so `p_value` is that of the score test with White's variance.
    """
    from scipy.special import chdtrc, fdtrc

    count = int(fits.keep[1 : 1 + exogenous].sum())
    if count == 0:
        return np.full((*fits.coefficients.shape[:2], len(JOINT_TEST)), np.nan)
    rows = stack_windows(fits.matrix, fits.starts, fits.size)
    tested_last = [0, *range(1 + count, fits.regressors), *range(1, 1 + count)]
    tested = np.linalg.qr(rows[:, :, tested_last]).Q[:, :, -count:]
    residuals = fits.residuals()
    scores = tested.mT @ rows[:, :, fits.regressors :]
    spare = fits.size - fits.regressors
    statistic = (scores**2).sum(axis=1) / count / ((residuals**2).sum(axis=1) / spare)
    restricted = residuals + tested @ scores
    variance = np.einsum("wre,wri,wrj->weij", restricted**2, tested, tested, optimize=True)
    # The residuals are smaller than the errors, by the other regressors' share of the rows.
    variance *= fits.size / (spare + count)
    robust = np.einsum("wie,weij,wje->we", scores, np.linalg.pinv(variance, hermitian=True), scores)
    return np.stack([statistic, chdtrc(count, robust), fdtrc(count, spare, statistic)], axis=-1)
