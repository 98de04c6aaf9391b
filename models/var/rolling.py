"""Networks on chosen windows. One set of regressions serves several lists of horizons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import spectral_radius
from ..core.errors import InputError
from ..core.network import NetworkPath, total_index
from ..core.screening import exclusions
from ..core.windows import Windows
from .estimation import Block, Estimation, Sample
from .events import day_of
from .forecasting import forecast_errors, history_needed
from .measures import Shares, by_frequency, in_sample, place
from .own_lags import lagged_index
from .penalised import PenalisedFits
from .results import ConnectednessPath, MeanVarFit, RollingMeanVarFit

_OVERFLOW = "no finite decomposition"
_SQUARINGS = 4


def rolling_fits(
    sample: Sample,
    frame: pd.DataFrame,
    windows: Windows,
    error_window: int | None,
    horizons: Sequence[Sequence[int]],
    bins: dict[str, Bools],
    warnings: tuple[str, ...],
) -> list[RollingMeanVarFit]:
    """`frame` gives the labels."""
    ends = windows.ends
    k = frame.shape[1]
    estimation = Estimation(sample, ends, windows.size)
    shares = [Shares.unknown(len(ends), k) for _ in horizons]
    bands = np.full((len(bins), len(ends), k, k), np.nan)
    lagged = np.full(len(ends), np.nan)
    explosive = np.zeros(len(ends), dtype=bool)
    for block in estimation:
        lagged[block.windows] = lagged_index(block.fits, block.lags)
        explosive[block.windows] = _is_explosive(block)
        parts = block.lag_coefficients, block.fits.root, sample.identification
        for own, steps in zip(shares, horizons, strict=True):
            own.fill(block.windows, block.series, in_sample(*parts, steps))
        if bins:
            for band, matrices in zip(bands, by_frequency(*parts, np.array(list(bins.values()))), strict=True):
                place(band, block.windows, block.series, matrices)
    dates = frame.index[ends]
    records = sample.names, estimation.reasons, estimation.failures
    inside = [_path(own, lagged, dates, frame.columns, *records) for own in shares]
    outside: Sequence[ConnectednessPath | None] = [None] * len(horizons)
    if error_window:
        members = (estimation.reasons[:, :k] == "") & (estimation.failures == "")[:, None]
        outside = _out_of_sample(sample, frame, ends, windows.size, error_window, horizons, members)
    by_band = {label: NetworkPath(dates, frame.columns, band) for label, band in zip(bins, bands, strict=True)}
    pairs = zip(inside, outside, strict=True)
    return [RollingMeanVarFit(*pair, by_band, warnings, dates[explosive], penalty=sample.penalty) for pair in pairs]


def out_of_sample_totals(sample: Sample, ends: Ints, window: int, size: int, horizons: Sequence[int]) -> Floats:
    """The total of the `size` forecast errors up to each of `ends`."""
    totals = np.full(len(ends), np.nan)
    errors = forecast_errors(sample, ends[0] - size + 1, ends[-1], window, horizons, own_lags=False)
    for run, _, part in errors.shares(ends, size, horizons, errors.complete(ends, size, horizons)):
        totals[run] = total_index(part.relative)
    return totals


def whole_sample_fit(
    path: RollingMeanVarFit, sample: Sample, block: Block, frame: pd.DataFrame, factors: pd.Index
) -> MeanVarFit:
    """`path` and `block` hold the one window that is the whole sample."""
    own = path.in_sample
    if len(own.failures):
        raise InputError("The fit is explosive and has no finite decomposition. Use a shorter horizon.")
    date = frame.index[-1]
    names = frame.columns[block.series]
    steps = [f"step.{day_of(day)}" for day in frame.index[sample.events[block.events]]]
    lagged = [f"L{lag}.{name}" for lag in range(1, block.lags + 1) for name in names]
    regressors = ["const", *factors[block.factors], *steps, *lagged]
    root = block.fits.root[0]
    penalties = None
    if isinstance(block.fits, PenalisedFits):
        penalties = pd.DataFrame(block.fits.penalties[0], index=names, columns=lagged)
    return MeanVarFit(
        network=own.networks.at(date),
        absolute=own.absolute.at(date),
        mse=own.mse.iloc[0][names].rename("mse"),
        bands={label: band.at(date) for label, band in path.bands.items()},
        coefficients=pd.DataFrame(block.fits.coefficients[0], index=names, columns=regressors),
        std_errors=pd.DataFrame(block.fits.standard_errors()[0], index=names, columns=regressors),
        covariance=pd.DataFrame(root @ root.T, index=names, columns=names),
        lags=block.lags,
        spectral_radius=float(spectral_radius(block.lag_coefficients)[0]),
        excluded=dict(zip(own.excluded["series"], own.excluded["reason"], strict=True)),
        warnings=path.warnings,
        lagged=float(own.lagged.iloc[0]),
        measures={layer: networks.at(date) for layer, networks in path.measures.items()},
        penalties=penalties,
    )


def _is_explosive(block: Block) -> Bools:
    """Eigenvalues cost more than the fit. A power of the companion matrix that is small proves most fits stable."""
    coefficients = block.lag_coefficients
    windows, lags, k, _ = coefficients.shape
    power = np.tile(np.eye(k * lags, k=-k), (windows, 1, 1))
    power[:, :k] = block.fits.coefficients[:, :, -k * lags :]
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_SQUARINGS):
            power = power @ power
        explosive = ~(np.einsum("wij,wij->w", power, power) < 1)
    explosive[explosive] = spectral_radius(coefficients[explosive]) > 1
    return np.asarray(explosive)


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
        own = ends[chosen]
        if len(own) == 0:
            paths.append(None)
            continue
        present = in_network[chosen]
        members = present & errors.complete(own, error_window, steps)
        shares = Shares.unknown(*present.shape)
        lagged = np.full(len(own), np.nan)
        for run, series, part in errors.shares(own, error_window, steps, members):
            shares.fill(np.arange(run.start, run.stop), series, part)
            lagged[run] = errors.lagged_index(own[run], error_window, series)
        enough = members.sum(axis=1) > 1
        lacking = present & ~members & enough[:, None]
        reasons = np.where(lacking, "no forecast on some days of the error window", "").astype(object)
        failures = np.where(enough, "", "fewer than two series have a whole window of forecast errors").astype(object)
        paths.append(_path(shares, lagged, frame.index[own], frame.columns, sample.names, reasons, failures))
    return paths


def _path(
    shares: Shares,
    lagged: Floats,
    dates: pd.Index,
    columns: pd.Index,
    names: list[str],
    reasons: NDArray[np.object_],
    failures: NDArray[np.object_],
) -> ConnectednessPath:
    empty = np.isnan(np.diagonal(shares.relative, axis1=1, axis2=2)).all(axis=1)
    shares.absolute[empty] = np.nan
    shares.mse[empty] = np.nan
    return ConnectednessPath(
        networks=NetworkPath(dates, columns, shares.relative),
        absolute=NetworkPath(dates, columns, shares.absolute),
        mse=pd.DataFrame(shares.mse, index=dates, columns=columns),
        failures=pd.Series(np.where(failures == "", _OVERFLOW, failures), index=dates, name="failure")[empty],
        excluded=exclusions(reasons, dates, names),
        lagged=pd.Series(lagged, index=dates, name="lagged").mask(empty),
    )
