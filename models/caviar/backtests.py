"""Tests of whether a value at risk is broken as often, and as unpredictably, as it should be."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..core.settings import check_quantile

LAGS = 4  # of the hits, in both Dynamic Quantile tests
_SHORTEST = 20


class ChiSquared(NamedTuple):
    statistic: float
    p_value: float

    @classmethod
    def of(cls, statistic: float, degrees: int) -> "ChiSquared":
        if degrees == 0:
            return cls(np.nan, np.nan)
        return cls(max(float(statistic), 0.0), float(chdtrc(degrees, max(statistic, 0.0))))


@dataclass(frozen=True)
class CaviarBacktest:
    """Each test has a `statistic` and a `p_value`. A small p-value rejects the forecasts."""

    observations: int
    hit_rate: float
    dq: ChiSquared  # hits are unrelated to a constant, the VaR and their own last four
    kupiec: ChiSquared  # the hit rate is right
    independence: ChiSquared  # a hit makes the next no more or less likely
    christoffersen: ChiSquared  # both of those: conditional coverage


def backtest_value_at_risk(returns: ArrayLike, value_at_risk: ArrayLike, quantile: float) -> CaviarBacktest:
    """Test out-of-sample forecasts from any model. Series are matched by index; missing rows are dropped.

    A hit is a return below −VaR or, for a quantile above 0.5, above +VaR.
    """
    sign, probability = tail_of(quantile)
    if isinstance(returns, pd.Series) and isinstance(value_at_risk, pd.Series):
        returns = returns.reindex(value_at_risk.index)
    y, forecasts = sign * np.asarray(returns, dtype=float), np.asarray(value_at_risk, dtype=float)
    if y.ndim != 1 or y.shape != forecasts.shape:
        raise InputError(f"Need one forecast for each return, not shapes {forecasts.shape} and {y.shape}.")
    known = np.isfinite(y) & np.isfinite(forecasts)
    if known.sum() < _SHORTEST:
        raise InputError(f"A backtest needs {_SHORTEST} forecasts with their returns, and there are {known.sum()}.")
    return backtest(hits_of(y[known], forecasts[known]), forecasts[known], probability)


def tail_of(quantile: float) -> tuple[float, float]:
    """The sign that makes the tail a lower one, and its probability."""
    return (1.0, quantile) if check_quantile(quantile) <= 0.5 else (-1.0, round(1 - quantile, 15))


def hits_of(y: Floats, value_at_risk: Floats) -> Bools:
    """A fit passes through a few points exactly. They are not hits, whichever way rounding leaves them."""
    return np.asarray(y + value_at_risk < -1e-6 * np.abs(value_at_risk) - 1e-9 * np.abs(y).mean())


def backtest(hits: Bools, value_at_risk: Floats, quantile: float) -> CaviarBacktest:
    n, count = len(hits), int(hits.sum())
    coverage = 2 * (_best_likelihood(n - count, count) - count * np.log(quantile) - (n - count) * np.log1p(-quantile))
    calm_calm, calm_hit, hit_calm, hit_hit = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).tolist()
    markov = _best_likelihood(calm_calm, calm_hit) + _best_likelihood(hit_calm, hit_hit)
    clustering = 2 * (markov - _best_likelihood(calm_calm + hit_calm, calm_hit + hit_hit))
    centred = hits.astype(np.float64) - quantile
    level = value_at_risk[LAGS:] / (np.abs(value_at_risk).mean() or 1.0)
    instruments = np.vstack([np.ones(n - LAGS), level, _lagged(centred)])
    return CaviarBacktest(
        observations=n,
        hit_rate=count / n,
        dq=_dynamic_quantile(instruments @ centred[LAGS:], instruments, quantile),
        kupiec=ChiSquared.of(coverage, 1),
        independence=ChiSquared.of(clustering, 1),
        christoffersen=ChiSquared.of(coverage + clustering, 2),
    )


def dq_in_sample(hits: Bools, gradient: Floats, near: Bools, inverse: Floats, quantile: float) -> ChiSquared:
    """Engle and Manganelli's Theorem 4: the lagged hits, less what estimating the parameters explains.

    `near` marks the residuals inside the bandwidth, and `inverse` inverts their gradients' cross-product.
    """
    centred, gradient, near = hits.astype(np.float64) - quantile, gradient[:, LAGS:], near[LAGS:]
    instruments = _lagged(centred)
    corrected = instruments - instruments[:, near] @ gradient[:, near].T @ inverse @ gradient
    return _dynamic_quantile(instruments @ centred[LAGS:], corrected, quantile)


def _lagged(values: Floats) -> Floats:
    return np.array([values[LAGS - lag : len(values) - lag] for lag in range(1, LAGS + 1)])


def _dynamic_quantile(moments: Floats, instruments: Floats, quantile: float) -> ChiSquared:
    """Without hits the instruments are collinear, and the test has fewer degrees of freedom."""
    sizes, directions = np.linalg.eigh(instruments @ instruments.T)
    kept = sizes > 1e-12 * sizes[-1]
    statistic = np.sum((moments @ directions[:, kept]) ** 2 / sizes[kept]) / (quantile * (1 - quantile))
    return ChiSquared.of(statistic, int(kept.sum()))


def _best_likelihood(misses: int, hits: int) -> float:
    total = max(misses + hits, 1)
    return float(xlogy(misses, misses / total) + xlogy(hits, hits / total))
