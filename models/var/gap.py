"""Whether the measures in and out of sample differ by more than they would under one constant VAR.

They are different formulas, and one is flattered by its own fit, so they differ on average in any data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import lag_matrices
from ..core.decomposition import impulse_responses
from ..core.errors import InputError
from ..core.network import node_measures
from ..core.placebos import Recursion, flipped_days, recursion
from .estimation import Block, Estimation, Sample
from .forecasting import ForecastErrors, forecast_errors, history_needed
from .measures import Shares, in_sample, of_error_moments

_DATES_PER_WINDOW = 10  # closer dates add almost nothing
_BATCH_CELLS = 1 << 21


class _Fitted(NamedTuple):
    """What the in-sample measure needs of some of a block's windows."""

    ends: Ints
    series: Ints
    lag_coefficients: Floats
    root: Floats

    @classmethod
    def of(cls, block: Block, chosen: Bools | slice) -> "_Fitted":
        lag_coefficients = np.ascontiguousarray(lag_matrices(block.fits.coefficients[chosen], block.lags))
        return cls(block.ends[chosen], block.series, lag_coefficients, block.fits.root[chosen])


def gap_table(
    sample: Sample, names: pd.Index, window: int, error_window: int, horizons: Sequence[int], draws: int, seed: int
) -> pd.DataFrame:
    """measure, node, gap, expected and p_value, among the series that span the whole sample."""
    rows = len(sample.series)
    whole = _whole_fit(sample)
    constant = recursion(*whole.data(sample), whole.lag_coefficients[0])
    sample = replace(
        sample,
        series=sample.series[:, whole.series],
        quoted=sample.quoted[:, whole.series],
        names=[*(sample.names[own] for own in whole.series), *sample.names[len(names) :]],
        lags=whole.lags,
        screened={},
    )
    stride = max(1, min(window, error_window) // _DATES_PER_WINDOW)
    ends = np.arange(rows - 1, history_needed(window, error_window, horizons) - 2, -stride)[::-1]
    gap = _mean_gaps(sample, ends, window, error_window, horizons)
    implied = _implied_gaps(sample, horizons)
    # A copy's true VAR carries the real fit's noise, so each gap is measured from what its own whole sample implies.
    excess = np.array(
        [
            _mean_gaps(copy, ends, window, error_window, horizons) - _implied_gaps(copy, horizons)
            for copy in _copies(sample, constant, draws, seed)
        ]
    )
    pooled = np.vstack([gap - implied, excess])
    distances = np.abs(pooled - pooled.mean(axis=0))
    p_values = np.where(np.isfinite(distances[0]), (distances >= distances[0]).mean(axis=0), np.nan)
    labels = {
        "measure": ["total", "mse", *["to"] * len(whole.series)],
        "node": pd.Series([None, None, *names[whole.series]], dtype=object),
    }
    return pd.DataFrame(labels | {"gap": gap, "expected": implied + excess.mean(axis=0), "p_value": p_values})


def _whole_fit(sample: Sample) -> Block:
    rows = len(sample.series)
    estimation = Estimation(sample, np.array([rows - 1]), rows)
    for block in estimation:
        return block
    raise InputError(f"One VAR cannot be fitted to the whole sample: {estimation.failures[0]}.")


def _copies(sample: Sample, constant: Recursion, draws: int, seed: int) -> Iterator[Sample]:
    """The constant VAR, driven by its residuals with a random sign for each whole day."""
    random = np.random.default_rng(seed)
    batch = max(1, _BATCH_CELLS // constant.residuals.size)
    for first in range(0, draws, batch):
        copies = constant.rebuilt(flipped_days(constant.residuals, min(batch, draws - first), random))
        # They keep the real quotes, so that a series is screened out of the same windows.
        yield from (replace(sample, series=own) for own in copies)


def _mean_gaps(sample: Sample, ends: Ints, window: int, error_window: int, horizons: Sequence[int]) -> Floats:
    k = sample.series.shape[1]
    errors, fitted = _errors_and_fits(sample, ends, window, error_window, horizons)
    inside = Shares.unknown(len(ends), k)
    members = np.zeros((len(ends), k), dtype=bool)
    # Dummies cut the dates into many short blocks, whose decompositions are cheaper together.
    for (series, _), alike in groupby(fitted, key=lambda own: (own.series.tolist(), own.lag_coefficients.shape[1])):
        blocks = list(alike)
        windows = np.searchsorted(ends, np.concatenate([own.ends for own in blocks]))
        lag_coefficients = np.concatenate([own.lag_coefficients for own in blocks])
        roots = np.concatenate([own.root for own in blocks])
        inside.fill(windows, np.array(series), in_sample(lag_coefficients, roots, sample.identification, horizons))
        members[np.ix_(windows, series)] = True
    members[(members & ~errors.complete(ends, error_window, horizons)).any(axis=1)] = False
    outside = Shares.unknown(len(ends), k)
    for run, present, part in errors.shares(ends, error_window, horizons, members):
        outside.fill(np.arange(len(ends))[run], present, part)
    return _mean(_gaps(inside, outside), axis=0)


def _errors_and_fits(
    sample: Sample, ends: Ints, window: int, error_window: int, horizons: Sequence[int]
) -> tuple[ForecastErrors, list[_Fitted]]:
    """The forecast errors behind `ends`, and the VARs that end there."""
    first = ends[0] - error_window + 1
    last = ends[-1]
    if sample.penalty != "none":  # too dear to repeat on every day of every copy
        stride = max(1, window // _DATES_PER_WINDOW)
        errors = forecast_errors(sample, first, last, window, horizons, own_lags=False, refit_every=stride)
        return errors, [_Fitted.of(block, slice(None)) for block in Estimation(sample, ends, window)]
    errors = ForecastErrors.unknown(first, last, sample.series.shape[1], horizons)
    compared = np.zeros(last + 1, dtype=bool)
    compared[ends] = True
    fitted = []
    for block in Estimation(sample, np.arange(max(first - max(horizons), window - 1), last + 1), window):
        errors.record(sample, block)
        if (chosen := compared[block.ends]).any():
            fitted.append(_Fitted.of(block, chosen))
    return errors, fitted


def _implied_gaps(sample: Sample, horizons: Sequence[int]) -> Floats:
    """The gaps if the whole sample's VAR were known to be true."""
    block = _whole_fit(sample)
    responses = np.array(list(impulse_responses(block.lag_coefficients, block.fits.root, max(horizons))))
    moments = (responses @ responses.mT).cumsum(axis=0)
    inside = in_sample(block.lag_coefficients, block.fits.root, sample.identification, horizons)
    return np.asarray(_gaps(inside, of_error_moments([moments[h - 1] for h in horizons]))[0])


def _gaps(inside: Shares, outside: Shares) -> Floats:
    """By date: the total, the error variance in log percent, and what each node sends."""
    sent = node_measures(outside.relative)["to"] - node_measures(inside.relative)["to"]
    variance = 100 * np.log(outside.mse / inside.mse)
    return np.column_stack([_mean(sent, axis=1), _mean(variance, axis=1), sent])


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are known."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis))
