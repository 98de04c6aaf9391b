"""The mean VAR on a DataFrame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.decomposition import Horizon
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors
from ..core.noise import DRAWS, NoiseFloor, check_draws
from ..core.r2 import Correlation
from ..core.scoreboard import Scoreboard
from ..core.settings import Lags, require_count
from ..core.uncertainty import LEVEL, Uncertainty
from ..core.windows import Step, Windows, over_windows, require_some
from .estimation import Identification
from .gap import gap_table
from .noise import Links
from .penalised import Penalty
from .prefilter import Prefilter
from .resampling import RESAMPLES
from .results import MeanVarFit, RollingMeanVarFit
from .scoring import scoreboard_of
from .settings import DEFAULT, HORIZON, RIVAL_LAGS, SLOW_STEP, MeanVarSettings
from .specification import SpecificationChoice
from .stability import MOSUM_WIDTH, check_width
from .windowed import WindowedMeanVar

_NO_ERRORS = "Fewer than two series have a whole window of forecast errors. Choose other dates."


class MeanVar(WindowedMeanVar):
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
        Divide each series, net of the factors, by its GARCH(1,1) volatility first, with no look-ahead.
    measures : list of {"joint", "extended_joint", "r2"}
        Further networks of the same windows, in sample.
    r2_correlation : {"pearson", "spearman", "kendall"}
        The correlations that R² connectedness decomposes.
    r2_lags : int, optional
        Its lags, which may be 0. The default is the VAR's.
    max_lags : int
        The highest order that "bic" tries.
    dead_after : int
        A series that is unchanged for this many observations leaves the network.
    penalty : {"none", "lasso", "elastic_net"}
        Keep only the lagged links that stand out from noise, so that there may be more series than rows. It is tuned
        in each window, from that window alone. Own lags, factors and dummies are not penalised.

    References
    ----------
    Buse and Schienle, "Measuring Connectedness of Euro Area Sovereign Risk".

    Demirer, Diebold, Liu and Yilmaz (2018), "Estimating global bank network connectedness".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import MeanVar
    >>> changes = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=["IT", "ES", "DE"])
    >>> changes["ES"] += 0.7 * changes["IT"].shift(fill_value=0)
    >>> MeanVar(changes).fit().summary().table.loc["Net"].idxmax()
    'IT'
    """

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
        measures: Sequence[str] = (),
        r2_correlation: Correlation = DEFAULT.r2_correlation,
        r2_lags: int | None = None,
        max_lags: int = DEFAULT.max_lags,
        dead_after: int = DEFAULT.dead_after,
        penalty: Penalty = DEFAULT.penalty,
    ) -> None:
        settings = MeanVarSettings.checked(
            lags=lags,
            horizon=horizon,
            identification=identification,
            bands=bands,
            band_terms=band_terms,
            prefilter=prefilter,
            measures=measures,
            r2_correlation=r2_correlation,
            r2_lags=r2_lags,
            max_lags=max_lags,
            dead_after=dead_after,
            penalty=penalty,
        )
        super().__init__(data, factors, events, settings)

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
            date, node, test, statistic, p_value, the textbook_p_value that assumes a constant variance, and whether
            p_value is `calibrated` without it (1 or 0). Where it is not, a small one is no evidence.
        """
        check_width(mosum_width)
        windows = self.windows(window, step)
        slow = np.zeros(len(windows), dtype=bool)
        if slow_step is not None:
            require_count("slow_step", slow_step)
            slow[::slow_step] = True
        return self.window_diagnostics(windows, slow, mosum_width)

    def noise_floor(
        self,
        *,
        window: int | None = None,
        error_window: int | None = None,
        draws: int = DRAWS,
        seed: int = 0,
        links: Links = "any",
        measure: str | None = None,
    ) -> NoiseFloor:
        """What an index is in placebo copies that lack its links, and keep each series' persistence and volatility.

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
        links : {"any", "lagged"}
            "any" is the floor of the total, which same-day correlation alone passes. "lagged" is the floor of a
            fit's `lagged` index: its copies keep same-day correlation.
        measure : str, optional
            Judge one of a fit's `measures`, such as "joint" or "r2_lagged".

        Returns
        -------
        NoiseFloor
            The copies' indices. For "any", its `sent` holds resamples in which the largest sender is level with the
            second, so that `leader_p_value` tests the lead.
        """
        last = self._last_window(window, error_window, measure)
        if measure is not None:
            return self.further_window(last, measure, self._horizon).floor(links, draws, seed)
        (floors,) = self.window_floors(last, error_window, self._horizon, draws, seed, [links])
        if not floors:
            raise InputError(_NO_ERRORS)
        return floors[last.date]

    def uncertainty(
        self,
        *,
        window: int | None = None,
        error_window: int | None = None,
        level: float = LEVEL,
        draws: int = RESAMPLES,
        seed: int = 0,
        measure: str | None = None,
    ) -> Uncertainty:
        """Bands for the true total and what each node sends, by a jackknife over blocks of whole days.

        Parameters
        ----------
        window : int, optional
            Take the last window of this length. The default is the whole sample.
        error_window : int, optional
            Take the out-of-sample measure, as in `rolling`.
        level : float
            The bands' nominal coverage.
        draws : int
            The number of resamples behind `top_share`, at least 19.
        seed : int
            Of their random numbers.
        measure : str, optional
            Judge one of a fit's `measures`, such as "joint" or "r2_lagged".

        Returns
        -------
        Uncertainty
            The bands are corrected for bias, so where links are weak they lie below the estimate.
        """
        last = self._last_window(window, error_window, measure)
        if measure is not None:
            return self.further_window(last, measure, self._horizon).uncertainty(level, draws, seed)
        bands = self.window_uncertainty(last, error_window, self._horizon, level, draws, seed)
        if not bands:
            raise InputError(_NO_ERRORS)
        return bands[last.date]

    def scoreboard(self, *, window: int | None = None) -> Scoreboard:
        """Score one-step forecasts against each series' own lags alone, and against its window's mean.

        The VAR is refitted forty times in the length of a window. With `factors`, it and the model without links both
        know their realised values.

        Parameters
        ----------
        window : int, optional
            The earlier observations that each fit uses. The default is half the sample.

        Returns
        -------
        Scoreboard
            The squared errors by date, their ratios and the verdict.
        """
        windows = self.windows(len(self.data) // 2 if window is None else window)
        return scoreboard_of(self._samples.of(windows, windows.size), self.data.index, windows.size)

    def compare_measures(self, *, window: int, error_window: int, draws: int = DRAWS, seed: int = 0) -> pd.DataFrame:
        """Test whether out of sample departs from in sample by more than it would under one constant VAR.

        Both measures are refitted on copies drawn from the whole sample's VAR, among the series that span it.

        Parameters
        ----------
        window, error_window : int
            As in `rolling`.
        draws : int
            The number of copies, at least 19. Each costs about as much as `rolling`.
        seed : int
            Of their random numbers.

        Returns
        -------
        pandas.DataFrame
            For each `measure` (total, mse, and to by `node`): the mean `gap` of out of sample over in sample, the
            gap `expected` of a constant VAR, and a two-sided `p_value`. Gaps are in points, and mse's in log percent.
        """
        check_draws(draws)
        require_count("error_window", error_window)
        last = self._last_window(window, error_window)
        sample = self._samples.of(last, len(self.data))
        return gap_table(sample, self.data.columns, window, error_window, self._horizon, draws, seed)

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
            A VAR is fitted for each order and window, and for the model's own. With "bic", those are all up to
            `max_lags`.
        exogenous : pandas.DataFrame, optional
            Yesterday's values enter a VARX. The default is the model's factors.
        vecm : bool
            Also fit a VECM in the cumulated data.
        step : int or "month"
            As in `rolling`.

        Returns
        -------
        SpecificationChoice
            Each candidate's scores by date, their means, and the joint test of the exogenous series.
        """
        notes = list(self.warnings)
        drivers = self._factors
        if exogenous is not None:
            drivers = aligned_factors(exogenous, self.data.index, notes, "exogenous")
        rivals = self.rivals(window, lags, windows, drivers.shape[1], vecm=vecm)
        return replace(self.window_scores(self.windows(window, step), rivals, drivers), warnings=tuple(notes))

    def _last_window(self, window: int | None, error_window: int | None, measure: str | None = None) -> Windows:
        """It raises, with the cause, if that window has no fit."""
        if measure is not None and error_window is not None:
            raise OptionError(f"measure = {measure!r} is in sample, so it takes no error_window.")
        last = self.windows(window)[-1:]
        self.rows_behind(last.size, error_window)
        self._samples.one_window(last)
        return last
