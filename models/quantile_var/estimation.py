"""Equation-by-equation estimation on windows, with the series that each window can use."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import LeastSquares, lag_matrices, lagged_design, lags_by_bic, least_squares, spectral_radius
from ..core.decomposition import Horizon, impact_matrix, variance_shares
from ..core.frequencies import band_shares
from ..core.screening import screen, screen_factors
from ..core.windows import runs_of_equal, stack_windows
from ..quantreg import rolling_quantile
from . import penalised
from .settings import Covariance, Penalty, QuantileVarSettings

_NO_SHOCK = 1e-18  # a residual variance this far below the series' own is rounding error
_LONGEST_BLOCK = 256  # windows held in memory together
_COPIES_AT_ONCE = 20


@dataclass(frozen=True)
class Sample:
    """Consecutive windows that use the same series, factors and lag order."""

    windows: slice
    series: Ints  # columns of the data
    factors: Ints
    lags: int
    design: Floats
    responses: Floats
    starts: Ints
    size: int
    penalty: Penalty

    @cached_property
    def mean_fit(self) -> LeastSquares:
        if self.penalty == "lasso":
            return penalised.at_the_mean(self.design, self.responses, self.starts, self.size, self.lags)
        return least_squares(self.design, self.responses, self.starts, self.size)

    @property
    def unstable(self) -> Bools:
        """Which windows' fits at the mean are not stable."""
        return spectral_radius(lag_matrices(self.mean_fit.coefficients, self.lags)) >= 1

    @property
    def observations(self) -> tuple[Floats, Floats]:
        """The series and the factors of a single window. The factors of the rows lost to lags are zero."""
        first_lag = 1 + len(self.factors)
        lost = self.design[0, first_lag:].reshape(self.lags, -1)[::-1]
        factors = np.pad(self.design[:, 1:first_lag], ((self.lags, 0), (0, 0)))
        return np.vstack([lost, self.responses]), factors

    def of_copies(self, series: Floats, factors: Floats) -> "Sample":
        """Copies of a single window, as windows. `factors` lack the rows lost to lags."""
        padded = np.pad(factors, ((0, 0), (self.lags, 0), (0, 0)))
        designs = [lagged_design(*copy, self.lags) for copy in zip(series, padded, strict=True)]
        return self._end_to_end(np.stack(designs), series[:, self.lags :])

    def of_days(self, days: Ints) -> "Sample":
        """Resamples of a single window, as windows. Each of the (draws, rows) `days` keeps its own lags."""
        return self._end_to_end(self.design[days], self.responses[days])

    def without_factors(self) -> "Sample":
        design = np.delete(self.design, 1 + np.arange(len(self.factors)), axis=1)
        return replace(self, factors=self.factors[:0], design=design)

    def alone(self, position: int) -> tuple["Sample", Ints]:
        """One of the series without the others' lags, and the columns of the design that it keeps."""
        columns = np.flatnonzero(~penalised.others_lags(self.design.shape[1], len(self.series), self.lags)[position])
        own = [position]
        alone = replace(self, series=self.series[own], design=self.design[:, columns], responses=self.responses[:, own])
        return alone, columns

    def _end_to_end(self, designs: Floats, responses: Floats) -> "Sample":
        starts = np.arange(len(designs)) * self.size
        return replace(self, design=np.concatenate(designs), responses=np.concatenate(responses), starts=starts)


@dataclass(frozen=True)
class Block:
    """A sample's fits at one quantile."""

    sample: Sample
    coefficients: Floats  # (windows, series, regressors)
    covariance: Floats  # (windows, series, series): Ω
    fallbacks: Ints  # per window

    @property
    def lag_coefficients(self) -> Floats:
        return lag_matrices(self.coefficients, self.sample.lags)

    def shares(self, horizon: Horizon) -> Floats:
        return shares_of(self.lag_coefficients, self.covariance, horizon)

    def band_shares(self, bins: Bools) -> Floats:
        return band_shares(self.lag_coefficients, impact_matrix(self.covariance, "generalised"), bins)


def shares_of(lag_coefficients: Floats, covariance: Floats, horizon: Horizon) -> Floats:
    """Equation 19. A diagonal Ω is a special case of the generalised decomposition."""
    return variance_shares(lag_coefficients, impact_matrix(covariance, "generalised"), horizon)


def batches(draws: int) -> list[int]:
    """How many copies to fit at a time, which bounds the memory that they take."""
    return [min(_COPIES_AT_ONCE, draws - done) for done in range(0, draws, _COPIES_AT_ONCE)]


