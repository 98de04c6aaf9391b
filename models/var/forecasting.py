"""Out-of-sample forecast errors, each dated by the day on which it is realised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.screening import count_in_windows
from ..core.windows import runs_of_equal, stack_windows
from .estimation import Block, Estimation, Sample
from .measures import Shares, out_of_sample

_BATCH_CELLS = 1 << 19


def history_needed(window: int, error_window: int, horizons: Sequence[int]) -> int:
    """The rows behind one out-of-sample measure."""
    return window + error_window + max(horizons) - 1


@dataclass(frozen=True)
class ForecastErrors:
    first: int  # the sample's row that the arrays start at
    by_horizon: dict[int, Floats]  # (rows, series); NaN where a series had no forecast

    def complete(self, ends: Ints, size: int, horizons: Sequence[int]) -> Bools:
        """(windows, series): who has all of the last `size` errors at every horizon."""
        missing = np.any([~np.isfinite(self.by_horizon[h]) for h in horizons], axis=0)
        return np.asarray(count_in_windows(missing, ends - size + 1 - self.first, ends - self.first) == 0)

    def stacked(self, ends: Ints, size: int, horizons: Sequence[int], series: Ints) -> list[Floats]:
        rows = slice(ends[0] - size + 1 - self.first, ends[-1] + 1 - self.first)
        return [stack_windows(self.by_horizon[h][rows, series], ends - ends[0], size) for h in horizons]

    def shares(
        self, ends: Ints, size: int, horizons: Sequence[int], members: Bools
    ) -> Iterator[tuple[slice, Ints, Shares]]:
        """The measure among each window's `members`, for the runs of windows that have two or more."""
        for run in runs_of_equal(members, max(1, _BATCH_CELLS // (size * members.shape[1]))):
            series = np.flatnonzero(members[run.start])
            if len(series) > 1:
                yield run, series, out_of_sample(self.stacked(ends[run], size, horizons, series))


def forecast_errors(sample: Sample, first: int, last: int, window: int, horizons: Sequence[int]) -> ForecastErrors:
    """The errors realised on rows first..last, each from the VAR fitted up to its own origin."""
    errors = {h: np.full((last - first + 1, sample.series.shape[1]), np.nan) for h in horizons}
    origins = np.arange(max(first - max(horizons), window - 1), last)
    for block in Estimation(sample, origins, window):
        for h, forecast in enumerate(_forecasts(sample, block, max(horizons), last), 1):
            if h in errors:
                wanted = (block.ends + h >= first) & (block.ends + h <= last)
                rows = block.ends[wanted] + h
                actual = sample.series[np.ix_(rows, block.series)]
                errors[h][np.ix_(rows - first, block.series)] = actual - forecast[wanted]
    return ForecastErrors(first, errors)


def _forecasts(sample: Sample, block: Block, steps: int, last: int) -> Iterator[Floats]:
    """(origins, series) forecasts 1..steps ahead, given the factors' realised values up to row `last`."""
    fits, count = block.fits, len(block.ends)
    means = np.zeros((count, len(fits.keep)))
    means[:, fits.keep] = fits.triangles[:, 0, : fits.regressors] / fits.triangles[:, 0, :1]
    recent = [sample.series[np.ix_(block.ends - lag, block.series)] for lag in range(block.lags)]
    for ahead in range(1, steps + 1):
        factors = sample.factors[np.ix_(np.minimum(block.ends + ahead, last), block.factors)]
        # A factor that stops would otherwise void every series' error, and with it a whole error window.
        factors = np.where(np.isnan(factors), means[:, 1 : 1 + len(block.factors)], factors)
        regressors = np.column_stack([np.ones(count), factors, np.ones((count, len(block.events))), *recent])
        with np.errstate(over="ignore", invalid="ignore"):
            forecast = np.einsum("wij,wj->wi", fits.coefficients, regressors)
        recent = [forecast, *recent[:-1]]
        yield forecast
