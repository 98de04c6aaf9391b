"""The density's floor and bands, from scores whose days have random signs."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.noise import NoiseFloor
from ..core.uncertainty import Uncertainty
from .pairs import PairTests, share_linked

NULL = "no series moves another on a later day, though they may move together on the same day"
COVERS = "the share of pairs that this test finds on average, which is below the true share where links are weak"
_BATCH_CELLS = 1 << 21


def floor_of(tests: PairTests, names: pd.Index, draws: int, seed: int) -> NoiseFloor:
    shares = _drawn(tests, np.zeros(1), draws, seed)
    return NoiseFloor(shares[:, 0], NULL, pd.DataFrame(shares[:, 1:], columns=names))


def uncertainty_of(tests: PairTests, names: pd.Index, level: float, draws: int, seed: int) -> Uncertainty:
    """The placebos' noise is added to the scores of the links found.

    Some links were missed, so for the upper ends the pairs that are significant alone count too. Resampling days would
    take every pair's chance score for a true one, and so find far too many.
    """
    scores = tests.scores()
    p_values = tests.p_values(scores)
    links = tests.links(p_values)
    possible = p_values <= tests.settings.significance
    estimate = _shares(links)[0]
    shares = _drawn(tests, scores * links[..., None], draws, seed)
    generous = _drawn(tests, scores * possible[..., None], draws, seed)
    lower = np.quantile(shares, (1 - level) / 2, axis=0, method="weibull")
    upper = np.quantile(generous, (1 + level) / 2, axis=0, method="weibull")
    bands = np.array([lower, upper])
    return Uncertainty._of(float(estimate[0]), pd.Series(estimate[1:], names), bands, shares[:, 1:], level, COVERS)


def _drawn(tests: PairTests, signal: Floats, draws: int, seed: int) -> Floats:
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], size=(draws, tests.rows))
    batch = max(1, _BATCH_CELLS // (tests.values.shape[1] ** 2 * tests.settings.lags))
    scores = (signal + tests.scores(signs[first : first + batch]) for first in range(0, draws, batch))
    return np.vstack([_shares(tests.links(tests.p_values(own))) for own in scores])


def _shares(links: Floats) -> Floats:
    """(draws, 1 + nodes): the density, and the share of the others to which each node sends."""
    return np.column_stack([share_linked(links, (1, 2)), share_linked(links, 1)])
