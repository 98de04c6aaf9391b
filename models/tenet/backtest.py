"""Violations of quantile forecasts, and Berkowitz, Christoffersen and Pelletier's CaViaR test."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.dates import day_name
from ..core.errors import InputError
from ..core.frames import checked_frame
from ..core.settings import check_quantile

FEWEST_VIOLATIONS = 5  # with fewer, a logit with three parameters says nothing
_TIED = 1e-9  # an in-sample fit often passes through its outcome, and rounding must not make that a violation
_MOST_STEPS = 200


class _Logit(NamedTuple):
    """By series."""

    likelihood: Floats  # its greatest logarithm
    parameters: Floats  # those that the data tell apart
    wald: Floats  # of the two slopes


def backtest_quantile(forecasts: pd.DataFrame, outcomes: pd.DataFrame, quantile: float) -> pd.DataFrame:
    """How often quantile forecasts are violated, and whether violations can be foreseen.

    The CaViaR tests rest on a logit of the violation on its own lag and the forecast. All the p-values suppose that
    each forecast was made before its outcome, and is meant to be violated at the nominal rate.

    Parameters
    ----------
    forecasts : pandas.DataFrame
        A column per series, dated by the outcome that each is for.
    outcomes : pandas.DataFrame
        What happened, under the same labels.
    quantile : float
        The quantile that is forecast. Above 0.5, a violation is an outcome above the forecast.

    Returns
    -------
    pandas.DataFrame
        By series: the counts `forecasts` and `violations`, and four statistics, each with its `_p_value`. `rate` has
        the exact two-sided binomial test. `caviar` is the logit's likelihood ratio against a constant chance equal to
        the nominal rate, and `independence` leaves that chance free; both need five violations. `wald` tests the
        logit's two slopes, and needs one.

    References
    ----------
    Berkowitz, Christoffersen and Pelletier, "Evaluating Value-at-Risk Models with Desk-Level Data".
    """
    from scipy.special import bdtr, bdtrc, chdtrc, xlogy

    nominal = min(check_quantile(quantile), 1 - quantile)
    forecasts, outcomes = _aligned(forecasts, outcomes)
    bound = forecasts.to_numpy().T
    beyond = (outcomes.to_numpy().T - bound) * (-1 if quantile <= 0.5 else 1)
    seen = np.isfinite(beyond)
    # A return of exactly zero is a tie too, so the tolerance follows the series and not the one forecast.
    hit = beyond > _TIED * np.abs(np.where(seen, bound, 0.0)).max(axis=1, keepdims=True, initial=0.0)
    count = seen.sum(axis=1)
    hits = hit.sum(axis=1)

    paired = seen[:, 1:] & seen[:, :-1]
    pairs = paired.sum(axis=1)
    later = (hit[:, 1:] & paired).sum(axis=1)
    rarer = np.minimum(later, pairs - later)
    fitted = np.full((len(_Logit._fields), len(bound)), np.nan)
    if (some := rarer > 0).any():
        fitted[:, some] = _logit(hit[some], bound[some], paired[some])
    logit = _Logit(*fitted)
    slopes = np.where(logit.parameters > 1, logit.parameters - 1, np.nan)

    def ratio(chance: Floats | float) -> Floats:
        gain = logit.likelihood - xlogy(later, chance) - xlogy(pairs - later, 1 - chance)
        return np.where(rarer >= FEWEST_VIOLATIONS, np.maximum(2 * gain, 0.0), np.nan)

    caviar = ratio(nominal)
    independence = ratio(later / np.maximum(pairs, 1))
    tails = np.minimum(bdtr(hits, count, nominal), bdtrc(hits - 1, count, nominal))
    table = {
        "forecasts": count,
        "violations": hits,
        "rate": hits / np.where(count > 0, count, np.nan),
        "rate_p_value": np.where(count > 0, np.minimum(2 * tails, 1.0), np.nan),
        "caviar": caviar,
        "caviar_p_value": chdtrc(logit.parameters, caviar),
        "independence": independence,
        "independence_p_value": chdtrc(slopes, independence),
        "wald": logit.wald,
        "wald_p_value": chdtrc(slopes, logit.wald),
    }
    return pd.DataFrame(table, index=forecasts.columns)


def _aligned(forecasts: pd.DataFrame, outcomes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    forecasts = checked_frame(pd.DataFrame(forecasts), "forecasts", least_columns=0)
    outcomes = checked_frame(pd.DataFrame(outcomes), "outcomes", least_columns=0)
    if len(missing := forecasts.columns.difference(outcomes.columns)):
        raise InputError(f"There are no outcomes for {missing[0]!r}. Give both frames the same column names.")
    if len(forecasts) and forecasts.index.intersection(outcomes.index).empty:
        raise InputError(
            f"There is no outcome on any of the forecasts' dates, such as {day_name(forecasts.index[0])}. "
            "Date each forecast by the outcome that it is for."
        )
    return forecasts, outcomes.reindex_like(forecasts)


def _logit(hit: Bools, bound: Floats, paired: Bools) -> _Logit:
    """Newton's method on all the series at once.

    Violations often never follow one another. A coefficient is then infinite, but the likelihood has a limit, and
    that coefficient adds nothing to the Wald statistic.
    """
    x = np.stack([paired, hit[:, :-1] & paired, _standardised(np.where(paired, bound[:, 1:], np.nan))], axis=2)
    y = hit[:, 1:] & paired
    transposed = x.transpose(0, 2, 1)

    def likelihood(beta: Floats) -> tuple[Floats, Floats]:
        score = (x @ beta)[..., 0]
        log_total = np.logaddexp(0, score)
        return ((y * score - log_total) * paired).sum(axis=1), np.exp(score - log_total)

    beta = np.zeros((len(x), 3, 1))
    stride = np.ones(len(x))
    best, chance = likelihood(beta)
    for _ in range(_MOST_STEPS):
        information = transposed @ (x * (chance * (1 - chance))[..., None]) + 1e-10 * np.eye(3)
        gradient = transposed @ (y - chance)[..., None]
        move = np.linalg.solve(information, gradient)
        if (gradient * move).sum(axis=1).max() < 1e-9:
            break
        trial = beta + stride[:, None, None] * move
        value, trial_chance = likelihood(trial)
        better = value >= best
        beta[better] = trial[better]
        best[better] = value[better]
        chance[better] = trial_chance[better]
        stride = np.where(better, 1.0, stride / 2)
    slopes = beta[:, 1:]
    of_slopes = information[:, 1:, 1:] - information[:, 1:, :1] @ information[:, :1, 1:] / information[:, :1, :1]
    wald = (slopes * (of_slopes @ slopes)).sum(axis=(1, 2))
    return _Logit(best, np.linalg.matrix_rank(transposed @ x, hermitian=True).astype(float), np.maximum(wald, 0.0))


def _standardised(values: Floats) -> Floats:
    """By row. Missing values, and a row that does not vary, become zero."""
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    spread = np.nanstd(values, axis=1, keepdims=True)
    varies = spread > 1e-12 * np.nanmax(np.abs(values), axis=1, keepdims=True)
    return np.asarray(np.nan_to_num(centred / np.where(varies, spread, np.inf)))
