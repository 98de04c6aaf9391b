"""The quantile factor VAR on a DataFrame."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.autoregression import least_squares, spectral_radius
from ..core.decomposition import Horizon, checked_horizons
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_frame
from ..core.network import NetworkPath
from ..core.screening import DEAD_AFTER
from ..core.windows import Step, window_ends
from ..quantreg.regression import check_quantile
from .estimation import Block, Covariance, Selection, Specification, estimate, select
from .noise import DRAWS, NoiseFloor, null_totals
from .results import QuantileVarFit, RollingQuantileVarFit


class QuantileVar:
    """Connectedness at any quantile, or at the mean, after removing observed common factors.

    `data` and `factors` hold stationary series (changes or returns), a row per date. `horizon` = H sums
    moving-average terms 0 to H-1, and a list is averaged. `lags="bic"` chooses in each window.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        lags: int | Literal["bic"] = 1,
        horizon: Horizon = 6,
        covariance: Covariance = "diagonal",
        max_lags: int = 4,
        dead_after: int = DEAD_AFTER,
    ) -> None:
        if lags != "bic" and (not isinstance(lags, int | np.integer) or lags < 1):
            raise OptionError(f'lags must be a positive whole number or "bic", not {lags!r}.')
        if covariance not in get_args(Covariance):
            raise OptionError(f"covariance must be one of {get_args(Covariance)}, not {covariance!r}.")
        self._data = checked_frame(data)
        self._factors = aligned_factors(factors, self._data.index)
        self._horizon = checked_horizons(horizon)
        self._spec = Specification(lags, max_lags, covariance, dead_after)
        self._names = [str(name) for name in (*self._data.columns, *self._factors.columns)]

    def fit(self, quantile: float | None = None) -> QuantileVarFit:
        """Fit the whole sample at a quantile, or at the mean when it is None."""
        return self._fit_horizons(quantile, [self._horizon])[0]

    def rolling(self, quantile: float | None = None, *, window: int, step: Step = 1) -> RollingQuantileVarFit:
        """Fit windows of `window` rows, those lost to lags included."""
        ends = window_ends(self._data.index, window, step)
        return self._rolling_horizons(quantile, ends, window, [self._horizon])[0]

    def noise_floor(
        self, quantile: float | None = None, *, window: int | None = None, draws: int = DRAWS, seed: int = 0
    ) -> NoiseFloor:
        """The total index that noise alone gives, on the whole sample or on its last `window` rows."""
        if draws < 19:
            raise OptionError(f"A 95th percentile needs at least 19 draws, not {draws}.")
        rows = len(self._data)
        return self._noise_horizons(quantile, rows - 1, window or rows, [self._horizon], draws, seed)[0]

    def residual_correlations(self, *, with_factors: bool = True) -> pd.DataFrame:
        """Cross-correlations of the mean fit's residuals. Good factors leave little (section 4.1)."""
        sample = self._one_window(len(self._data) - 1, len(self._data)).samples[0]
        design = sample.design if with_factors else np.delete(sample.design, 1 + np.arange(len(sample.factors)), 1)
        covariance = least_squares(design, sample.responses, sample.starts, sample.size).covariance[0]
        deviation, names = np.sqrt(np.diag(covariance)), self._data.columns[sample.series]
        return pd.DataFrame(covariance / np.outer(deviation, deviation), index=names, columns=names)

    def _check_length(self, rows: int, what: str) -> None:
        lags = 1 if self._spec.lags == "bic" else self._spec.lags
        k, f = self._data.shape[1], self._factors.shape[1]
        regressors = 1 + f + k * lags
        if rows <= regressors + lags:
            raise (OptionError if what == "window" else InputError)(
                f"The {what} has {rows} observations, too few for {regressors} regressors ({k} series × {lags} "
                f"lags, {f} factors and a constant). It needs at least {regressors + lags + 1}: lengthen it, "
                "or use fewer series, factors or lags."
            )

    def _select(self, ends: Ints, window: int) -> Selection:
        self._check_length(window, "sample" if window == len(self._data) else "window")
        if len(ends) == 0:
            raise InputError("No month ends after the first full window. Shorten the window or start earlier.")
        rows = slice(ends[0] - window + 1, ends[-1] + 1)
        series, factors = self._data.to_numpy()[rows], self._factors.to_numpy()[rows]
        return select(series, factors, self._names, ends - rows.start, window, self._spec)

    def _one_window(self, end: int, window: int) -> Selection:
        if window > end + 1:
            raise InputError(f"window = {window} is longer than the data's {end + 1} observations.")
        selection = self._select(np.array([end]), window)
        if not selection.samples:
            why = "; ".join(f"{name} is {reason}" for name, reason in list(self._excluded(selection).items())[:5])
            raise InputError(f"There are {selection.failures[0]} ({why}). Choose dates that the series cover.")
        return selection

    def _excluded(self, selection: Selection) -> dict[str, str]:
        return {name: reason for name, reason in zip(self._names, selection.reasons[0], strict=True) if reason}

    def _estimate(self, selection: Selection, quantile: float | None) -> list[Block]:
        quantile = None if quantile is None else check_quantile(quantile)
        return [estimate(sample, quantile, self._spec.covariance) for sample in selection.samples]

    # The methods below decompose one set of regressions at several horizons, for a sweep's variants.

    def _fit_horizons(self, quantile: float | None, horizons: Sequence[Horizon]) -> list[QuantileVarFit]:
        ends = np.array([len(self._data) - 1])
        selection = self._one_window(ends[0], len(self._data))
        blocks = self._estimate(selection, quantile)
        sample, names = blocks[0].sample, self._data.columns[blocks[0].sample.series]
        lagged = [f"L{lag}.{name}" for lag in range(1, sample.lags + 1) for name in names]
        regressors = ["const", *self._factors.columns[sample.factors], *lagged]
        coefficients = pd.DataFrame(blocks[0].coefficients[0], index=names, columns=regressors)
        fits = []
        for path in self._paths(selection, blocks, quantile, ends, horizons):
            status = path.windows.iloc[0]
            if status["failure"]:
                raise InputError(f"The fit at quantile {quantile} failed: {status['failure']}.")
            fits.append(
                QuantileVarFit(
                    quantile=quantile,
                    network=path.networks.at(path.windows.index[0]),
                    coefficients=coefficients,
                    lags=sample.lags,
                    spectral_radius=float(status["spectral_radius"]),
                    excluded=self._excluded(selection),
                    fallbacks=int(status["fallbacks"]),
                )
            )
        return fits

    def _rolling_horizons(
        self, quantile: float | None, ends: Ints, window: int, horizons: Sequence[Horizon]
    ) -> list[RollingQuantileVarFit]:
        selection = self._select(ends, window)
        return self._paths(selection, self._estimate(selection, quantile), quantile, ends, horizons)

    def _noise_horizons(
        self,
        quantile: float | None,
        end: int,
        window: int,
        horizons: Sequence[Horizon],
        draws: int,
        seed: int,
    ) -> list[NoiseFloor]:
        sample, rows = self._one_window(end, window).samples[0], slice(end - window + 1, end + 1)
        series, factors = (
            self._data.to_numpy()[rows, sample.series],
            self._factors.to_numpy()[rows, sample.factors],
        )
        totals = null_totals(sample, series, factors, quantile, self._spec.covariance, horizons, draws, seed)
        if not np.isfinite(totals).all():
            raise InputError("Some fits to shifted data overflow at this horizon. Use a shorter one.")
        return [NoiseFloor(draws) for draws in totals]

    def _paths(
        self,
        selection: Selection,
        blocks: list[Block],
        quantile: float | None,
        ends: Ints,
        horizons: Sequence[Horizon],
    ) -> list[RollingQuantileVarFit]:
        dates = self._data.index[ends]
        status = {name: np.full(len(ends), np.nan) for name in ("lags", "spectral_radius", "fallbacks")}
        for block in blocks:
            windows = block.sample.windows
            solved = np.isfinite(block.coefficients).all(axis=(1, 2))
            status["lags"][windows], status["fallbacks"][windows] = block.sample.lags, block.fallbacks
            status["spectral_radius"][windows][solved] = spectral_radius(block.lag_coefficients[solved])
        window, column = np.nonzero(selection.reasons != "")
        excluded = pd.DataFrame(
            {
                "date": dates[window],
                "series": np.array(self._names)[column],
                "reason": selection.reasons[window, column],
            }
        )
        paths = []
        for horizon in horizons:
            matrices, failures = self._matrices(blocks, len(ends), horizon), selection.failures.copy()
            failures[(failures == "") & np.isnan(matrices).all(axis=(1, 2))] = "no finite decomposition"
            networks = NetworkPath(dates, self._data.columns, matrices)
            table = pd.DataFrame({**status, "failure": failures}, index=dates)
            paths.append(RollingQuantileVarFit(quantile, networks, table, excluded))
        return paths

    def _matrices(self, blocks: list[Block], windows: int, horizon: Horizon) -> Floats:
        k = self._data.shape[1]
        matrices = np.full((windows, k, k), np.nan)
        for block in blocks:
            shares, used = block.shares(horizon), block.sample.series
            shares[~(np.abs(shares.sum(axis=2) - 100) < 1e-6).all(axis=1)] = np.nan
            matrices[block.sample.windows, used[:, None], used] = shares
        return matrices
