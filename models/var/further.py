"""The joint and R² measures of the VAR's windows, with their floors and bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.autoregression import lag_matrices
from ..core.errors import InputError, OptionError
from ..core.joint import JOINT_PATHS, joint_tables
from ..core.network import NetworkPath, node_measures, total_index
from ..core.noise import NoiseFloor, check_draws
from ..core.placebos import flipped_cells, flipped_days, own_lags
from ..core.r2 import R2_LAYERS, Correlation, as_correlations, correlations, r2_tables
from ..core.rank import COLLINEAR
from ..core.uncertainty import Uncertainty, check_level
from ..core.windows import Windows, stack_windows
from .estimation import Block, Estimation, Sample
from .fits import Fits
from .measures import place
from .noise import NULLS, Links, check_links
from .resampling import DayBlocks
from .settings import MeanVarSettings
from .subjects import FittedWindow

_BATCH_CELLS = 1 << 21


def further_paths(
    sample: Sample, frame: pd.DataFrame, windows: Windows, horizons: Sequence[Sequence[int]], settings: MeanVarSettings
) -> list[dict[str, NetworkPath]]:
    """For each list of horizons, the networks of each of the settings' `layers`. `frame` gives the labels."""
    k = frame.shape[1]
    found = [{layer: np.full((len(windows), k, k), np.nan) for layer in settings.layers} for _ in horizons]
    for block in Estimation(sample, windows.ends, windows.size) if settings.layers else ():
        tables = _r2_of(block, sample, windows.size, settings) if "r2" in settings.layers else {}
        for matrices, steps in zip(found, horizons, strict=True):
            if JOINT_PATHS.keys() & matrices.keys():
                root = block.fits.root
                tables |= joint_tables(block.lag_coefficients, root @ root.mT, steps)
            for layer, own in matrices.items():
                place(own, block.windows, block.series, tables[layer])
    return [
        {
            layer: JOINT_PATHS.get(layer, NetworkPath)(windows.dates, frame.columns, own)
            for layer, own in matrices.items()
        }
        for matrices in found
    ]


