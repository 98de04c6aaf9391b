"""The mean VAR on a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..core.decomposition import Horizon, checked_horizons
from ..core.errors import InputError
from ..core.frames import aligned_factors, checked_changes, warn
from ..core.model import Model
from ..core.noise import DRAWS, NoiseFloor, check_draws
from ..core.settings import Lags, require_count
from ..core.windows import Step, Windows, over_windows, require_some
from . import specification
from .checking import diagnose
from .estimation import Identification, Sample
from .events import event_rows
from .forecasting import history_needed
from .measures import band_bins
from .noise import in_sample_floors, out_of_sample_floors
from .prefilter import Prefilter
from .results import MeanVarFit, RollingMeanVarFit
from .rolling import rolling_fits, whole_sample_fit
from .sampling import Samples
from .settings import DEFAULT, HORIZON, RIVAL_LAGS, SLOW_STEP, MeanVarSettings, RollingSettings
from .specification import Candidate, SpecificationChoice
from .stability import MOSUM_WIDTH, check_width


class MeanVar(Model):
    """Diebold-Yilmaz connectedness, and Buse and Schienle's from out-of-sample forecast errors.

    Parameters
    ----------
    data : pandas.DataFrame
        Stationary series (changes or returns): a row per date and a column per series.
    factors : pandas.DataFrame, optional
        Observed common factors on the same dates. They enter each equation on the same day.
    lags : int or "bic"
        The order of the VAR. "bic" chooses it in each window.
    horizon : int or list of int
        H sums the moving-average terms 0 to H − 1. The shares of a list are averaged.
    identification : {"generalised", "cholesky"}
        How same-day correlation is shared out. "cholesky" depends on the order of the columns.
    events : list of dates
        Each adds a step dummy.
    bands : list of int
        The boundaries, in days, of Baruník and Křehlík's frequency bands.
    band_terms : int
        The horizon of the bands: how many moving-average terms are transformed.
    prefilter : {"none", "garch", "ar_garch"}
        Divide each series by its GARCH(1,1) volatility first, with no look-ahead.
    max_lags : int
        The highest order that "bic" tries.
    dead_after : int
        A series that is unchanged for this many observations leaves the network.

    References
    ----------
    Buse and Schienle, "Measuring Connectedness of Euro Area Sovereign Risk".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import MeanVar
    >>> changes = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=["IT", "ES", "DE"])
    >>> changes["ES"] += 0.7 * changes["IT"].shift(fill_value=0)
    >>> MeanVar(changes).fit().summary().table.loc["Net"].idxmax()
    'IT'
    """

    windows_at_once = 256

    def __init__(
        self,
        data: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        lags: Lags = DEFAULT.lags,
        horizon: Horizon = HORIZON,
        identification: Identification = DEFAULT.identification,
        events: Sequence[Any] = (),
        bands: Sequence[int] = (),
        band_terms: int = DEFAULT.band_terms,
        prefilter: Prefilter = DEFAULT.prefilter,
        max_lags: int = DEFAULT.max_lags,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        settings = MeanVarSettings.checked(
            lags=lags,
            horizon=horizon,
            identification=identification,
            bands=bands,
            band_terms=band_terms,
            prefilter=prefilter,
            max_lags=max_lags,
            dead_after=dead_after,
        )
        notes: list[str] = []
        super().__init__(checked_changes(data, "data", notes), notes)
        self._factors = aligned_factors(factors, self.data.index, notes)
        self._horizon = checked_horizons(settings.horizon)
        self._bins = band_bins(settings.bands, settings.band_terms) if settings.bands else {}
        self._least_lags = 1 if settings.lags == "bic" else settings.lags
        steps, outside = event_rows(self.data.index, events)
        notes += outside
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
        )
        self._samples = Samples(unfiltered, settings.prefilter)

    def fit(self) -> MeanVarFit:
        """Fit the whole sample.

        Returns
        -------
        MeanVarFit
            The network, the coefficients and the diagnostics.
        """
        return self.fit_horizons([self._horizon])[0]

    def rolling(self, *, window: int, step: Step = 1, error_window: int | None = None) -> RollingMeanVarFit:
        """Fit rolling windows, each dated by its last row.

        Parameters
        ----------
        window : int
            The observations in a window, those lost to lags included.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.
        error_window : int, optional
            Also measure connectedness out of sample, from this many of the latest forecast errors.

        Returns
        -------
        RollingMeanVarFit
            The networks in and out of sample, and by frequency band.
        """
        windows = self.windows(window, step)
        self.rows_behind(window, error_window)

        def fit(run: Windows) -> RollingMeanVarFit:
            return self.fit_windows(run, error_window, [self._horizon])[0]

        fits, failures = over_windows(fit, windows, len(windows))
        require_some(fits, failures)
        return RollingMeanVarFit._joined(list(fits.values()), failures, windows.dates)

    def diagnostics(
        self,
        *,
        window: int | None = None,
        step: Step = 1,
        slow_step: int | None = SLOW_STEP,
        mosum_width: float = MOSUM_WIDTH,
    ) -> pd.DataFrame:
        """Test each equation's stability and assumptions.

        Parameters
        ----------
        window : int, optional
            Test rolling windows of this length. The default is the whole sample.
        step : int or "month"
            As in `rolling`.
        slow_step : int or None
            arch_lm, adf and kpss run in every `slow_step`-th window, or in none. The stability tests run in all.
        mosum_width : float
            The share of the window that MOSUM sums over, from 0.05 to 0.5.

        Returns
        -------
        pandas.DataFrame
            date, node, test, statistic and p_value.
        """
        check_width(mosum_width)
        windows = self.windows(window, step)
        slow = np.zeros(len(windows), dtype=bool)
        if slow_step is not None:
            require_count("slow_step", slow_step)
            slow[::slow_step] = True
        return self.window_diagnostics(windows, slow, mosum_width)

    def noise_floor(
        self, *, window: int | None = None, error_window: int | None = None, draws: int = DRAWS, seed: int = 0
    ) -> NoiseFloor:
        """The total that noise alone gives.

        Parameters
        ----------
        window : int, optional
            Judge the last window of this length. The default is the whole sample.
        error_window : int, optional
            Judge the out-of-sample measure, as in `rolling`.
        draws : int
            The number of placebo copies, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        NoiseFloor
            The placebo copies' totals.
        """
        last = self.windows(window)[-1:]
        self.rows_behind(last.size, error_window)
        floors = self.window_floors(last, error_window, [self._horizon], draws, seed)[0]
        if not floors:
            raise InputError("Fewer than two series have a whole window of forecast errors. Choose other dates.")
        return floors[last.date]

    def compare_specifications(
        self,
        *,
        window: int,
        lags: Sequence[int] = RIVAL_LAGS,
        windows: Sequence[int] = (),
        exogenous: pd.DataFrame | None = None,
        vecm: bool = False,
        step: Step = 1,
    ) -> SpecificationChoice:
        """One-step forecast errors, AIC and BIC of rival specifications. None has event dummies.

        Parameters
        ----------
        window : int
            The model's own window, which the VARX and the VECM use too.
        lags, windows : list of int
            A VAR is fitted for each order and window, and for the model's own.
        exogenous : pandas.DataFrame, optional
            Yesterday's values enter a VARX. The default is the model's factors.
        vecm : bool
            Also fit a VECM in the cumulated data.
        step : int or "month"
            As in `rolling`.

        Returns
        -------
        SpecificationChoice
            Each candidate's scores by date, and their means.
        """
        drivers = self._factors if exogenous is None else aligned_factors(exogenous, self.data.index, what="exogenous")
        rivals = self.rivals(window, lags, windows, drivers.shape[1], vecm=vecm)
        return SpecificationChoice(self.window_scores(self.windows(window, step), rivals, drivers))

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
        return rolling_fits(sample, self.data, windows, error_window, steps, self._bins, tuple(self.warnings))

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
        self, windows: Windows, error_window: int | None, horizons: Sequence[Horizon], draws: int, seed: int
    ) -> list[dict[Any, NoiseFloor]]:
        """`noise_floor` of chosen windows, at several horizons.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.
        error_window : int or None
            As in `noise_floor`.
        horizons : list
            Each is a value of `horizon`.
        draws, seed : int
            As in `noise_floor`.

        Returns
        -------
        list of dict
            For each of `horizons`, the floors by date. A window with no out-of-sample network has none.
        """
        check_draws(draws)
        steps = [checked_horizons(horizon) for horizon in horizons]
        if error_window is None:
            return in_sample_floors(self._samples, windows, steps, draws, seed)
        return [out_of_sample_floors(self._samples, windows, error_window, own, draws, seed) for own in steps]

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
        base = Candidate("VAR", self._least_lags, window)
        rivals = specification.candidates(lags, windows, base, self.data.shape[1], exogenous, vecm=vecm)
        specification.check_history(rivals, len(self.data))
        return rivals

    def window_scores(self, windows: Windows, rivals: Sequence[Candidate], exogenous: pd.DataFrame) -> pd.DataFrame:
        """The scores of `compare_specifications` on chosen windows.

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
        pandas.DataFrame
            A row per date and candidate.
        """
        longest = max(rival.window for rival in rivals)
        targets = windows[windows.ends >= longest]
        sample = self._samples.of(targets, longest + 1)
        found = specification.scores(sample, exogenous.to_numpy(), rivals, targets.ends)
        names = [rival.name for rival in rivals]
        index = pd.MultiIndex.from_product([targets.dates, names], names=["date", "candidate"])
        table = pd.DataFrame(found.reshape(-1, found.shape[2]), index=index, columns=list(specification.SCORES))
        return table.dropna(subset="squared_error").reset_index()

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

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        sample, lags = self._samples.unfiltered, self._least_lags
        series, factors = self.data.shape[1], self._factors.shape[1]
        # Row r is in a window of `rows` rows with each later event less than that far away.
        crowds = np.searchsorted(sample.events, sample.events + rows - lags - 1) - np.arange(len(sample.events))
        dummies = int(crowds.max(initial=0))
        regressors = 1 + factors + dummies + series * lags
        spare = series if sample.identification == "cholesky" else 1
        terms = f"{series} series × {lags} lags, {factors} factors, {dummies} events and a constant"
        return lags + regressors + spare, f"{regressors} regressors ({terms})"
