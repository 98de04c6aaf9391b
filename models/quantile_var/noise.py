"""The noise floor: the total index of data whose series have been made independent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.autoregression import lagged_design, least_squares
from ..core.decomposition import Horizon
from ..core.network import total_index
from .estimation import Sample, estimate
from .settings import Covariance


def null_totals(
    sample: Sample,
    series: Floats,
    factors: Floats,
    quantile: float | None,
    covariance: Covariance,
    horizons: Sequence[Horizon],
    draws: int,
    seed: int,
) -> Floats:
    """(horizons, draws) totals for the one window that `series` and `factors` cover.

    Each series is shifted circularly by its own offset. That keeps its tails, stale runs and
    autocorrelation, and breaks its timing against the others.
    """
    n, k = series.shape
    random = np.random.default_rng(seed)
    # Two series shifted within `lags` of each other would keep their real link, so space them out.
    spacing = min(2 * sample.lags + 1, n // (k + 1))
    totals = np.empty((len(horizons), draws))
    for draw in range(draws):
        offsets = (1 + random.choice(n // spacing - 1, size=k, replace=False)) * spacing
        shifted = np.take_along_axis(series, (np.arange(n)[:, None] + offsets) % n, axis=0)
        design, responses = lagged_design(shifted, factors, sample.lags), shifted[sample.lags :]
        mean_fit = least_squares(design, responses, sample.starts, sample.size)
        block = estimate(replace(sample, design=design, responses=responses, mean_fit=mean_fit), quantile, covariance)
        totals[:, draw] = [total_index(block.shares(horizon))[0] for horizon in horizons]
    return totals
