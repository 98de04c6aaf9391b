"""Bands and shares of first place, from refitting a window on halves of its rows.

A half-sample's estimate varies about as much as the whole sample's does (the delete-half jackknife). The bootstrap
does not serve: a repeated row defeats leave-one-out validation, which inflates the total.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.uncertainty import ESTIMATE, Uncertainty
from .network import TailNetwork, emitted
from .window import Window

FEWEST_HALVES = 10
_HALVES = 20
_DEAR = 10_000  # rows × firms, beyond which a half takes a second or so to fit
_BLOCK = 4  # rows that stay together, since volatility persists


def default_halves(window: Window) -> int:
    return FEWEST_HALVES if window.returns.size > _DEAR else _HALVES


def uncertainty(
    window: Window, quantile: float, level: float, draws: int, seed: int, fitted: TailNetwork | None
) -> Uncertainty:
    """`fitted` is the window's own single-index network, if that is known."""
    from scipy.special import stdtrit

    estimate = _measures(window.index_links(quantile) if fitted is None else fitted)
    halves = _halves(len(window.returns), draws, np.random.default_rng(seed))
    resampled = np.array([_measures(window.on_rows(rows).index_links(quantile)) for rows in halves])
    pairs = draws // 2  # two halves of one split are not independent
    reach = stdtrit(pairs, (1 + level) / 2) * resampled.std(axis=0, ddof=1)
    bands = np.array([np.maximum(estimate - reach, 0), estimate + reach])
    sent = pd.Series(estimate[1:], window.returns.columns)
    return Uncertainty._of(float(estimate[0]), sent, bands, resampled[:, 1:], level, ESTIMATE)


def _measures(network: TailNetwork) -> Floats:
    """The single-index total, and then what each firm emits: NaN if it lacks the size that others have."""
    matrix = network.matrix.to_numpy()
    sent = emitted(matrix, network.sizes).sum(axis=0)
    if network.sizes is not None:
        sent[network.sizes.isna()] = np.nan
    return np.append(matrix.sum(), sent)


def _halves(rows: int, draws: int, random: np.random.Generator) -> Iterator[Ints]:
    """Each random half of the blocks is followed by the other half."""
    for draw in range(0, draws, 2):
        blocks = (np.arange(rows) + random.integers(_BLOCK)) // _BLOCK
        order = np.argsort(random.permutation(blocks[-1] + 1)[blocks], kind="stable")
        for half in np.array_split(order, 2)[: draws - draw]:
            yield np.sort(half)
