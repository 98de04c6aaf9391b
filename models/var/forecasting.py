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

    @classmethod
    def unknown(cls, first: int, last: int, k: int, horizons: Sequence[int]) -> "ForecastErrors":
        shape = last - first + 1, k
        return cls(first, {h: np.full(shape, np.nan) for h in {1, *horizons}}, np.full(shape, np.nan))

    @property
    def last(self) -> int:
        return self.first + len(self.own_lags) - 1

    def record(self, sample: Sample, block: Block) -> None:
        """Fill in the errors of the forecasts made at a block's ends."""
        forecasts = _forecasts(sample, block, max(self.by_horizon), self.last)
        for ahead, errors in self.by_horizon.items():
            self._write(errors, sample, block, ahead, forecasts[ahead - 1])

    def record_own_lags(self, sample: Sample, restricted: Block) -> None:
        self._write(self.own_lags, sample, restricted, 1, _forecasts(sample, restricted, 1, self.last)[0])

    def _write(self, errors: Floats, sample: Sample, block: Block, ahead: int, forecast: Floats) -> None:
        realised = block.ends + ahead
        wanted = slice(*realised.searchsorted([self.first, self.last + 1]))
        rows = realised[wanted, None]
        errors[rows - self.first, block.series] = sample.series[rows, block.series] - forecast[wanted]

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
    errors = ForecastErrors.unknown(first, last, sample.series.shape[1], horizons)
    origins = np.arange(max(first - max(horizons), window - 1), last, refit_every)
    for block in Estimation(sample, origins, window):
        restricted = with_own_lags_only(block.fits, block.lags) if own_lags else None
        for age in range(refit_every):
            aged = replace(block, ends=np.minimum(block.ends + age, last))
            errors.record(sample, aged)
            if restricted is not None:
                errors.record_own_lags(sample, replace(aged, fits=restricted))
    return errors


def _forecasts(sample: Sample, block: Block, steps: int, last: int) -> Floats:
    """(steps, origins, series) forecasts 1..steps ahead, given the factors' realised values up to row `last`."""
    fits = block.fits
    factors = slice(1, 1 + len(block.factors))
    lagged = len(fits.keep) - block.lags * len(block.series)
    regressors = np.ones((len(block.ends), len(fits.keep)))
    means = np.zeros_like(regressors)
    if len(block.factors):
        means[:, fits.keep] = fits.means()
    recent = [sample.series[block.ends[:, None] - lag, block.series] for lag in range(block.lags)]
    forecasts = np.empty((steps, *recent[0].shape))
    with np.errstate(over="ignore", invalid="ignore"):
        for ahead, forecast in enumerate(forecasts, 1):
            if len(block.factors):
                known = sample.factors[np.minimum(block.ends[:, None] + ahead, last), block.factors]
                # A factor that stops would otherwise void every series' error, and with it a whole error window.
                regressors[:, factors] = np.where(np.isnan(known), means[:, factors], known)
            np.concatenate(recent, axis=1, out=regressors[:, lagged:])
            np.einsum("wij,wj->wi", fits.coefficients, regressors, out=forecast)
            recent = [forecast, *recent[:-1]]
    return forecasts
