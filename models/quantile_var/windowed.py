"""The quantile VAR on chosen windows and at several horizons, as studies and sweeps need it."""

from collections.abc import Sequence

import pandas as pd

from ..core.decomposition import Horizon
from ..core.errors import InputError
from ..core.model import Model
from ..core.noise import NoiseFloor, check_draws
from ..core.settings import check_quantile
from ..core.uncertainty import Uncertainty, check_level
from ..core.windows import Windows
from .advice import crowding
from .bands import uncertainties
from .estimation import Sample, Selection, estimate, select
from .noise import null_floors
from .paths import UNSTABLE, Regressions
from .results import QuantileVarFit, RollingQuantileVarFit
from .settings import QuantileVarSettings

_SPARE_ROWS = 20  # that the lasso needs beyond its free regressors


class WindowedQuantileVar(Model):
    """What `QuantileVar` rests on. Its constructor sets these attributes."""

    windows_at_once = 256  # each fit starts from the one before
    _settings: QuantileVarSettings
    _factors: pd.DataFrame
    _names: list[str]  # of the series, then the factors

    def fit_horizons(self, quantile: float | None, horizons: Sequence[Horizon]) -> list[QuantileVarFit]:
        """`fit` at several horizons, from one set of regressions.

        Parameters
        ----------
        quantile : float or None
            As in `fit`.
        horizons : list
            Each is a value of `horizon`.

        Returns
        -------
        list of QuantileVarFit
            One for each of `horizons`.
        """
        whole = self.windows()
        regressions = self._regress(whole, self._one_window(whole), quantile)
        return [regressions.fit(horizon) for horizon in horizons]

    def fit_windows(
        self, windows: Windows, quantile: float | None, horizons: Sequence[Horizon]
    ) -> list[RollingQuantileVarFit]:
        """`rolling` on chosen windows and at several horizons, from one set of regressions.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives, such as ``model.windows(250)[-20:]``.
        quantile : float or None
            As in `fit`.
        horizons : list
            Each is a value of `horizon`.

        Returns
        -------
        list of RollingQuantileVarFit
            One for each of `horizons`.
        """
        regressions = self._regress(windows, self._select(windows), quantile)
        return [regressions.path(horizon) for horizon in horizons]

    def window_floors(
        self, window: Windows, quantile: float | None, horizons: Sequence[Horizon], draws: int, seed: int
    ) -> list[NoiseFloor]:
        """`noise_floor` of a chosen window, at several horizons.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.
        quantile : float or None
            As in `fit`.
        horizons : list
            Each is a value of `horizon`.
        draws, seed : int
            As in `noise_floor`.

        Returns
        -------
        list of NoiseFloor
            One for each of `horizons`.
        """
        check_draws(draws)
        sample = self._sample_to_copy(window)
        names = self.data.columns[sample.series]
        return null_floors(sample, names, quantile, self._settings.covariance, horizons, draws, seed)

    def window_bands(
        self, window: Windows, quantile: float | None, horizons: Sequence[Horizon], level: float, draws: int, seed: int
    ) -> list[Uncertainty]:
        """`uncertainty` of a chosen window, at several horizons.

        Parameters
        ----------
        window, quantile, horizons
            As in `window_floors`.
        level, draws, seed
            As in `uncertainty`.

        Returns
        -------
        list of Uncertainty
            One for each of `horizons`.
        """
        check_draws(draws)
        sample = self._sample_to_copy(window)
        names = self.data.columns[sample.series]
        return uncertainties(
            sample, names, quantile, self._settings.covariance, horizons, check_level(level), draws, seed
        )

    def crowding(self, quantile: float | None, rows: int) -> list[str]:
        """Whether there are too many regressors for a window.

        Parameters
        ----------
        quantile : float or None
            As in `fit`.
        rows : int
            The observations in the window.

        Returns
        -------
        list of str
            A warning that names the remedy, or nothing.
        """
        if self._settings.penalty == "lasso":
            return []
        return crowding(rows - self._least_lags, self._regressors, quantile)

    @property
    def _least_lags(self) -> int:
        return 1 if self._settings.lags == "bic" else self._settings.lags

    @property
    def _regressors(self) -> int:
        return 1 + len(self._factors.columns) + len(self.data.columns) * self._least_lags

    def _sample_to_copy(self, window: Windows) -> Sample:
        sample = self._one_window(window).samples[0]
        if self._skips_unstable(window) and sample.unstable[0]:
            raise InputError(f"The window is left out, since {UNSTABLE}.")
        return sample

    def _skips_unstable(self, windows: Windows) -> bool:
        return self._settings.skip_unstable and not windows.whole

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        lags = self._least_lags
        factors = self._factors.shape[1]
        if self._settings.penalty == "lasso":
            return 1 + factors + 2 * lags + _SPARE_ROWS, f"a lasso with {lags} lags and {factors} factors"
        parts = f"{self.data.shape[1]} series × {lags} lags, {factors} factors and a constant"
        return self._regressors + lags + 1, f'{self._regressors} regressors ({parts}) without penalty = "lasso"'

    def _select(self, windows: Windows) -> Selection:
        rows = windows.rows
        series = self.data.to_numpy()[rows]
        factors = self._factors.to_numpy()[rows]
        return select(series, factors, self._names, windows.ends - rows.start, windows.size, self._settings)

    def _one_window(self, window: Windows) -> Selection:
        selection = self._select(window)
        if not selection.samples:
            reasons = zip(self._names, selection.reasons[0], strict=True)
            causes = [f"{name} is {reason}" for name, reason in reasons if reason]
            raise InputError(
                f"There are {selection.failures[0]} ({'; '.join(causes[:5])}). Choose dates that the series cover."
            )
        return selection

    def _regress(self, windows: Windows, selection: Selection, quantile: float | None) -> Regressions:
        checked = None if quantile is None else check_quantile(quantile)
        return Regressions(
            quantile=quantile,
            selection=selection,
            blocks=[estimate(sample, checked, self._settings.covariance) for sample in selection.samples],
            dates=windows.dates,
            series=self.data.columns,
            factors=self._factors.columns,
            warnings=(*self.warnings, *self.crowding(quantile, windows.size)),
            penalty=self._settings.penalty,
            bins=self._settings.bins(),
            skip_unstable=self._skips_unstable(windows),
        )
