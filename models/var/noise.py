"""The total index of data whose series have been made independent by circular shifts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.autoregression import lag_matrices, lagged_design
from ..core.errors import InputError
from ..core.network import total_index
from ..core.noise import NoiseFloor
from ..core.windows import Windows
from .estimation import Block, Estimation, Sample, regress
from .forecasting import forecast_errors, history_needed
from .measures import in_sample, out_of_sample
from .sampling import Samples

_BATCH_CELLS = 1 << 19


def in_sample_floors(
    samples: Samples, windows: Windows, horizons: Sequence[Sequence[int]], draws: int, seed: int
) -> list[dict[Any, NoiseFloor]]:
    """For each list of horizons, the floors by date."""
    floors: list[dict[Any, NoiseFloor]] = [{} for _ in horizons]
    for window in windows.runs(1):
        totals = in_sample_totals(*samples.one_window(window), horizons, draws, seed)
        if not np.isfinite(totals).all():
            raise InputError("Some fits to shifted data overflow at this horizon. Use a shorter one.")
        for by_date, own in zip(floors, totals, strict=True):
            by_date[window.date] = NoiseFloor(own)
    return floors


def out_of_sample_floors(
    samples: Samples, windows: Windows, error_window: int, horizons: Sequence[int], draws: int, seed: int
) -> dict[Any, NoiseFloor]:
    """By date, for the windows that have an out-of-sample network."""
    history = history_needed(windows.size, error_window, horizons)
    windows = windows[windows.ends >= history - 1]
    if len(windows) == 0:
        return {}
    ends = windows.ends
    sample = samples.of(windows, history)
    errors = forecast_errors(sample, ends[0] - error_window + 1, ends[-1], windows.size, horizons)
    complete = errors.complete(ends, error_window, horizons)
    floors = {}
    for block in Estimation(sample, ends, windows.size):
        for w in block.windows:
            series = block.series[complete[w, block.series]]
            if len(series) > 1:
                own = [part[0] for part in errors.stacked(ends[w : w + 1], error_window, horizons, series)]
                floors[windows.dates[w]] = NoiseFloor(out_of_sample_totals(own, max(horizons), draws, seed))
    return floors


def in_sample_totals(sample: Sample, block: Block, horizons: Sequence[Sequence[int]], draws: int, seed: int) -> Floats:
    """(lists of horizons, draws) totals for a block of one window, refitted after each shift."""
    size, lags = block.fits.size, block.lags
    rows = np.arange(block.ends[0] - size - lags + 1, block.ends[0] + 1)
    series = sample.series[np.ix_(rows, block.series)]
    others = np.column_stack([sample.factors[np.ix_(rows, block.factors)], sample.steps(rows, block.events)])
    totals = []
    for shifted in _shifted(series, 2 * lags + 1, draws, seed):
        # End to end, the draws are windows of one long sample.
        joined = shifted.reshape(-1, series.shape[1])
        design = lagged_design(joined, np.tile(others, (len(shifted), 1)), lags)
        for _, fits in regress(design, joined[lags:], np.arange(len(shifted)) * len(rows), size):
            parts = lag_matrices(fits.coefficients, lags), fits.root, sample.identification
            totals.append([total_index(in_sample(*parts, steps).relative) for steps in horizons])
    return np.concatenate(totals, axis=1)


def out_of_sample_totals(errors: Sequence[Floats], longest_horizon: int, draws: int, seed: int) -> Floats:
    """(draws,) totals from each horizon's (rows, series) forecast errors, which are shifted alike."""
    batches = zip(*(_shifted(part, 2 * longest_horizon + 1, draws, seed) for part in errors), strict=True)
    return np.concatenate([total_index(out_of_sample(batch).relative) for batch in batches])


def _shifted(values: Floats, spacing: int, draws: int, seed: int) -> Iterator[Floats]:
    """Batches of (draws, rows, series). Offsets are `spacing` apart, or a real link would survive."""
    (n, k), random = values.shape, np.random.default_rng(seed)
    spacing = max(1, min(spacing, n // (k + 1)))
    slots, batch = n // spacing - 1, max(1, _BATCH_CELLS // values.size)
    offsets = spacing * np.array([1 + random.choice(slots, size=k, replace=slots < k) for _ in range(draws)])
    for first in range(0, draws, batch):
        yield values[(np.arange(n)[:, None] + offsets[first : first + batch, None, :]) % n, np.arange(k)]
