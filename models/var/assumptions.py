"""ARCH-LM, ADF and KPSS of one series, each as (statistic, p-value). Both are NaN if it cannot be tested.

They equal statsmodels' `het_arch` and arch's `ADF` and `KPSS`, whose import takes longer than a study's tests do.
"""

import runpy
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from ..core.arrays import Floats

ARCH_LAGS = 5
UNTESTED = np.nan, np.nan
_EXACT = 1e-24  # a regression that leaves this share of the sum of squares leaves only rounding
# arch's simulation of MacKinnon's (1994) surfaces: the p-value's probit is a cubic in the statistic, in two pieces.
_ADF_JOIN = -1.70276
_ADF_BELOW = 2.308678903, 1.588493406, 0.08800898388, 0.005489394431
_ADF_ABOVE = 1.72315283, 0.9857849826, -0.01406669498, 0.03481596722


def arch_lm(residuals: Floats) -> tuple[float, float]:
    """Engle's test. The null is that squared residuals do not depend on earlier ones."""
    squares = sliding_window_view(residuals**2, ARCH_LAGS + 1)
    centred = squares - squares.mean(axis=0)
    earlier = centred[:, :-1]
    latest = centred[:, -1]
    if latest @ latest <= _EXACT * (squares[:, -1] @ squares[:, -1]):
        return UNTESTED
    fitted = earlier @ np.linalg.lstsq(earlier, latest)[0]
    statistic = float(len(latest) * (fitted @ fitted) / (latest @ latest))
    return statistic, float(chdtrc(ARCH_LAGS, statistic))


def adf(values: Floats) -> tuple[float, float]:
    """The null is a unit root. It has a constant, and lags chosen by AIC up to Schwert's limit."""
    most = min(int(np.ceil(12 * (len(values) / 100) ** 0.25)), (len(values) - 1) // 2 - 2)
    rows = _dickey_fuller_rows(values, most)
    if np.linalg.matrix_rank(rows[:, :-1]) < most + 2:  # as with mostly stale quotes
        return UNTESTED
    # Entry i of R's last column is what regressor i explains beyond those before it.
    parts = np.linalg.qr(rows, mode="r")[:, -1] ** 2
    unexplained = np.cumsum(parts[::-1])[::-1][2:]
    if unexplained[-1] <= _EXACT * parts.sum():
        return UNTESTED
    lags = int(np.argmin(len(rows) * np.log(unexplained) + 2 * np.arange(most + 1)))

    rows = _dickey_fuller_rows(values, lags)
    triangle = np.linalg.qr(rows, mode="r")
    of_level = np.linalg.inv(triangle[:-1, :-1])[1]
    deviation = abs(triangle[-1, -1]) / np.sqrt(len(rows) - lags - 2)
    statistic = float(of_level @ triangle[:-1, -1] / (deviation * np.linalg.norm(of_level)))
    cubic = _ADF_BELOW if statistic <= _ADF_JOIN else _ADF_ABOVE
    return statistic, float(ndtr(np.polyval(cubic[::-1], statistic)))


def kpss(values: Floats) -> tuple[float, float]:
    """The null is stationarity about a level. The bandwidth is that of Hobijn, Franses and Ooms (2004)."""
    n = len(values)
    centred = values - values.mean()
    pilot = _autocovariances(centred, int(n ** (2 / 9)))
    level = pilot[0] + 2 * pilot[1:].sum()
    if not level > 0:
        return UNTESTED
    bend = 2 * np.arange(len(pilot)) @ pilot
    lags = min(n, int(1.1447 * (n * (bend / level) ** 2) ** (1 / 3)))
    statistic = float((centred.cumsum() ** 2).sum() / n**2 / long_run_variance(centred, lags))
    percents, quantiles = _kpss_table().T
    return statistic, float(np.interp(statistic, quantiles, percents)) / 100


def long_run_variance(centred: Floats, lags: int) -> float:
    """Newey and West's."""
    covariances = _autocovariances(centred, lags)
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    return float(covariances[0] + 2 * weights @ covariances[1:])


def _autocovariances(centred: Floats, lags: int) -> Floats:
    n = len(centred)
    return np.array([centred[lag:] @ centred[: n - lag] for lag in range(lags + 1)]) / n


def _dickey_fuller_rows(values: Floats, lags: int) -> Floats:
    """[1, the level before, the changes before from the latest back, the change]."""
    changes = sliding_window_view(np.diff(values), lags + 1)[:, ::-1]
    return np.column_stack([np.ones(len(changes)), values[lags:-1], changes[:, 1:], changes[:, 0]])


@cache
def _kpss_table() -> Floats:
    """arch's simulated upper percents and their quantiles. Its file is run alone, to spare the package's import."""
    package = find_spec("arch")
    assert package and package.origin
    file = Path(package.origin).parent / "unitroot" / "critical_values" / "kpss.py"
    return np.asarray(runpy.run_path(str(file))["kpss_critical_values"]["c"])
