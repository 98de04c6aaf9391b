"""The mean VAR on chosen windows, for studies, which fit only those that are new."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.decomposition import Horizon, checked_horizons
from ..core.errors import InputError
from ..core.frames import aligned_factors, checked_changes, warn
from ..core.joint import check_measure
from ..core.model import Model
from ..core.noise import NoiseFloor, check_draws
from ..core.uncertainty import Uncertainty, check_level
from ..core.windows import Windows
from . import specification
from .checking import diagnose
from .estimation import Sample
from .events import event_rows
from .forecasting import history_needed
from .further import FurtherWindow, further_paths
from .noise import Links, check_links, floor_of
from .penalised import SPARE_ROWS
from .results import MeanVarFit, RollingMeanVarFit
from .rolling import out_of_sample_totals, rolling_fits, whole_sample_fit
from .sampling import Samples
from .settings import FEWEST_ERRORS, MeanVarSettings, RollingSettings
from .specification import Candidate, SpecificationChoice
from .subjects import subjects

_ROWS_PER_REGRESSOR = 5


class WindowedMeanVar(Model):
    """The base of `MeanVar`."""

    windows_at_once = 256

    def __init__(
        self, data: pd.DataFrame, factors: pd.DataFrame | None, events: Sequence[Any], settings: MeanVarSettings
    ) -> None:
        notes: list[str] = []
        super().__init__(checked_changes(data, "data", notes), notes)
        self._factors = aligned_factors(factors, self.data.index, self.warnings)
        self._settings = settings
        self._horizon = checked_horizons(settings.horizon)
        self._bins = settings.bins()
        self._orders = list(range(1, settings.max_lags + 1)) if settings.lags == "bic" else [settings.lags]
        steps, outside = event_rows(self.data.index, events)
        self.warnings += outside
        for message in outside:
            warn(message)
        values = np.ascontiguousarray(self.data.to_numpy())
        unfiltered = Sample(
            series=values,
            quoted=values,
            factors=self._factors.to_numpy(),
            events=steps,
            names=[str(name) for name in (*self.data.columns, *self._factors.columns)],
            lags=settings.lags,
            max_lags=settings.max_lags,
            identification=settings.identification,
            dead_after=settings.dead_after,
            penalty=settings.penalty,
        )
        self._samples = Samples(unfiltered, settings.prefilter)

    def fit_horizons(self, horizons: Sequence[Horizon]) -> list[MeanVarFit]:
        """`fit` at several horizons, from one set of regressions.

        Parameters
        ----------
        horizons : list
            Each is a value of `horizon`.

        Returns
        -------
        list of MeanVarFit
            One for each of `horizons`.
        """
        whole = self.windows()
        sample, block = self._samples.one_window(whole)
        paths = self.fit_windows(whole, None, horizons)
        return [whole_sample_fit(path, sample, block, self.data, self._factors.columns) for path in paths]

    def fit_windows(
        self, windows: Windows, error_window: int | None, horizons: Sequence[Horizon]
    ) -> list[RollingMeanVarFit]:
        """`rolling` on chosen windows and at several horizons, from one set of regressions.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives, such as ``model.windows(200)[-20:]``.
        error_window : int or None
            As in `rolling`.
        horizons : list
            Each is a value of `horizon`.

        Returns
        -------
        list of RollingMeanVarFit
            One for each of `horizons`.
        """
        steps = [checked_horizons(horizon) for horizon in horizons]
        history = windows.size
        if error_window:
            history = max(history_needed(windows.size, error_window, own) for own in steps)
        sample = self._samples.of(windows, history)
        warnings = *self.warnings, *self.crowding(windows.size)
        fits = rolling_fits(sample, self.data, windows, error_window, steps, self._bins, warnings)
        further = further_paths(sample, self.data, windows, steps, self._settings)
        return [replace(fit, measures=measures) for fit, measures in zip(fits, further, strict=True)]

    def further_window(self, window: Windows, measure: str, horizon: Horizon) -> FurtherWindow:
        """One of the joint or R² networks of a chosen window.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.
        measure : str
            A key of a fit's `measures`.
        horizon : int or list of int
            In place of the model's.

        Returns
        -------
        FurtherWindow
            It has ``floor(links, draws, seed)`` and ``uncertainty(level, draws, seed)``.
        """
        check_measure(measure, self._settings.layers)
        sample, block = self._samples.one_window(window)
        names = self.data.columns[block.series]
        return FurtherWindow(block, sample, names, measure, checked_horizons(horizon), self._settings)

    def window_diagnostics(self, windows: Windows, slow: Bools, mosum_width: float | None) -> pd.DataFrame:
        """`diagnostics` of chosen windows.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        slow : numpy.ndarray of bool
            Which of them get arch_lm, adf and kpss.
        mosum_width : float or None
            None skips the stability tests.

        Returns
        -------
        pandas.DataFrame
            As from `diagnostics`.
        """
        return diagnose(self._samples.of(windows, windows.size), self.data.columns, windows, slow, mosum_width)

    def window_floors(
        self,
        windows: Windows,
        error_window: int | None,
        horizon: Horizon,
        draws: int,
        seed: int,
        links: Sequence[Links],
    ) -> list[dict[Any, NoiseFloor]]:
        """`noise_floor` of chosen windows.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        error_window, draws, seed : int
            As in `noise_floor`.
        horizon : int or list of int
            In place of the model's.
        links : list of {"any", "lagged"}
            Which floors to draw.

        Returns
        -------
        list of dict
            For each of `links`, the floors by date. A window with no network has none.
        """
        check_draws(draws)
        for kind in links:
            check_links(kind)
        found = dict(subjects(self._samples, windows, error_window, checked_horizons(horizon)))
        names = self.data.columns
        return [{date: floor_of(own, names, kind, draws, seed) for date, own in found.items()} for kind in links]

    def window_uncertainty(
        self, windows: Windows, error_window: int | None, horizon: Horizon, level: float, draws: int, seed: int
    ) -> dict[Any, Uncertainty]:
        """`uncertainty` of chosen windows.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        error_window, level, draws, seed
            As in `uncertainty`.
        horizon : int or list of int
            In place of the model's.

        Returns
        -------
        dict
            The bands by date. A window with no network has none.
        """
        check_level(level)
        check_draws(draws)
        return {
            date: own.day_blocks().uncertainty(self.data.columns[own.series], level, draws, seed)
            for date, own in subjects(self._samples, windows, error_window, checked_horizons(horizon))
        }

    def overlap_totals(self, shared: Windows, entered: int, error_window: int | None, horizon: Horizon) -> Floats:
        """The total on what each window shares with the one before it.

        Parameters
        ----------
        shared : Windows
            The windows without their last `entered` rows.
        entered : int
            How many rows each has that the one before lacks.
        error_window : int or None
            As in `rolling`. The total is then that of the forecast errors which the two dates share.
        horizon : int or list of int
            In place of the model's.

        Returns
        -------
        numpy.ndarray
            By window. NaN where there is none.
        """
        steps = checked_horizons(horizon)
        # The filter and the forecasts are those of the uncut windows.
        uncut = replace(shared, ends=shared.ends + entered, size=shared.size + entered)
        if error_window is None:
            sample = self._samples.of(uncut, uncut.size)
            (fit,) = rolling_fits(sample, self.data, shared, None, [steps], {}, ())
            return np.asarray(fit.in_sample.networks.total)
        history = history_needed(uncut.size, error_window, steps)
        ready = uncut.ends >= history - 1
        totals = np.full(len(shared), np.nan)
        if ready.any() and error_window - entered >= FEWEST_ERRORS:
            sample = self._samples.of(uncut[ready], history)
            totals[ready] = out_of_sample_totals(sample, shared.ends[ready], uncut.size, error_window - entered, steps)
        return totals

    def rivals(
        self, window: int, lags: Sequence[int], windows: Sequence[int], exogenous: int, *, vecm: bool
    ) -> list[Candidate]:
        """The specifications that `compare_specifications` fits, once they are known to fit the data's length.

        Parameters
        ----------
        window : int
            The model's own window.
        lags, windows : list of int
            The other orders and windows.
        exogenous : int
            The number of the VARX's exogenous series.
        vecm : bool
            Whether to add a VECM.

        Returns
        -------
        list
            Each has a `family`, `lags`, `window` and `name`.
        """
        penalised = self._samples.unfiltered.penalty != "none"
        k = self.data.shape[1]
        rivals = specification.candidates(
            lags, windows, self._orders, window, k, exogenous, vecm=vecm, penalised=penalised
        )
        specification.check_history(rivals, len(self.data))
        return rivals

    def window_scores(
        self, windows: Windows, rivals: Sequence[Candidate], exogenous: pd.DataFrame
    ) -> SpecificationChoice:
        """`compare_specifications` on chosen windows.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        rivals : list
            From `rivals`.
        exogenous : pandas.DataFrame
            The VARX's exogenous series, on the data's rows.

        Returns
        -------
        SpecificationChoice
            For those of the windows that every rival has the history for.
        """
        longest = max(rival.window for rival in rivals)
        targets = windows[windows.ends >= longest]
        sample = self._samples.of(targets, longest + 1)
        return specification.compare(sample, self.data.columns, exogenous, rivals, targets)

    def rows_behind(self, window: int, error_window: int | None) -> int:
        """How many observations one date's measures rest on, once the data are known to have that many.

        Parameters
        ----------
        window : int
            As in `rolling`.
        error_window : int or None
            As in `rolling`.

        Returns
        -------
        int
            `window` itself, or more with an `error_window`.
        """
        RollingSettings.checked(error_window=error_window)
        if error_window is None:
            return window
        needed = history_needed(window, error_window, self._horizon)
        if len(self.data) < needed:
            raise InputError(
                f"window = {window} and error_window = {error_window} at horizon {self._horizon[-1]} need at "
                f"least {needed} observations, and there are {len(self.data)}. Shorten the windows or start earlier."
            )
        return needed

    def filter_reach(self, windows: Windows, firsts: Ints) -> tuple[Ints, Ints]:
        """What `prefilter` makes each window depend on, so that a stored one is refitted only when it must be.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        firsts : numpy.ndarray of int
            The first row that each needs, filtered.

        Returns
        -------
        tuple of numpy.ndarray
            The first row of the data that is read for it, and its place between two refits of the filter.
        """
        return self._samples.reach(windows, firsts)

    def crowding(self, rows: int) -> list[str]:
        """A warning if least squares has too many regressors for a window.

        Parameters
        ----------
        rows : int
            The observations in the window.

        Returns
        -------
        list of str
            One sentence that names the remedy, or none.
        """
        regressors = 1 + self._factors.shape[1] + self.data.shape[1] * self._orders[0]
        if self._samples.unfiltered.penalty != "none" or rows >= _ROWS_PER_REGRESSOR * regressors:
            return []
        return [
            f"Each equation has {regressors} regressors for {rows} observations, so much of the network is "
            'estimation noise. Set penalty = "lasso", or lengthen the window.'
        ]

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        sample = self._samples.unfiltered
        lags = self._orders[0]
        series = self.data.shape[1]
        factors = self._factors.shape[1]
        # Row r is in a window of `rows` rows with each later event less than that far away.
        crowds = np.searchsorted(sample.events, sample.events + rows - lags - 1) - np.arange(len(sample.events))
        dummies = int(crowds.max(initial=0))
        spare = series if sample.identification == "cholesky" or self._settings.measures else 1
        others = f"{factors} factors, {dummies} events and a constant"
        penalised = lags + 1 + factors + dummies + lags + max(spare, SPARE_ROWS)
        if sample.penalty != "none":
            ordered = f", whose Cholesky order or `measures` need a row for each of {series} series" * (
                spare > SPARE_ROWS
            )
            return penalised, f"a penalised VAR ({lags} own lags, {others}){ordered}"
        regressors = 1 + factors + dummies + series * lags
        remedy = ' without penalty = "lasso"' * (rows >= penalised)
        return lags + regressors + spare, f"{regressors} regressors ({series} series × {lags} lags, {others}){remedy}"
