"""Out-of-sample forecast errors, each dated by the day on which it is realised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.screening import count_in_windows
from ..core.windows import runs_of_equal, stack_windows
from .estimation import Block, Estimation, Sample
from .measures import Shares, out_of_sample
from .own_lags import error_reduction, with_own_lags_only

_BATCH_CELLS = 1 << 19


def history_needed(window: int, error_window: int, horizons: Sequence[int]) -> int:
    """The rows behind one out-of-sample measure."""
    return window + error_window + max(horizons) - 1


@dataclass(frozen=True)
class ForecastErrors:
    first: int  # the sample's row that the arrays start at
    by_horizon: dict[int, Floats]  # (rows, series); NaN where a series had no forecast
    own_lags: Floats  # the one-step errors of forecasts that ignore the other series

    def complete(self, ends: Ints, size: int, horizons: Sequence[int]) -> Bools:
        """(windows, series): who has all of the last `size` errors at every horizon."""
        missing = np.any([~np.isfinite(self.by_horizon[h]) for h in horizons], axis=0)
        return np.asarray(count_in_windows(missing, ends - size + 1 - self.first, ends - self.first) == 0)

    def stacked(self, ends: Ints, size: int, horizons: Sequence[int], series: Ints) -> list[Floats]:
        rows = slice(ends[0] - size + 1 - self.first, ends[-1] + 1 - self.first)
        return [stack_windows(self.by_horizon[h][rows, series], ends - ends[0], size) for h in horizons]

    def one_step(self, ends: Ints, size: int, series: Ints) -> tuple[Floats, Floats]:
        """(windows, rows, series) errors with the other series' lags and without; 0 where there was no forecast."""
        rows = slice(ends[0] - size + 1 - self.first, ends[-1] + 1 - self.first)
        both = (np.nan_to_num(own[rows, series]) for own in (self.by_horizon[1], self.own_lags))
        with_others, alone = (stack_windows(own, ends - ends[0], size) for own in both)
        return with_others, alone

    def lagged_index(self, ends: Ints, size: int, series: Ints) -> Floats:
        return error_reduction(*(np.einsum("wrk,wrk->wk", own, own) for own in self.one_step(ends, size, series)))

    def shares(
        self, ends: Ints, size: int, horizons: Sequence[int], members: Bools
    ) -> Iterator[tuple[slice, Ints, Shares]]:
        """The measure among each window's `members`, for the runs of windows that have two or more."""
        for run in runs_of_equal(members, max(1, _BATCH_CELLS // (size * members.shape[1]))):
            series = np.flatnonzero(members[run.start])
            if len(series) > 1:
                yield run, series, out_of_sample(self.stacked(ends[run], size, horizons, series))


def forecast_errors(
    sample: Sample,
    first: int,
    last: int,
    window: int,
    horizons: Sequence[int],
    *,
    own_lags: bool = True,
    refit_every: int = 1,
) -> ForecastErrors:
    """The errors realised on rows first..last, each from the VAR fitted up to its own origin, or the latest before."""
    shape = last - first + 1, sample.series.shape[1]
    errors = ForecastErrors(first, {h: np.full(shape, np.nan) for h in {1, *horizons}}, np.full(shape, np.nan))

    def record(into: Floats, block: Block, ahead: int, forecast: Floats) -> None:
        wanted = (block.ends + ahead >= first) & (block.ends + ahead <= last)
        rows = block.ends[wanted] + ahead
        into[np.ix_(rows - first, block.series)] = sample.series[np.ix_(rows, block.series)] - forecast[wanted]

    origins = np.arange(max(first - max(horizons), window - 1), last, refit_every)
    for block in Estimation(sample, origins, window):
        restricted = with_own_lags_only(block.fits, block.lags) if own_lags else None
        for age in range(refit_every):
            aged = replace(block, ends=np.minimum(block.ends + age, last))
            for ahead, forecast in enumerate(_forecasts(sample, aged, max(horizons), last), 1):
                if ahead in errors.by_horizon:
                    record(errors.by_horizon[ahead], aged, ahead, forecast)
            if restricted is not None:
                record(errors.own_lags, aged, 1, next(_forecasts(sample, replace(aged, fits=restricted), 1, last)))
    return errors


def _forecasts(sample: Sample, block: Block, steps: int, last: int) -> Iterator[Floats]:
    """(origins, series) forecasts 1..steps ahead, given the factors' realised values up to row `last`."""
    fits = block.fits
    count = len(block.ends)
    means = np.zeros((count, len(fits.keep)))
    means[:, fits.keep] = fits.means()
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
