"""Tests of whether a value at risk is broken as often, and as unpredictably, as it should be."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc, xlogy

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..core.settings import check_quantile
from ..core.summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

LAGS = 4  # of the hits, in both Dynamic Quantile tests
_SHORTEST = 20
# Hits that count as one degree of freedom of the F distributions below. Both are set by simulation.
_FITTED_HITS_PER_DEGREE = 3.0
_TESTED_HITS_PER_DEGREE = 0.25


class ChiSquared(NamedTuple):
    statistic: float
    p_value: float

    @classmethod
    def of(cls, statistic: float, degrees: int) -> "ChiSquared":
        if degrees == 0:
            return cls(np.nan, np.nan)
        return cls(max(float(statistic), 0.0), float(chdtrc(degrees, max(statistic, 0.0))))


class EstimationError(NamedTuple):
    """How the error in a model's estimates moves the chance of each later hit."""

    loadings: Floats  # (forecasts, parameters): on independent standard normals, in standard deviations of a hit
    fitted_hits: float  # the number expected in the sample that the estimates come from


@dataclass(frozen=True)
class CaviarBacktest(Result):
    """Tests of value-at-risk forecasts. Each has a `statistic` and a `p_value`, and a small p-value rejects them.

    Attributes
    ----------
    observations : int
        The number of forecasts tested.
    hit_rate : float
        The share of them that were broken.
    dq : ChiSquared
        Engle and Manganelli's Dynamic Quantile test: hits are unrelated to a constant, the VaR and their last four.
    kupiec : ChiSquared
        The hit rate is right.
    independence : ChiSquared
        A hit makes the next no more or less likely.
    christoffersen : ChiSquared
        Both of those: conditional coverage.
    allows_for_estimation : bool
        Whether the p-values allow for the error in the model's estimates. The statistics are the same either way.
    """

    observations: int
    hit_rate: float
    dq: ChiSquared
    kupiec: ChiSquared
    independence: ChiSquared
    christoffersen: ChiSquared
    allows_for_estimation: bool = False

    def summary(self) -> Summary:
        tests = {name: getattr(self, name) for name in ("dq", "kupiec", "independence", "christoffersen")}
        table = pd.DataFrame(list(tests.values()), index=list(tests))
        facts = {"Forecasts": self.observations, "Hit rate": self.hit_rate}
        caveat = "The p-values take the forecasts as given. They are too small if those come from a short sample's fit."
        return Summary(
            "Backtest of a value at risk", facts, {"Tests": table}, [caveat] * (not self.allows_for_estimation)
        )

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.summary().table[["p_value"]], "p-value")


def backtest_value_at_risk(returns: ArrayLike, value_at_risk: ArrayLike, quantile: float) -> CaviarBacktest:
    """Test out-of-sample forecasts from any model, taking them as given.

    Parameters
    ----------
    returns : array_like
        What happened. Two pandas Series are matched by index, and missing rows are dropped.
    value_at_risk : array_like
        The forecast of each. A hit is a return below −VaR or, for a quantile above 0.5, above +VaR.
    quantile : float
        The quantile that was forecast.

    Returns
    -------
    CaviarBacktest
        With the textbook chi-squared p-values.

    References
    ----------
    Kupiec (1995), Christoffersen (1998), and Engle and Manganelli (2004).
    """
    sign, probability = tail_of(quantile)
    if isinstance(returns, pd.Series) and isinstance(value_at_risk, pd.Series):
        returns = returns.reindex(value_at_risk.index)
    y = sign * np.asarray(returns, dtype=float)
    forecasts = np.asarray(value_at_risk, dtype=float)
    if y.ndim != 1 or y.shape != forecasts.shape:
        raise InputError(f"Need one forecast for each return, not shapes {forecasts.shape} and {y.shape}.")
    known = np.isfinite(y) & np.isfinite(forecasts)
    check_forecast_count(int(known.sum()))
    return backtest(hits_of(y[known], forecasts[known]), forecasts[known], probability)


def check_forecast_count(count: int) -> None:
    if count < _SHORTEST:
        raise InputError(f"A backtest needs {_SHORTEST} forecasts with their returns, and there are {count}.")


def tail_of(quantile: float) -> tuple[float, float]:
    """The sign that makes the tail a lower one, and its probability."""
    return (1.0, quantile) if check_quantile(quantile) <= 0.5 else (-1.0, round(1 - quantile, 15))


