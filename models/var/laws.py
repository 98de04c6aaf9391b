"""The limiting laws of the stability tests, by seeded simulation."""

import numpy as np

from ..core.arrays import Floats
from ..core.keeping import kept

_DRAWS = 10_000  # a p-value of 0.05 then has a standard error of 0.002
_GRID = 1_000  # as in Hansen (1997)
_BATCH = 100
_SEED = 1993


def p_values(statistics: Floats, law: Floats) -> Floats:
    """The share of the sorted draws above each statistic, interpolated, and never below 1 / (draws + 1)."""
    return np.asarray(np.interp(statistics, law, np.arange(len(law), 0, -1) / (len(law) + 1)))


@kept
def mosum_law(width: float) -> Floats:
    """The largest absolute increment of a Brownian bridge over a stretch of length `width`."""
    random, lag, largest = np.random.default_rng(_SEED), round(width * _GRID), []
    for _ in range(_DRAWS // _BATCH):
        steps = random.standard_normal((_BATCH, _GRID))
        bridge = np.cumulative_sum(steps - steps.mean(axis=1, keepdims=True), axis=1, include_initial=True)
        largest.append(np.abs(bridge[:, lag:] - bridge[:, :-lag]).max(axis=1))
    return np.asarray(np.sort(np.concatenate(largest)) / np.sqrt(_GRID))


def f_laws(coefficients: int, trim: float) -> dict[str, Floats]:
    return dict(zip(("sup_f", "ave_f", "exp_f"), _f_draws(coefficients, trim), strict=True))


@kept
def _f_draws(coefficients: int, trim: float) -> Floats:
    """supF, aveF and expF of |B(π)|² / (π(1 − π)), for a Brownian bridge B in that many dimensions.

    That process is Markov with noncentral χ² steps, so the cost does not grow with the dimension.
    """
    random = np.random.default_rng(_SEED)
    fractions = np.arange(round(trim * _GRID), _GRID - round(trim * _GRID) + 1) / _GRID
    odds = fractions / (1 - fractions)
    now = random.chisquare(coefficients, _DRAWS)
    largest, total, exponential = now.copy(), now.copy(), np.exp((now - coefficients) / 2)
    for share in odds[:-1] / odds[1:]:
        now = (1 - share) * random.noncentral_chisquare(coefficients, now * share / (1 - share))
        np.maximum(largest, now, out=largest)
        total += now
        exponential += np.exp((now - coefficients) / 2)
    return np.sort([largest, total / len(fractions), np.log(exponential / len(fractions)) + coefficients / 2])
