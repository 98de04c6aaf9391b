"""One window's measure, in or out of sample, ready for placebos and resamples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.placebos import own_lags
from ..core.windows import Windows
from .estimation import Block, Estimation, Sample
from .fits import Fits
from .forecasting import forecast_errors, history_needed
from .moments import centred_rows, fitted_to_copies, sent_in_sample, sent_out_of_sample
from .own_lags import error_reduction, lagged_index
from .resampling import DayBlocks
from .sampling import Samples

_BATCH_CELLS = 1 << 19
_FEWEST_STRETCHES = 10


@dataclass(frozen=True)
class FittedWindow:
    """Its placebos keep each series' own lags, factors and dummies, flip the residuals' signs and are refitted."""

    block: Block  # of one window
    sample: Sample
    horizons: Sequence[int]

    @property
    def series(self) -> Ints:
        return self.block.series

    def day_blocks(self) -> DayBlocks:
        return DayBlocks.in_sample(self.block, self.sample.penalty, self._sent)

    def totals_without_links(self, draws: int, seed: int) -> Floats:
        copies = self.placebos(draws, seed, whole_days=False)
        return np.concatenate([self._sent(own).mean(axis=1) for own in copies])

    def indices_without_lagged_links(self, draws: int, seed: int) -> Floats:
        copies = self.placebos(draws, seed, whole_days=True)
        return np.concatenate([lagged_index(own, self.block.lags) for own in copies])

    def placebos(self, draws: int, seed: int, *, whole_days: bool) -> Iterator[Fits]:
        """Batches of the copies' fits."""
        lags = self.block.lags
        series, others = self.block.data(self.sample)
        restricted = own_lags(series - series.mean(axis=0), others, lags)
        rows = centred_rows(self.block)
        kept_lags = self.block.fits.keep[1 + others.shape[1] :]
        fixed = rows[:, : self.block.fits.regressors - kept_lags.sum()]
        for signs in _signs(restricted.residuals, draws, seed, rows.size, whole_days=whole_days):
            copies = restricted.rebuilt(signs.mT * restricted.residuals)
            lagged = np.concatenate([copies[:, lags - lag : -lag] for lag in range(1, lags + 1)], axis=2)
            parts = (
                np.broadcast_to(fixed, (len(copies), *fixed.shape)),
                lagged.compress(kept_lags, axis=2),
                copies[:, lags:],
            )
            yield fitted_to_copies(self.block, self.sample.penalty, np.concatenate(parts, axis=2))

    def _sent(self, fits: Fits) -> Floats:
        return sent_in_sample(fits, self.block.lags, self.sample.identification, self.horizons)


@dataclass(frozen=True)
class ErrorWindow:
    """Its placebos flip the signs of forecast errors, and refit nothing."""

    series: Ints
    errors: Floats  # (horizons, rows, series)
    longest_horizon: int
    one_step: Floats  # (rows, series); 0 where there was no forecast
    own_one_step: Floats  # the same, from each series' own lags

    def day_blocks(self) -> DayBlocks:
        return DayBlocks.out_of_sample(self.errors, self.longest_horizon)

    def totals_without_links(self, draws: int, seed: int) -> Floats:
        # Errors are autocorrelated up to their horizon, so a sign holds for a stretch of days.
        stretch = max(1, min(2 * self.longest_horizon, self.errors.shape[1] // _FEWEST_STRETCHES))
        totals = []
        for signs in _signs(self.errors[0], draws, seed, self.errors.size, whole_days=False, stretch=stretch):
            copies = signs[:, None] * self.errors.mT
            totals.append(sent_out_of_sample(copies @ copies.mT).mean(axis=1))
        return np.concatenate(totals)

    def indices_without_lagged_links(self, draws: int, seed: int) -> Floats:
        """As in Clark and West: with no link, what the others' lags add to a forecast is unrelated to its error."""
        added = self.own_one_step - self.one_step
        own_squares = (self.own_one_step**2).sum(axis=0)
        signs = np.concatenate([own[:, 0] for own in _signs(added, draws, seed, added.size, whole_days=True)])
        squares = own_squares - 2 * signs @ (self.own_one_step * added) + (added**2).sum(axis=0)
        return error_reduction(squares, own_squares)


Subject = FittedWindow | ErrorWindow


def subjects(
    samples: Samples, windows: Windows, error_window: int | None, horizons: Sequence[int]
) -> Iterator[tuple[Any, Subject]]:
    """Each date that has a network, with what lies behind it."""
    if error_window is not None:
        yield from _error_windows(samples, windows, error_window, horizons)
        return
    sample = samples.of(windows, windows.size)
    for block in Estimation(sample, windows.ends, windows.size):
        for position, window in enumerate(block.windows):
            yield windows.dates[window], FittedWindow(block.one(position), sample, horizons)


def _error_windows(
    samples: Samples, windows: Windows, size: int, horizons: Sequence[int]
) -> Iterator[tuple[Any, ErrorWindow]]:
    history = history_needed(windows.size, size, horizons)
    windows = windows[windows.ends >= history - 1]
    if len(windows) == 0:
        return
    ends = windows.ends
    sample = samples.of(windows, history)
    errors = forecast_errors(sample, ends[0] - size + 1, ends[-1], windows.size, horizons)
    complete = errors.complete(ends, size, horizons)
    for block in Estimation(sample, ends, windows.size):
        for w in block.windows:
            series = block.series[complete[w, block.series]]
            if len(series) > 1:
                stacked = np.concatenate(errors.stacked(ends[w : w + 1], size, horizons, series))
                one_step, own = errors.one_step(ends[w : w + 1], size, series)
                yield windows.dates[w], ErrorWindow(series, stacked, max(horizons), one_step[0], own[0])


def _signs(
    values: Floats, draws: int, seed: int, cells: int, *, whole_days: bool, stretch: int = 1
) -> Iterator[Floats]:
    """Batches of (draws, series, rows) signs for (rows, series) values. One draw takes up `cells` numbers."""
    rows, k = values.shape
    shape = draws, 1 if whole_days else k, -(-rows // stretch)
    heads = np.random.default_rng(seed).integers(2, size=shape, dtype=bool)
    if not whole_days:
        # A series gets its signs by its kurtosis, so that neither order nor units change a floor.
        squares = (values / values.std(axis=0)) ** 2
        heads = heads[:, np.argsort(np.argsort((squares**2).sum(axis=0)))]
    batch = max(1, _BATCH_CELLS // cells)
    for first in range(0, draws, batch):
        signs = 2.0 * heads[first : first + batch].repeat(stretch, axis=2)[:, :, :rows] - 1
        yield np.broadcast_to(signs, (len(signs), k, rows))
