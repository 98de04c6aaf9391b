"""Turns a run of windows' regressions into results."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.autoregression import spectral_radius
from ..core.decomposition import Horizon
from ..core.errors import InputError
from ..core.network import NetworkPath
from ..core.screening import exclusions
from .estimation import Block, Selection
from .results import QuantileVarFit, RollingQuantileVarFit
from .settings import Penalty

UNSTABLE = "the fit at the mean is unstable"


@dataclass(frozen=True)
class Regressions:
    """They do not depend on the horizon, so one set serves every decomposition."""

    quantile: float | None
    selection: Selection
    blocks: list[Block]
    dates: pd.Index
    series: pd.Index
    factors: pd.Index
    warnings: tuple[str, ...]
    penalty: Penalty
    bins: dict[str, Bools]  # of each frequency band
    skip_unstable: bool

    def path(self, horizon: Horizon) -> RollingQuantileVarFit:
        matrices = np.full((len(self.dates), len(self.series), len(self.series)), np.nan)
        for block in self.blocks:
            shares = block.shares(horizon)
            sums_to_100 = (np.abs(shares.sum(axis=2) - 100) < 1e-6).all(axis=1)
            shares[~sums_to_100] = np.nan
            used = block.sample.series
            matrices[block.sample.windows, used[:, None], used] = shares
        failures = self.selection.failures.copy()
        if self.skip_unstable:
            for sample in self.selection.samples:
                failures[sample.windows][sample.unstable] = UNSTABLE
            matrices[failures == UNSTABLE] = np.nan
        failures[(failures == "") & np.isnan(matrices).all(axis=(1, 2))] = "no finite decomposition"
        has_network = (failures == "")[:, None, None]
        bands = [NetworkPath(self.dates, self.series, np.where(has_network, own, np.nan)) for own in self._band_shares]
        names = [str(name) for name in (*self.series, *self.factors)]
        return RollingQuantileVarFit(
            quantile=self.quantile,
            networks=NetworkPath(self.dates, self.series, matrices),
            windows=self._status.assign(failure=failures),
            excluded=exclusions(self.selection.reasons, self.dates, names),
            warnings=self.warnings,
            penalty=self.penalty,
            bands=dict(zip(self.bins, bands, strict=True)),
        )

    def fit(self, horizon: Horizon) -> QuantileVarFit:
        """Of a single window."""
        path = self.path(horizon)
        status = path.windows.iloc[0]
        if status["failure"]:
            raise InputError(f"The fit at quantile {self.quantile} failed: {status['failure']}.")
        sample = self.blocks[0].sample
        names = self.series[sample.series]
        lagged = [f"L{lag}.{name}" for lag in range(1, sample.lags + 1) for name in names]
        regressors = ["const", *self.factors[sample.factors], *lagged]
        return QuantileVarFit(
            quantile=self.quantile,
            network=path.networks.at(self.dates[0]),
            coefficients=pd.DataFrame(self.blocks[0].coefficients[0], index=names, columns=regressors),
            lags=sample.lags,
            spectral_radius=float(status["spectral_radius"]),
            excluded=dict(zip(path.excluded["series"], path.excluded["reason"], strict=True)),
            fallbacks=int(status["fallbacks"]),
            warnings=self.warnings,
            penalty=self.penalty,
            bands={label: band.at(self.dates[0]) for label, band in path.bands.items()},
        )

    @cached_property
    def _band_shares(self) -> Floats:
        """(bands, windows, receiver, sender). A window whose responses overflow has none."""
        matrices = np.full((len(self.bins), len(self.dates), len(self.series), len(self.series)), np.nan)
        for block in self.blocks if self.bins else []:
            shares = block.band_shares(np.array(list(self.bins.values())))
            shares[:, ~(np.abs(shares.sum(axis=(0, 3)) - 100) < 1e-6).all(axis=1)] = np.nan
            used = block.sample.series
            matrices[:, block.sample.windows, used[:, None], used] = shares
        return matrices

    @cached_property
    def _status(self) -> pd.DataFrame:
        status = {name: np.full(len(self.dates), np.nan) for name in ("lags", "spectral_radius", "fallbacks")}
        for block in self.blocks:
            windows = block.sample.windows
            solved = np.isfinite(block.coefficients).all(axis=(1, 2))
            status["lags"][windows] = block.sample.lags
            status["fallbacks"][windows] = block.fallbacks
            status["spectral_radius"][windows][solved] = spectral_radius(block.lag_coefficients[solved])
        return pd.DataFrame(status, index=self.dates)