@dataclass(frozen=True)
class Selection:
    samples: list[Sample]
    reasons: NDArray[np.object_]  # (windows, series then factors): why each is left out, or ""
    failures: NDArray[np.object_]  # (windows,): why there is no network, or ""


def select(
    series: Floats, factors: Floats, names: list[str], ends: Ints, window: int, spec: QuantileVarSettings
) -> Selection:
    """Decide what each window uses, and fit it at the mean, which every quantile needs (footnote 5)."""
    k = series.shape[1]
    reasons = np.hstack(
        [
            screen(series, names, ends, window, dead_after=spec.dead_after).reasons,
            screen_factors(factors, ends, window).reasons,
        ]
    )
    while True:
        failures = np.full(len(ends), "", dtype=object)
        samples = list(_samples(series, factors, reasons == "", ends, window, spec, failures))
        shockless = np.zeros(reasons.shape, dtype=bool)
        for sample in samples:
            shockless[sample.windows, sample.series] = _without_shocks(sample)
        if not shockless[:, :k].any():
            return Selection(samples, reasons, failures)
        reasons[shockless] = "copy: the factors and lags explain it exactly"


def _without_shocks(sample: Sample) -> Bools:
    variance = np.diagonal(sample.mean_fit.covariance, axis1=1, axis2=2)
    squares = sample.responses**2
    scale = np.array([squares[s : s + sample.size].mean(axis=0) for s in sample.starts])
    return np.asarray(variance <= _NO_SHOCK * scale)


def _samples(
    series: Floats,
    factors: Floats,
    active: Bools,
    ends: Ints,
    window: int,
    spec: QuantileVarSettings,
    failures: NDArray[np.object_],
) -> Iterator[Sample]:
    k = series.shape[1]
    starts = ends - window + 1
    orders = np.full(len(ends), 1 if spec.lags == "bic" else spec.lags)
    if spec.lags == "bic":
        for w in np.flatnonzero(active[:, :k].sum(axis=1) >= 2):
            rows = slice(starts[w], ends[w] + 1)
            orders[w] = lags_by_bic(series[rows, active[w, :k]], factors[rows, active[w, k:]], spec.max_lags)
    for run in runs_of_equal(np.column_stack([active, orders]), _LONGEST_BLOCK):
        used = np.flatnonzero(active[run.start, :k])
        used_factors = np.flatnonzero(active[run.start, k:])
        if len(used) < 2:
            failures[run] = "fewer than two usable series"
            continue
        lags = int(orders[run.start])
        rows = slice(starts[run.start], ends[run.stop - 1] + 1)
        design = lagged_design(series[rows, used], factors[rows, used_factors], lags)
        responses = series[rows, used][lags:]
        first = starts[run] - rows.start
        yield Sample(run, used, used_factors, lags, design, responses, first, window - lags, spec.penalty)


def estimate(sample: Sample, quantile: float | None, covariance: Covariance) -> Block:
    """Equation 10 for each series, or least squares when `quantile` is None."""
    coefficients = sample.mean_fit.coefficients
    omega = sample.mean_fit.covariance
    fallbacks = np.zeros(len(sample.starts), dtype=np.int64)
    if quantile is not None:
        coefficients, fell_back = at_quantile(sample, quantile)
        fallbacks = fell_back.sum(axis=1)
        if covariance == "quantile_residuals":
            omega = _uncentred_covariance(sample, coefficients)
    if covariance == "diagonal":
        omega = omega * np.eye(len(sample.series))
    return Block(sample, coefficients, omega, fallbacks)


def at_quantile(sample: Sample, quantile: float) -> tuple[Floats, Bools]:
    """The coefficients, and which equations went to HiGHS."""
    if sample.penalty == "lasso":
        shrunk = penalised.at_quantile(
            sample.design, sample.responses, quantile, sample.starts, sample.size, sample.lags
        )
        return shrunk.coefficients, shrunk.fell_back
    fit = rolling_quantile(sample.design, sample.responses, quantile, sample.size, starts=sample.starts)
    return fit.coefficients, fit.fell_back


def _uncentred_covariance(sample: Sample, coefficients: Floats) -> Floats:
    fitted = stack_windows(sample.design, sample.starts, sample.size) @ coefficients.transpose(0, 2, 1)
    residuals = stack_windows(sample.responses, sample.starts, sample.size) - fitted
    return np.asarray(residuals.transpose(0, 2, 1) @ residuals / sample.size)
