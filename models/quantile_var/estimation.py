"""Equation-by-equation estimation on windows, with the series that each window can use."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import LeastSquares, lag_matrices, lagged_design, lags_by_bic, least_squares
from ..core.decomposition import Horizon, impact_matrix, variance_shares
from ..core.screening import screen, screen_factors
from ..core.windows import runs_of_equal, stack_windows
from ..quantreg import rolling_quantile
from .settings import Covariance, QuantileVarSettings

_NO_SHOCK = 1e-18  # a residual variance this far below the series' own is rounding error
_LONGEST_BLOCK = 256  # windows held in memory together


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
    mean_fit: LeastSquares


@dataclass(frozen=True)
class Block:
    """A sample's fits at one quantile."""

    sample: Sample
    coefficients: Floats  # (windows, series, regressors)
    impact: Floats
    fallbacks: Ints  # per window

    @property
    def lag_coefficients(self) -> Floats:
        return lag_matrices(self.coefficients, self.sample.lags)

    def shares(self, horizon: Horizon) -> Floats:
        return variance_shares(self.lag_coefficients, self.impact, horizon)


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
    k, starts = series.shape[1], ends - window + 1
    orders = np.full(len(ends), 1 if spec.lags == "bic" else spec.lags)
    if spec.lags == "bic":
        for w in np.flatnonzero(active[:, :k].sum(axis=1) >= 2):
            rows = slice(starts[w], ends[w] + 1)
            orders[w] = lags_by_bic(series[rows, active[w, :k]], factors[rows, active[w, k:]], spec.max_lags)
    for run in runs_of_equal(np.column_stack([active, orders]), _LONGEST_BLOCK):
        used, used_factors = np.flatnonzero(active[run.start, :k]), np.flatnonzero(active[run.start, k:])
        if len(used) < 2:
            failures[run] = "fewer than two usable series"
            continue
        lags, rows = int(orders[run.start]), slice(starts[run.start], ends[run.stop - 1] + 1)
        design = lagged_design(series[rows, used], factors[rows, used_factors], lags)
        responses, first, size = series[rows, used][lags:], starts[run] - rows.start, window - lags
        mean_fit = least_squares(design, responses, first, size)
        yield Sample(run, used, used_factors, lags, design, responses, first, size, mean_fit)


def estimate(sample: Sample, quantile: float | None, covariance: Covariance) -> Block:
    """Equation 10 for each series, or least squares when `quantile` is None."""
    coefficients, omega = sample.mean_fit.coefficients, sample.mean_fit.covariance
    fallbacks = np.zeros(len(sample.starts), dtype=np.int64)
    if quantile is not None:
        fit = rolling_quantile(sample.design, sample.responses, quantile, sample.size, starts=sample.starts)
        coefficients, fallbacks = fit.coefficients, fit.fell_back.sum(axis=1)
        if covariance == "quantile_residuals":
            omega = _uncentred_covariance(sample, coefficients)
    impact = impact_matrix(omega, "diagonal" if covariance == "diagonal" else "generalised")
    return Block(sample, coefficients, impact, fallbacks)


def _uncentred_covariance(sample: Sample, coefficients: Floats) -> Floats:
    fitted = stack_windows(sample.design, sample.starts, sample.size) @ coefficients.transpose(0, 2, 1)
    residuals = stack_windows(sample.responses, sample.starts, sample.size) - fitted
    return np.asarray(residuals.transpose(0, 2, 1) @ residuals / sample.size)
