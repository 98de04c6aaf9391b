"""Tests of a fit's assumptions, from statsmodels and arch."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.windows import stack_windows
from .estimation import Regressions
from .stability import Outcomes

ARCH_LAGS = 5
_FEWEST_ROWS = 20


def assumption_tests(fits: Regressions) -> Outcomes:
    """ARCH-LM of the residuals, and ADF and KPSS of the responses, by window and equation."""
    responses = stack_windows(fits.matrix[:, fits.regressors :], fits.starts, fits.size)
    tests = {"arch_lm": (_arch_lm, fits.residuals()), "adf": (adf, responses), "kpss": (kpss, responses)}
    outcomes = {}
    for name, (test, windows) in tests.items():
        found = np.array([[_attempt(test, column) for column in rows.T] for rows in windows])
        outcomes[name] = (found[:, :, 0], found[:, :, 1])
    return outcomes


def _attempt(test: Callable[[Floats], tuple[float, float]], values: Floats) -> tuple[float, float]:
    from arch.utility.exceptions import InfeasibleTestException

    if len(values) < _FEWEST_ROWS:
        return np.nan, np.nan
    try:
        outcome = test(values / values.std())
    except (InfeasibleTestException, np.linalg.LinAlgError):  # mostly stale quotes make its regression singular
        return np.nan, np.nan
    return outcome if np.isfinite(outcome).all() else (np.nan, np.nan)


def _arch_lm(residuals: Floats) -> tuple[float, float]:
    from statsmodels.stats.diagnostic import het_arch

    test = het_arch(residuals, nlags=ARCH_LAGS, result_object=True)
    return float(test.lm), float(test.lmpval)


def adf(values: Floats) -> tuple[float, float]:
    """The null is a unit root. It has a constant, and lags chosen by AIC."""
    from arch.unitroot import ADF

    test = ADF(values)
    return float(test.stat), float(test.pvalue)


def kpss(values: Floats) -> tuple[float, float]:
    """The null is stationarity about a level."""
    from arch.unitroot import KPSS

    test = KPSS(values)
    return float(test.stat), float(test.pvalue)


def diebold_mariano(first: pd.Series, second: pd.Series, *, lags: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for equal means of two paths, on the dates that both have.

    Positive when `first` is higher. `lags` is the Newey-West bandwidth. For measures from overlapping
    windows it should be at least the number of windows that overlap; 0 treats the dates as independent.
    """
    from statsmodels.regression.linear_model import OLS

    if lags < 0:
        raise OptionError(f"lags must be 0 or more, not {lags}.")
    gap = (first - second).dropna().to_numpy(dtype=float)
    if len(gap) < 2 * lags + 3:
        raise InputError(f"A bandwidth of {lags} needs {2 * lags + 3} common dates, and there are {len(gap)}.")
    if np.ptp(gap) == 0:
        raise InputError("The two paths differ by a constant, so the difference has no variance.")
    fit = OLS(gap, np.ones(len(gap))).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return float(fit.tvalues[0]), float(fit.pvalues[0])