def hits_of(y: Floats, value_at_risk: Floats) -> Bools:
    """A fit passes through a few points exactly. They are not hits, whichever way rounding leaves them."""
    return np.asarray(y + value_at_risk < -1e-6 * np.abs(value_at_risk) - 1e-9 * np.abs(y).mean())


def backtest(
    hits: Bools, value_at_risk: Floats, quantile: float, error: EstimationError | None = None
) -> CaviarBacktest:
    n = len(hits)
    count = int(hits.sum())
    coverage = 2 * (_best_likelihood(n - count, count) - count * np.log(quantile) - (n - count) * np.log1p(-quantile))
    calm_calm, calm_hit, hit_calm, hit_hit = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).tolist()
    markov = _best_likelihood(calm_calm, calm_hit) + _best_likelihood(hit_calm, hit_hit)
    clustering = 2 * (markov - _best_likelihood(calm_calm + hit_calm, calm_hit + hit_hit))
    centred = hits.astype(np.float64) - quantile
    level = value_at_risk[LAGS:] / (np.abs(value_at_risk).mean() or 1.0)
    instruments = np.vstack([np.ones(n - LAGS), level, _lagged(centred)])
    moments = instruments @ centred[LAGS:]
    dq = ChiSquared.of(*_dynamic_quantile(moments, instruments, quantile))
    kupiec = ChiSquared.of(coverage, 1)
    independence = ChiSquared.of(clustering, 1)
    christoffersen = ChiSquared.of(coverage + clustering, 2)
    if error is not None:
        # The estimates' error adds to each moment's variance (Escanciano and Olmo, 2010). What it adds is itself
        # known only roughly from a few hits, so the reference is an F distribution.
        roughness = _FITTED_HITS_PER_DEGREE / error.fitted_hits
        deflated = coverage / (1 + np.sum(error.loadings.sum(axis=0) ** 2) / n)
        kupiec = _as_f(kupiec, deflated, 1, roughness)
        independence = _as_f(independence, clustering, 1, roughness)
        christoffersen = _as_f(christoffersen, deflated + clustering, 2, roughness)
        widened = np.hstack([instruments, instruments @ error.loadings[LAGS:]])
        roughness += _TESTED_HITS_PER_DEGREE / (n * quantile)
        dq = _as_f(dq, *_dynamic_quantile(moments, widened, quantile), roughness)
    return CaviarBacktest(n, count / n, dq, kupiec, independence, christoffersen, error is not None)


def dq_in_sample(hits: Bools, gradient: Floats, near: Bools, inverse: Floats, quantile: float) -> ChiSquared:
    """Engle and Manganelli's Theorem 4: the lagged hits, less what estimating the parameters explains.

    `near` marks the residuals inside the bandwidth, and `inverse` inverts their gradients' cross-product.
    """
    centred = hits.astype(np.float64) - quantile
    gradient = gradient[:, LAGS:]
    near = near[LAGS:]
    instruments = _lagged(centred)
    corrected = instruments - instruments[:, near] @ gradient[:, near].T @ inverse @ gradient
    return ChiSquared.of(*_dynamic_quantile(instruments @ centred[LAGS:], corrected, quantile))


def _as_f(test: ChiSquared, corrected: float, degrees: int, roughness: float) -> ChiSquared:
    return test._replace(p_value=float(fdtrc(degrees, 1 / roughness, max(corrected, 0.0) / degrees)))


def _lagged(values: Floats) -> Floats:
    return np.array([values[LAGS - lag : len(values) - lag] for lag in range(1, LAGS + 1)])


def _dynamic_quantile(moments: Floats, instruments: Floats, quantile: float) -> tuple[float, int]:
    """The statistic and its degrees of freedom, which are fewer without hits: the instruments are then collinear."""
    sizes, directions = np.linalg.eigh(instruments @ instruments.T)
    kept = sizes > 1e-12 * sizes[-1]
    statistic = np.sum((moments @ directions[:, kept]) ** 2 / sizes[kept]) / (quantile * (1 - quantile))
    return float(statistic), int(kept.sum())


def _best_likelihood(misses: int, hits: int) -> float:
    total = max(misses + hits, 1)
    return float(xlogy(misses, misses / total) + xlogy(hits, hits / total))
