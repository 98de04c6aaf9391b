"""Bands by the delta method, taken along random directions.

A whole normal draw of the parameters would leave the likelihood's curved ridge, and often explode. So each is a small
nudge, and what it changes is scaled back up.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..core.arrays import Floats
from ..core.uncertainty import TRUTH, Uncertainty
from .decomposition import latest_spillovers
from .likelihood import Likelihood
from .parameters import Parameters

DRAWS = 200
_NUDGE = 1e-3  # of a draw


def nudged(estimate: Parameters, influence: Floats, draws: int, seed: int) -> list[Parameters]:
    """The estimate, and then nudges of it. Their random numbers belong to the days, and so to no order of series."""
    moves = np.random.default_rng(seed).standard_normal((draws, len(influence))) @ influence
    return [estimate, *(Parameters.of(estimate.vector + _NUDGE * move, len(estimate.factor)) for move in moves)]


def scaled_up(values: Floats) -> Floats:
    """The deviations of whole draws, from values under each of `nudged`."""
    return np.asarray((values[1:] - values[0]) / _NUDGE)


def band(values: Floats, level: float) -> Floats:
    """The two ends, from values under each of `nudged`."""
    reach = ndtri((1 + level) / 2) * np.sqrt(np.mean(scaled_up(values) ** 2, axis=0))
    return np.array([values[0] - reach, values[0] + reach])


def share_bands(
    likelihood: Likelihood, sets: list[Parameters], portfolio: pd.Series, span: int, level: float
) -> Uncertainty:
    values = np.array([latest_spillovers(likelihood, one, portfolio.to_numpy(), span) for one in sets])
    sent = pd.Series(values[0, 1:], portfolio.index)
    resampled = values[0, 1:] + scaled_up(values)[:, 1:]
    return Uncertainty._of(float(values[0, 0]), sent, band(values, level), resampled, level, TRUTH)
