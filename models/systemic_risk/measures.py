"""The formulas. Returns are (samples, days, firms), the market's are (samples, days), and a loss comes out positive."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..quantreg import rolling_quantile

_SINGULAR = 1e-10  # of the correlations' largest eigenvalue


def marginal_expected_shortfall(returns: Floats, market: Floats, quantile: float) -> Floats:
    """Minus the mean return on the days when the market is strictly below its quantile. NaN if there are none."""
    tail = (market < np.quantile(market, quantile, axis=1, keepdims=True)).astype(float)
    days = tail.sum(axis=1, keepdims=True)
    return np.asarray(-(tail[:, None, :] @ returns)[:, 0] / np.where(days > 0, days, np.nan))


def betas(returns: Floats, market: Floats) -> Floats:
    centred = market - market.mean(axis=1, keepdims=True)
    return np.asarray((centred[:, None, :] @ returns)[:, 0] / (centred**2).sum(axis=1, keepdims=True))


def long_run_shortfall(beta: Floats, market_fall: float) -> Floats:
    """LRMES in closed form: the share of its value that a firm loses when the market loses `market_fall`."""
    return np.asarray(1 - (1 - market_fall) ** beta)


def capital_shortfall(lrmes: Floats, market_cap: Floats, liabilities: Floats, capital_ratio: float) -> Floats:
    """SRISK. A negative one is a surplus."""
    return capital_ratio * liabilities - (1 - capital_ratio) * market_cap * (1 - lrmes)


def total_shortfall(srisk: Floats) -> Floats:
    """One firm's surplus does not make up another's shortfall. NaN if no firm's is known."""
    return np.where(np.isnan(srisk).all(axis=-1), np.nan, np.nansum(np.maximum(srisk, 0), axis=-1))


def absorption_ratio(returns: Floats, share: float) -> Floats:
    """The share of variance in the leading principal components, which number `share` of the firms, and at least 1."""
    centred = returns - returns.mean(axis=1, keepdims=True)
    variances = np.linalg.eigvalsh(centred.transpose(0, 2, 1) @ centred)
    leading = max(1, int(share * returns.shape[2] + 0.5))
    return np.asarray(variances[:, -leading:].sum(axis=1) / variances.sum(axis=1))


def turbulence(returns: Floats) -> Floats:
    """The last day's squared Mahalanobis distance from the days before it. NaN if their covariance is singular."""
    past = returns[:, :-1]
    deviation = past.std(axis=1, ddof=1, keepdims=True)
    scores = (returns - past.mean(axis=1, keepdims=True)) / np.where(deviation > 0, deviation, np.inf)
    variances, axes = np.linalg.eigh(scores[:, :-1].transpose(0, 2, 1) @ scores[:, :-1] / (past.shape[1] - 1))
    variances[variances <= _SINGULAR * variances[:, -1:]] = np.nan
    return np.asarray(((scores[:, -1:] @ axes)[:, 0] ** 2 / variances).sum(axis=1))


def delta_covar(
    returns: Floats, market: Floats, states: Floats, starts: Ints, size: int, quantile: float, *, whole: bool
) -> Floats:
    """(windows, firms): how far the market's quantile falls when a firm goes from its median to its own quantile.

    Here `returns` are (days, firms), and `states` are the day before's. A firm's two quantiles are taken in the state
    of a window's last day, or for the `whole` sample in the mean state.
    """
    common = np.column_stack([np.ones(len(market)), states])
    state = common.mean(axis=0, keepdims=True) if whole else common[starts + size - 1]
    median, tail = (rolling_quantile(common, returns, q, size, starts=starts).coefficients for q in (0.5, quantile))
    distress = ((median - tail) @ state[:, :, None])[:, :, 0]
    slopes = [
        rolling_quantile(np.column_stack([common, firm]), market, quantile, size, starts=starts).coefficients[:, 0, -1]
        for firm in returns.T
    ]
    return np.asarray(np.column_stack(slopes) * np.maximum(distress, 0))  # fitted quantiles can cross
