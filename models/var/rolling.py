"""Networks on chosen windows. One set of regressions serves several lists of horizons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Bools, Ints
from ..core.network import NetworkPath
from .estimation import Estimation, Sample
from .forecasting import forecast_errors, history_needed
from .measures import Shares, by_frequency, in_sample, place
from .results import ConnectednessPath, RollingMeanVarFit

_OVERFLOW = "no finite decomposition"


def rolling_fits(
    sample: Sample,
    frame: pd.DataFrame,
    ends: Ints,
    window: int,
    error_window: int | None,
    horizons: Sequence[Sequence[int]],
    bins: dict[str, Bools],
) -> list[RollingMeanVarFit]:
    """`frame` gives the labels."""
    k, estimation = frame.shape[1], Estimation(sample, ends, window)
    shares = [Shares.unknown(len(ends), k) for _ in horizons]
    bands = np.full((len(bins), len(ends), k, k), np.nan)
    for block in estimation:
        parts = block.lag_coefficients, block.fits.root, sample.identification
        for own, steps in zip(shares, horizons, strict=True):
            own.fill(block.windows, block.series, in_sample(*parts, steps))
        if bins:
            for band, matrices in zip(bands, by_frequency(*parts, np.array(list(bins.values()))), strict=True):
                place(band, block.windows, block.series, matrices)
    dates = frame.index[ends]
    inside = [_path(own, dates, frame.columns, sample.names, estimation.reasons, estimation.failures) for own in shares]
    outside: Sequence[ConnectednessPath | None] = [None] * len(horizons)
    if error_window:
        members = (estimation.reasons[:, :k] == "") & (estimation.failures == "")[:, None]
        outside = _out_of_sample(sample, frame, ends, window, error_window, horizons, members)
    by_band = {label: NetworkPath(dates, frame.columns, band) for label, band in zip(bins, bands, strict=True)}
    return [RollingMeanVarFit(*pair, by_band) for pair in zip(inside, outside, strict=True)]


def _out_of_sample(
    sample: Sample,
    frame: pd.DataFrame,
    ends: Ints,
    window: int,
    error_window: int,
    horizons: Sequence[Sequence[int]],
    in_network: Bools,
) -> list[ConnectednessPath | None]:
    ready = [ends >= history_needed(window, error_window, steps) - 1 for steps in horizons]
    if not np.any(ready):
        return [None] * len(horizons)
    first = int(ends[np.any(ready, axis=0)][0]) - error_window + 1
    errors = forecast_errors(sample, first, int(ends[-1]), window, sorted({h for steps in horizons for h in steps}))
    paths: list[ConnectednessPath | None] = []
    for steps, chosen in zip(horizons, ready, strict=True):
        own, present = ends[chosen], in_network[chosen]
        members, shares = present & errors.complete(own, error_window, steps), Shares.unknown(*present.shape)
        for run, series, part in errors.shares(own, error_window, steps, members) if len(own) else []:
            shares.fill(np.arange(run.start, run.stop), series, part)
        enough = members.sum(axis=1) > 1
        lacking = present & ~members & enough[:, None]
        reasons = np.where(lacking, "no forecast on some days of the error window", "").astype(object)
        failures = np.where(enough, "", "fewer than two series have a whole window of forecast errors").astype(object)
        path = _path(shares, frame.index[own], frame.columns, sample.names, reasons, failures)
        paths.append(path if len(own) else None)
    return paths


def _path(
    shares: Shares,
    dates: pd.Index,
    columns: pd.Index,
    names: list[str],
    reasons: NDArray[np.object_],
    failures: NDArray[np.object_],
) -> ConnectednessPath:
    empty = np.isnan(np.diagonal(shares.relative, axis1=1, axis2=2)).all(axis=1)
    shares.absolute[empty], shares.mse[empty] = np.nan, np.nan
    window, column = np.nonzero(reasons != "")
    return ConnectednessPath(
        networks=NetworkPath(dates, columns, shares.relative),
        absolute=NetworkPath(dates, columns, shares.absolute),
        mse=pd.DataFrame(shares.mse, index=dates, columns=columns),
        failures=pd.Series(np.where(failures == "", _OVERFLOW, failures), index=dates, name="failure")[empty],
        excluded=pd.DataFrame(
            {"date": dates[window], "series": np.array(names)[column], "reason": reasons[window, column]}
        ),
    )
