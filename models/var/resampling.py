"""Bands, and how firmly the top emitter leads, from blocks of whole days."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.uncertainty import TRUTH, Uncertainty
from .estimation import Block
from .fits import Fits
from .moments import centred_rows, penalised_copies, refitted, sent_out_of_sample
from .penalised import Penalty

RESAMPLES = 199
_BLOCK_DAYS = 5
_FEWEST_BLOCKS = 10
_MOST_BLOCKS = 100
_BATCH_CELLS = 1 << 21


@dataclass(frozen=True)
class DayBlocks:
    """One window's cross products, by block. A row keeps its own lags, so no block's edge breaks a link."""

    moments: Floats  # (blocks, ...); for a fit that needs the rows themselves, which rows each block holds
    measure: Callable[[Floats], Floats]  # from (draws, ...) sums of them to what each node sends
    spare_blocks: float  # how many could go before the fit is exact

    @classmethod
    def in_sample(cls, block: Block, penalty: Penalty, sent: Callable[[Fits], Floats]) -> Self:
        """`sent` gives what each node sends in each of some refits."""
        rows = centred_rows(block)
        blocks = _block_count(len(rows), _BLOCK_DAYS)
        spare = blocks * (1 - block.fits.unpenalised / len(rows))

        def of_moments(moments: Floats) -> Floats:
            return sent(refitted(block, moments))

        def of_weights(weights: Floats) -> Floats:
            runs = np.array_split(weights, min(len(weights), 1 + len(weights) * rows.size // _BATCH_CELLS))
            fits = (penalised_copies(block, penalty, np.tile(rows, (len(run), 1, 1)), run) for run in runs)
            return np.concatenate([sent(own) for own in fits])

        if penalty == "none":
            return cls(_by_block(rows, _BLOCK_DAYS), of_moments, spare)
        members = np.arange(len(rows)) * blocks // len(rows) == np.arange(blocks)[:, None]
        return cls(members.astype(float), of_weights, spare)

    @classmethod
    def out_of_sample(cls, errors: Floats, longest_horizon: int) -> Self:
        """`errors` is (horizons, rows, series). Nearby errors share shocks and coefficients, so blocks are longer."""
        moments = _by_block(errors, 2 * max(_BLOCK_DAYS, longest_horizon))
        return cls(moments, sent_out_of_sample, len(moments))

    @classmethod
    def of_rows(cls, rows: Floats, measure: Callable[[Floats], Floats]) -> Self:
        """For a measure that needs the cross products of all the columns to have full rank."""
        moments = _by_block(rows, _BLOCK_DAYS)
        return cls(moments, measure, len(moments) * (1 - rows.shape[1] / len(rows)))

    def estimate(self) -> Floats:
        return np.asarray(self._weighted(np.ones((1, len(self.moments))))[0])

    def resamples(self, draws: int, seed: int) -> Floats:
        """Rubin's Bayesian bootstrap: no block's weight is 0, so a short window keeps its rank."""
        return self._weighted(np.random.default_rng(seed).exponential(size=(draws, len(self.moments))))

    def without_a_leader(self, draws: int, seed: int) -> Floats:
        """Resamples, moved so that the largest sender is level with the second.

        A copy without links is no test of a leader: wherever series are correlated, all send more than in it.
        """
        sent = self.estimate()
        errors = self.resamples(draws, seed)
        errors = errors - errors.mean(axis=0)
        errors -= errors.mean(axis=1, keepdims=True)  # what all gain together changes no rank
        blocks = len(self.moments)
        errors *= np.sqrt((blocks + 1) / max(blocks - 3, 1))  # from the bootstrap's variance to that of Student's t
        return np.asarray(np.minimum(sent, np.sort(sent)[-2]) + errors)

    def uncertainty(self, names: pd.Index, level: float, draws: int, seed: int) -> Uncertainty:
        if self.spare_blocks < 3:
            raise InputError("The window has too few observations beyond its regressors for a band. Lengthen it.")
        sent = self.estimate()
        left_out = self._weighted(1 - np.eye(len(self.moments)))
        bands = _jackknife_bands(_with_total(sent), _with_total(left_out), level)
        if not np.isfinite(bands).all():
            raise InputError("Some resamples overflow at this horizon. Use a shorter one.")
        most = np.array([100, *[100 * (len(sent) - 1)] * len(sent)])
        by_node = pd.Series(sent, names)
        return Uncertainty._of(sent.mean(), by_node, bands.clip(0, most), self.resamples(draws, seed), level, TRUTH)

    def _weighted(self, weights: Floats) -> Floats:
        batch = max(1, _BATCH_CELLS // self.moments[0].size)
        runs = (weights[first : first + batch] for first in range(0, len(weights), batch))
        return np.concatenate([self.measure(np.tensordot(run, self.moments, axes=1)) for run in runs])


def _block_count(rows: int, days: int) -> int:
    return min(rows, int(np.clip(rows // days, _FEWEST_BLOCKS, _MOST_BLOCKS)))


def _by_block(rows: Floats, days: int) -> Floats:
    """From (..., rows, columns) to (blocks, ..., columns, columns)."""
    count = _block_count(rows.shape[-2], days)
    return np.array([part.mT @ part for part in np.array_split(rows, count, axis=-2)])


def _with_total(sent: Floats) -> Floats:
    return np.concatenate([sent.mean(axis=-1, keepdims=True), sent], axis=-1)


def _jackknife_bands(estimates: Floats, left_out: Floats, level: float) -> Floats:
    """(2, measures) ends around the estimates less their bias."""
    from scipy.special import stdtrit

    blocks = len(left_out)
    average = left_out.mean(axis=0)
    squares = (left_out - average) ** 2
    centre = estimates - (blocks - 1) * (average - estimates)
    deviation = np.sqrt((blocks - 1) * squares.mean(axis=0))
    # Satterthwaite: a variance that rests on a few wild blocks has few degrees of freedom. A few blocks also
    # understate how wild they can be, so the doubt of normal blocks is added.
    with np.errstate(divide="ignore", invalid="ignore"):
        wildness = np.nan_to_num(squares.var(axis=0) / squares.mean(axis=0) ** 2)
    freedom = 1 / (wildness / (2 * blocks) + 1 / (blocks - 1))
    half_width = stdtrit(freedom, (1 + level) / 2) * deviation
    return np.array([centre - half_width, centre + half_width])
