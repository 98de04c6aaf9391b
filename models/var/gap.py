"""Whether the measures in and out of sample differ by more than they would under one constant VAR.

They are different formulas, and one is flattered by its own fit, so they differ on average in any data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.decomposition import impulse_responses
from ..core.errors import InputError
from ..core.network import node_measures
from ..core.placebos import flipped_days, recursion
from .estimation import Block, Estimation, Sample
from .forecasting import forecast_errors, history_needed
from .measures import Shares, in_sample, of_error_moments, out_of_sample

_DATES_PER_WINDOW = 10  # closer dates add almost nothing
_BATCH_CELLS = 1 << 21


def gap_table(
    sample: Sample, names: pd.Index, window: int, error_window: int, horizons: Sequence[int], draws: int, seed: int
) -> pd.DataFrame:
    """measure, node, gap, expected and p_value, among the series that span the whole sample."""
    rows = len(sample.series)
    whole = _whole_fit(sample)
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
            for copy in _copies(sample, whole, draws, seed)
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


def _copies(sample: Sample, whole: Block, draws: int, seed: int) -> Iterator[Sample]:
    """The constant VAR, driven by its residuals with a random sign for each whole day."""
    constant = recursion(*whole.data(sample), whole.lag_coefficients[0])
    random = np.random.default_rng(seed)
    batch = max(1, _BATCH_CELLS // constant.residuals.size)
    for first in range(0, draws, batch):
        copies = constant.rebuilt(flipped_days(constant.residuals, min(batch, draws - first), random))
        # They keep the real quotes, so that a series is screened out of the same windows.
        yield from (replace(sample, series=own) for own in copies)


def _mean_gaps(sample: Sample, ends: Ints, window: int, error_window: int, horizons: Sequence[int]) -> Floats:
    k = sample.series.shape[1]
    inside = Shares.unknown(len(ends), k)
    outside = Shares.unknown(len(ends), k)
    # A penalised fit is too dear to repeat on every day of every copy.
    stride = 1 if sample.penalty == "none" else max(1, window // _DATES_PER_WINDOW)
    first = ends[0] - error_window + 1
    errors = forecast_errors(sample, first, ends[-1], window, horizons, own_lags=False, refit_every=stride)
    complete = errors.complete(ends, error_window, horizons)
    for block in Estimation(sample, ends, window):
        part = in_sample(block.lag_coefficients, block.fits.root, sample.identification, horizons)
        inside.fill(block.windows, block.series, part)
        usable = complete[np.ix_(block.windows, block.series)].all(axis=1)
        if usable.any():
            part = out_of_sample(errors.stacked(block.ends[usable], error_window, horizons, block.series))
            outside.fill(block.windows[usable], block.series, part)
    return _mean(_gaps(inside, outside), axis=0)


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
