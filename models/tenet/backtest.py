"""Violations of quantile forecasts, and Berkowitz, Christoffersen and Pelletier's CaViaR test."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..core.settings import check_quantile

FEWEST_VIOLATIONS = 5  # with fewer, a logit with three parameters says nothing


def backtest_quantile(forecasts: pd.DataFrame, outcomes: pd.DataFrame, quantile: float) -> pd.DataFrame:
    """A row per column. Each forecast is compared with the outcome that has the same labels.

    `rate_p_value` is the exact two-sided binomial test of the violation `rate`. `caviar` is the likelihood
    ratio of a logit of the violation on its own lag and the forecast, against a constant chance equal to
    the nominal rate. `independence` leaves that chance free. Both are NaN where there are too few violations.
    """
    from scipy.special import bdtr, bdtrc, chdtrc, xlogy

    nominal = min(check_quantile(quantile), 1 - quantile)
    forecasts, outcomes = pd.DataFrame(forecasts), pd.DataFrame(outcomes)
    if len(missing := forecasts.columns.difference(outcomes.columns)):
        raise InputError(f"There are no outcomes for {missing[0]!r}. Give both frames the same column names.")
    bound, value = forecasts.to_numpy(dtype=float).T, outcomes.reindex_like(forecasts).to_numpy(dtype=float).T
    seen = np.isfinite(bound) & np.isfinite(value)
    hit = seen & (value < bound if quantile <= 0.5 else value > bound)
    count, hits = seen.sum(axis=1), hit.sum(axis=1)

    paired = seen[:, 1:] & seen[:, :-1]
    pairs, later = paired.sum(axis=1), (hit[:, 1:] & paired).sum(axis=1)
    testable = (later >= FEWEST_VIOLATIONS) & (pairs - later >= FEWEST_VIOLATIONS)
    best, freedom = np.full((2, len(bound)), np.nan)
    if testable.any():
        best[testable], freedom[testable] = _logit(hit[testable], bound[testable], paired[testable])

    def ratio(chance: Floats | float) -> Floats:
        return np.asarray(np.maximum(2 * (best - xlogy(later, chance) - xlogy(pairs - later, 1 - chance)), 0.0))

    caviar, independence = ratio(nominal), ratio(later / np.maximum(pairs, 1))
    tails = np.minimum(bdtr(hits, count, nominal), bdtrc(hits - 1, count, nominal))
    table = {
        "forecasts": count,
        "violations": hits,
        "rate": hits / np.where(count > 0, count, np.nan),
        "rate_p_value": np.where(count > 0, np.minimum(2 * tails, 1.0), np.nan),
        "caviar": caviar,
        "caviar_p_value": chdtrc(freedom, caviar),
        "independence": independence,
        "independence_p_value": chdtrc(np.where(freedom > 1, freedom - 1, np.nan), independence),
    }
    return pd.DataFrame(table, index=forecasts.columns)


def _logit(hit: Bools, bound: Floats, paired: Bools) -> tuple[Floats, Floats]:
    """Each series' greatest log-likelihood and its number of parameters, by Newton's method on all at once.

    Violations often never follow one another. A coefficient is then infinite, but the likelihood has a limit.
    """
    level = np.where(paired, bound[:, 1:], np.nan)
    centred, spread = level - np.nanmean(level, axis=1, keepdims=True), np.nanstd(level, axis=1, keepdims=True)
    varies = spread > 1e-12 * np.nanmax(np.abs(level), axis=1, keepdims=True)
    standard = np.nan_to_num(centred / np.where(varies, spread, np.inf))
    x, y = np.stack([paired, hit[:, :-1] & paired, standard], axis=2), hit[:, 1:] & paired

    def likelihood(beta: Floats) -> tuple[Floats, Floats]:
        score = (x @ beta)[..., 0]
        log_total = np.logaddexp(0, score)
        return ((y * score - log_total) * paired).sum(axis=1), np.exp(score - log_total)

    beta, stride, transposed = np.zeros((len(x), 3, 1)), np.ones(len(x)), x.transpose(0, 2, 1)
    best, chance = likelihood(beta)
    for _ in range(200):
        information = transposed @ (x * (chance * (1 - chance))[..., None]) + 1e-10 * np.eye(3)
        gradient = transposed @ (y - chance)[..., None]
        move = np.linalg.solve(information, gradient)
        if (gradient * move).sum(axis=1).max() < 1e-9:
            break
        trial = beta + stride[:, None, None] * move
        value, trial_chance = likelihood(trial)
        better = value >= best
        beta[better], best[better], chance[better] = trial[better], value[better], trial_chance[better]
        stride = np.where(better, 1.0, stride / 2)
    return best, np.linalg.matrix_rank(transposed @ x, hermitian=True).astype(float)