@dataclass(frozen=True)
class FurtherWindow:
    """One layer of one window, ready for placebos and resamples."""

    block: Block
    sample: Sample
    names: pd.Index  # of the block's series
    layer: str
    horizons: Sequence[int]
    settings: MeanVarSettings

    @property
    def has_bands(self) -> bool:
        """They come from cross products, which give no rank correlation."""
        return self._correlation == "pearson"

    def floor(self, links: Links, draws: int, seed: int) -> NoiseFloor:
        check_links(links)
        check_draws(draws)
        links = "lagged" if self.layer == "r2_lagged" else links
        sent = None
        if self.has_bands:
            sent = pd.DataFrame(self._day_blocks().without_a_leader(draws, seed), columns=self.names)
        if self._is_penalised:
            fits = FittedWindow(self.block, self.sample, self.horizons).placebos(
                draws, seed, whole_days=links == "lagged"
            )
            return NoiseFloor(np.concatenate([total_index(self._joint(own)) for own in fits]), NULLS[links], sent)
        series, others = self.block.data(self.sample)
        unlinked = own_lags(series, others, max(self._lags, 1))
        flipped = flipped_days if links == "lagged" else flipped_cells
        random = np.random.default_rng(seed)
        batch = max(1, _BATCH_CELLS // (series.size * (1 + self._lags)))
        totals = []
        for first in range(0, draws, batch):
            copies = unlinked.rebuilt(flipped(unlinked.residuals, min(batch, draws - first), random))
            rows = _rows(copies, others, self._lags)
            centred = rows - rows.mean(axis=1, keepdims=True)
            related = correlations(rows, self._correlation) if self.layer in R2_LAYERS else centred.mT @ centred
            totals.append(total_index(self._tables(related)))
        return NoiseFloor(np.concatenate(totals), NULLS[links], sent)

    def uncertainty(self, level: float, draws: int, seed: int) -> Uncertainty:
        if not self.has_bands:
            raise InputError('R² connectedness has bands only with r2_correlation = "pearson".')
        check_draws(draws)
        return self._day_blocks().uncertainty(self.names, check_level(level), draws, seed)

    @property
    def _lags(self) -> int:
        return _r2_lags(self.block, self.settings) if self.layer in R2_LAYERS else self.block.lags

    @property
    def _correlation(self) -> Correlation:
        return self.settings.r2_correlation if self.layer in R2_LAYERS else "pearson"

    @property
    def _is_penalised(self) -> bool:
        """R² does not rest on the VAR, so no penalty reaches it."""
        return self.sample.penalty != "none" and self.layer not in R2_LAYERS

    def _joint(self, fits: Fits) -> Floats:
        coefficients = lag_matrices(fits.coefficients, self.block.lags)
        return joint_tables(coefficients, fits.root @ fits.root.mT, self.horizons)[self.layer]

    def _day_blocks(self) -> DayBlocks:
        if self._is_penalised:
            return DayBlocks.in_sample(
                self.block, self.sample.penalty, lambda own: node_measures(self._joint(own))["to"]
            )
        rows = _rows(*self.block.data(self.sample), self._lags)
        return DayBlocks.of_rows(np.column_stack([np.ones(len(rows)), rows - rows.mean(axis=0)]), self._sent)

    def _sent(self, moments: Floats) -> Floats:
        sums = moments[:, 1:, :1]
        covariance = moments[:, 1:, 1:] - sums @ sums.mT / moments[:, :1, :1]
        return node_measures(self._tables(covariance))["to"]

    def _tables(self, covariance: Floats) -> Floats:
        """From the covariance of `_rows`, or for R² from their correlations."""
        k = len(self.names)
        if self.layer in R2_LAYERS:
            return r2_tables(as_correlations(covariance), k)[self.layer]
        slopes = np.asarray(np.linalg.solve(covariance[:, k:, k:], covariance[:, k:, :k]).mT, dtype=np.float64)
        shocks = covariance[:, :k, :k] - slopes @ covariance[:, k:, :k]
        return joint_tables(lag_matrices(slopes, self._lags), shocks, self.horizons)[self.layer]


def _r2_of(block: Block, sample: Sample, size: int, settings: MeanVarSettings) -> dict[str, Floats]:
    span = np.arange(block.ends[0] - size, block.ends[-1]) + 1
    starts = block.ends - block.ends[0]
    series = stack_windows(sample.series[np.ix_(span, block.series)], starts, size)
    others = np.column_stack([sample.factors[np.ix_(span, block.factors)], sample.steps(span, block.events)])
    rows = _rows(series, stack_windows(others, starts, size), _r2_lags(block, settings))
    if rows.shape[1] <= rows.shape[2] + others.shape[1]:
        raise OptionError(f"{size} observations are too few for R² on {rows.shape[2] - 1} regressors. Lower r2_lags.")
    return r2_tables(correlations(rows, settings.r2_correlation), len(block.series))


def _r2_lags(block: Block, settings: MeanVarSettings) -> int:
    return block.lags if settings.r2_lags is None else settings.r2_lags


def _rows(series: Floats, others: Floats, lags: int) -> Floats:
    """(..., rows, series) beside their lags, net of the factors and dummies."""
    size = series.shape[-2]
    rows = np.concatenate([series[..., lags - lag : size - lag, :] for lag in range(lags + 1)], axis=-1)
    if others.shape[-1] == 0:
        return rows
    centred = others[..., lags:, :] - others[..., lags:, :].mean(axis=-2, keepdims=True)
    lengths = np.linalg.norm(centred, axis=-2, keepdims=True)
    design = centred / np.where(lengths > 0, lengths, 1)
    return np.asarray(rows - design @ (np.linalg.pinv(design, COLLINEAR) @ rows))
