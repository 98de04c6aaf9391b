"""The quantile factor VAR on a DataFrame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.decomposition import Horizon
from ..core.frames import aligned_factors, checked_changes
from ..core.losses import Losses, oriented
from ..core.noise import DRAWS, NoiseFloor
from ..core.scoreboard import Scoreboard
from ..core.settings import Lags, check_quantile
from ..core.uncertainty import LEVEL, Uncertainty
from ..core.windows import Step, over_windows, require_some
from .noise import difference_floor
from .results import QuantileVarFit, RollingQuantileVarFit
from .scoring import REFIT_EVERY, scoreboard
from .settings import DEFAULT, HORIZON, Covariance, Penalty, QuantileVarSettings
from .windowed import WindowedQuantileVar


class QuantileVar(WindowedQuantileVar):
    """Connectedness at any quantile, or at the mean, after removing observed common factors.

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
    covariance : {"diagonal", "full", "quantile_residuals"}
        The shocks' covariance. "diagonal" is the paper's, and counts lagged links only. "full" adds same-day
        correlation. "quantile_residuals" matches R's ConnectednessApproach, and inflates the tails.
    max_lags : int
        The highest order that "bic" tries.
    dead_after : int
        A series that is unchanged for this many observations leaves the network.
    losses : str or mapping, optional
        The tail in which the series lose ("lower" or "upper") or their kind (such as "cds" or "price"), for all or
        by name. If they disagree, those that lose by falling are negated, so that the upper tail is everyone's loss.
    penalty : {"none", "lasso"}
        "none" is the paper's. "lasso" keeps only the links that the data insist on, by a rule that needs no tuning,
        and allows more regressors than rows. Use it for tails, and for many series in a short window.
    bands : list of int
        Boundaries of frequency bands in days, such as [5, 20]. Each band gets a network of its own.
    band_terms : int
        The moving-average terms that the bands use.
    skip_unstable : bool
        Leave out, at every quantile, the rolling windows whose fit at the mean is unstable, as the paper does.

    Attributes
    ----------
    loss_tail : {"lower", "upper"}
        The tail of `data` that holds the losses. It is "upper" if nothing says.

    References
    ----------
    Ando, Greenwood-Nimmo and Shin, "Quantile Connectedness: Modelling Tail Behaviour in the Topology of Financial
    Networks".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import QuantileVar
    >>> changes = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=["IT", "ES", "DE"])
    >>> changes["ES"] += 0.7 * changes["IT"].shift(fill_value=0)
    >>> QuantileVar(changes).fit(0.95).network.nodes["net"].idxmax()
    'IT'
    """

    def __init__(
        self,
        data: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        lags: Lags = DEFAULT.lags,
        horizon: Horizon = HORIZON,
        covariance: Covariance = DEFAULT.covariance,
        max_lags: int = DEFAULT.max_lags,
        dead_after: int = DEFAULT.dead_after,
        losses: Losses | None = None,
        penalty: Penalty = DEFAULT.penalty,
        bands: Sequence[int] = (),
        band_terms: int = DEFAULT.band_terms,
        skip_unstable: bool = DEFAULT.skip_unstable,
    ) -> None:
        self._settings = QuantileVarSettings.checked(
            lags=lags,
            horizon=horizon,
            covariance=covariance,
            max_lags=max_lags,
            dead_after=dead_after,
            penalty=penalty,
            bands=bands,
            band_terms=band_terms,
            skip_unstable=skip_unstable,
        )
        notes: list[str] = []
        changes = oriented(checked_changes(data, "data", notes), losses, "upper")
        self.loss_tail = changes.tail
        self._factors = aligned_factors(factors, changes.data.index, notes)
        super().__init__(changes.data, notes + changes.notes)
        self._names = [str(name) for name in (*self.data.columns, *self._factors.columns)]

    def fit(self, quantile: float | None = None) -> QuantileVarFit:
        """Fit the whole sample.

        Parameters
        ----------
        quantile : float, optional
            Between 0 and 1. The default is the mean, by least squares.

        Returns
        -------
        QuantileVarFit
            The network, the coefficients and the diagnostics.
        """
        return self.fit_horizons(quantile, [self._settings.horizon])[0]

    def rolling(self, quantile: float | None = None, *, window: int, step: Step = 1) -> RollingQuantileVarFit:
        """Fit rolling windows, each dated by its last row.

        Parameters
        ----------
        quantile : float, optional
            Between 0 and 1. The default is the mean.
        window : int
            The observations in a window, those lost to lags included.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingQuantileVarFit
            A network and its diagnostics for each window.
        """
        windows = self.windows(window, step)
        horizons = [self._settings.horizon]
        fits, failures = over_windows(lambda run: self.fit_windows(run, quantile, horizons)[0], windows, len(windows))
        require_some(fits, failures)
        return RollingQuantileVarFit._joined(list(fits.values()), failures, windows.dates)

    def noise_floor(
        self, quantile: float | None = None, *, window: int | None = None, draws: int = DRAWS, seed: int = 0
    ) -> NoiseFloor:
        """The total index that noise alone gives.

        The placebo copies keep each series' own lags, its factors and the calendar of volatility. They lose the links
        that `covariance` counts: lagged ones for "diagonal", and same-day ones too for the others.

        Parameters
        ----------
        quantile : float, optional
            Between 0 and 1. The default is the mean.
        window : int, optional
            Judge the last `window` rows. The default is the whole sample.
        draws : int
            The number of placebo copies, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        NoiseFloor
            The placebo copies' totals, what each node sends in them, and their null in words.
        """
        last = self.windows(window or None)[-1:]
        return self.window_floors(last, quantile, [self._settings.horizon], draws, seed)[0]

    def tail_dependence_floor(
        self, quantile: float = 0.95, *, window: int | None = None, draws: int = DRAWS, seed: int = 0
    ) -> NoiseFloor:
        """The relative tail dependence that noise and skewness alone give, on the copies behind `noise_floor`.

        Parameters
        ----------
        quantile : float
            The floor is for the total here less that at 1 − `quantile`. So 0.95 asks whether rises spread more
            than falls, and 0.05 the reverse.
        window, draws, seed : int
            As in `noise_floor`.

        Returns
        -------
        NoiseFloor
            The difference of the two totals in each copy.
        """
        first = self.noise_floor(quantile, window=window, draws=draws, seed=seed)
        second = self.noise_floor(round(1 - quantile, 12), window=window, draws=draws, seed=seed)
        return difference_floor(first, second)

    def uncertainty(
        self,
        quantile: float | None = None,
        *,
        window: int | None = None,
        level: float = LEVEL,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> Uncertainty:
        """Bands for the total and for what each node sends, and how often each node leads.

        At the mean, without a penalty, they are for the true values. Otherwise the estimate is biased, so they say
        how much it moves from sample to sample, and not where the truth is.

        Parameters
        ----------
        quantile : float, optional
            Between 0 and 1. The default is the mean.
        window : int, optional
            Use the last `window` rows. The default is the whole sample.
        level : float
            The bands' nominal coverage.
        draws : int
            The number of resamples, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        Uncertainty
            Its `covers` says which kind the bands are.
        """
        last = self.windows(window or None)[-1:]
        return self.window_bands(last, quantile, [self._settings.horizon], level, draws, seed)[0]

    def scoreboard(
        self, quantile: float | None = None, *, window: int | None = None, step: Step = REFIT_EVERY
    ) -> Scoreboard:
        """Whether the network helps to forecast one step ahead, out of sample.

        The factors enter on the same day, so the forecasts, with links and without, are given that day's factors.

        Parameters
        ----------
        quantile : float, optional
            Between 0 and 1. The default is the mean.
        window : int, optional
            The observations behind each forecast. The default is half the sample.
        step : int or "month"
            The rows from one refit to the next.

        Returns
        -------
        Scoreboard
            The loss against the same model without links and against a constant, and the exceedance rate.
        """
        if window is None:
            window = len(self.data) // 2
            self.check_length(window, "first half of the sample")
        windows = self.windows(window, step)
        checked = None if quantile is None else check_quantile(quantile)
        return scoreboard(self.data, self._factors.to_numpy(), windows, self._select(windows).samples, checked)

    def residual_correlations(self, *, with_factors: bool = True) -> pd.DataFrame:
        """Cross-correlations of the mean fit's residuals. Good factors leave little (section 4.1).

        Parameters
        ----------
        with_factors : bool
            False leaves the factors out, for comparison.

        Returns
        -------
        pandas.DataFrame
            The correlation matrix.
        """
        sample = self._one_window(self.windows()).samples[0]
        if not with_factors:
            sample = sample.without_factors()
        covariance = sample.mean_fit.covariance[0]
        deviation = np.sqrt(np.diag(covariance))
        names = self.data.columns[sample.series]
        return pd.DataFrame(covariance / np.outer(deviation, deviation), index=names, columns=names)
