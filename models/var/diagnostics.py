"""Tests of a fit's assumptions, from statsmodels and arch."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.noise import check_draws
from ..core.windows import stack_windows
from .fits import Fits
from .persistence import SIMULATIONS, Design, simulated_p_values
from .stability import Outcome, Outcomes

ARCH_LAGS = 5
_FEWEST_ROWS = 20


def assumption_tests(fits: Fits) -> Outcomes:
    """ARCH-LM of the residuals, and ADF and KPSS of the responses, by window and equation."""
    responses = stack_windows(fits.matrix[:, fits.regressors :], fits.starts, fits.size)
    tests = {"arch_lm": (_arch_lm, fits.residuals()), "adf": (adf, responses), "kpss": (kpss, responses)}
    outcomes = {}
    for name, (test, windows) in tests.items():
        found = np.array([[_attempt(test, column) for column in rows.T] for rows in windows])
        outcomes[name] = Outcome(found[:, :, 0], found[:, :, 1], found[:, :, 1])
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


def diebold_mariano(
    first: pd.Series, second: pd.Series, *, lags: int, draws: int = SIMULATIONS, seed: int = 0
) -> tuple[float, float]:
    """Test whether two paths have the same mean, on the dates that both have.

    Connectedness in and out of sample differs on average even under a constant VAR: for those two, use
    `MeanVar.compare_measures`.

    Parameters
    ----------
    first, second : pandas.Series
        By date, such as two forecasts' squared errors.
    lags : int
        The Newey-West bandwidth. For measures from overlapping windows, give the number that overlap.
    draws : int
        The number of simulated differences behind the p-value.
    seed : int
        Of their random numbers.

    Returns
    -------
    statistic : float
        Positive when `first` is higher.
    p_value : float
        Two-sided, from simulated differences that are at least as persistent as the real ones.

    References
    ----------
    Diebold and Mariano (1995), "Comparing predictive accuracy".
    """
    if lags < 0:
        raise OptionError(f"lags must be 0 or more, not {lags}.")
    check_draws(draws)
    gap = (first - second).dropna().sort_index().to_numpy(dtype=float)
    if len(gap) < 2 * lags + 3:
        raise InputError(f"A bandwidth of {lags} needs {2 * lags + 3} common dates, and there are {len(gap)}.")
    if np.ptp(gap) == 0:
        raise InputError("The two paths differ by a constant, so the difference has no variance.")
    seen = np.ones((1, len(gap)), dtype=bool)
    design = Design.of(seen[None].astype(float), seen, lags, entity_effects=False, time_effects=False)
    return mean_difference_ratio(gap, lags), float(simulated_p_values(design, gap[None], draws, seed)[0])


def mean_difference_ratio(gap: Floats, lags: int) -> float:
    """Diebold and Mariano's statistic. NaN if the gap is constant, or too short for the bandwidth."""
    from statsmodels.regression.linear_model import OLS

    if len(gap) < 2 * lags + 3 or np.ptp(gap) == 0:
        return np.nan
    return float(OLS(gap, np.ones(len(gap))).fit(cov_type="HAC", cov_kwds={"maxlags": lags}).tvalues[0])
