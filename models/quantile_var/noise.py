"""The noise floor: the model refitted to placebo copies of one window."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core import placebos
from ..core.arrays import Floats, Ints
from ..core.decomposition import Horizon
from ..core.errors import InputError
from ..core.network import node_measures, total_index
from ..core.noise import NoiseFloor
from .estimation import Sample, batches, estimate
from .settings import Covariance

NO_LAGGED_LINK = "no series moves another on a later day"
NO_LINK = "no series moves with another, on the same day or later"


def null_floors(
    sample: Sample,
    names: pd.Index,
    quantile: float | None,
    covariance: Covariance,
    horizons: Sequence[Horizon],
    draws: int,
    seed: int,
) -> list[NoiseFloor]:
    """A floor for each horizon. With one seed, every quantile is fitted to the same copies."""
    unlinked = placebos.own_lags(*sample.observations, sample.lags)
    random = np.random.default_rng(seed)
    lagged_only = covariance == "diagonal"

    def shares_of(series: Floats, factors: Floats) -> Floats:
        block = estimate(sample.of_copies(series, factors), quantile, covariance)
        return np.array([block.shares(horizon) for horizon in horizons])

    blocks = []
    for count in batches(draws):
        residuals, days = _disturbed(unlinked.residuals, quantile is None, lagged_only, count, random)
        own = shares_of(unlinked.rebuilt(residuals, days), unlinked.factors[days])
        if sample.penalty != "none" and lagged_only and quantile is not None:
            # A lasso's links can rest on a few wild days in a row, which shuffling parts and flipping signs does not.
            flipped = shares_of(*_flipped_with_factors(unlinked, count, random))
            is_higher = np.array([total_index(a) > total_index(b) for a, b in zip(flipped, own, strict=True)])
            own = np.where(is_higher[:, :, None, None], flipped, own)
        blocks.append(own)
    shares = np.concatenate(blocks, axis=1)
    if not np.isfinite(shares).all():
        raise InputError("Some fits to placebo copies overflow at this horizon. Use a shorter one.")
    null = NO_LAGGED_LINK if lagged_only else NO_LINK
    if len(sample.factors):
        null += ", beyond the factors"
    return [NoiseFloor(total_index(own), null, pd.DataFrame(node_measures(own)["to"], columns=names)) for own in shares]


def difference_floor(first: NoiseFloor, second: NoiseFloor) -> NoiseFloor:
    """The floor of one quantile's total less another's, both drawn on the same copies."""
    return NoiseFloor(first.draws - second.draws, first.null)


def _flipped_with_factors(
    unlinked: placebos.Recursion, draws: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The series and the factors, with a random sign for each day. Residuals alone understate the wildest days."""
    signs = random.choice([-1.0, 1.0], size=(draws, len(unlinked.residuals), 1))
    shifts = (signs - 1) * (unlinked.factors - unlinked.factors.mean(axis=0))
    return unlinked.rebuilt(signs * unlinked.residuals + shifts @ unlinked.loadings), unlinked.factors + shifts


def _disturbed(
    residuals: Floats, at_mean: bool, lagged_only: bool, draws: int, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """Residuals without the links that the index counts, and the day whose factors each row keeps.

    Signs are flipped only at the mean, since a tail's noise depends on its skewness.
    """
    rows, series = residuals.shape
    unmoved = np.broadcast_to(np.arange(rows), (draws, rows))
    if lagged_only and at_mean:
        return placebos.flipped_days(residuals, draws, random), unmoved
    if lagged_only:
        days = placebos.permuted_days(rows, draws, random)
        return residuals[days], days
    if at_mean:
        return placebos.flipped_cells(residuals, draws, random), unmoved
    own_days = placebos.permuted_days(rows, draws * series, random).reshape(draws, series, rows)
    dealt = own_days[:, placebos.dealing_ranks(residuals)]
    return residuals[dealt.transpose(0, 2, 1), np.arange(series)], unmoved
