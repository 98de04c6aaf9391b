"""The linear Granger network on a DataFrame."""

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.frames import checked_changes
from ..core.model import Model
from ..core.noise import NoiseFloor, check_draws
from ..core.screening import screen
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, over_windows, require_some
from ..tail_granger.garch import garch_filtered
from .inference import floor_of, uncertainty_of
from .pairs import PairTests
from .results import LinearGrangerFit, RollingLinearGrangerFit
from .settings import DEFAULT, DRAWS, LinearGrangerSettings, Prefilter, Test

_SPARE_ROWS = 20
_NO_FDR = "With fdr off, about {:.0%} of unrelated pairs are links by chance."
_F_TEST = "The F test is uncalibrated: it finds too many links where volatility is shared, even after the filter."


class LinearGranger(Model):
    """A link runs from one series to another if its past helps to forecast the other, beyond the other's own past.

    Parameters
    ----------
    data : pandas.DataFrame
        Stationary series (changes or returns): a row per date and a column per series.
    lags : int
        Of both series in each pair's regression.
    prefilter : {"garch", "none"}
        Divide each series by its GARCH(1,1) volatility first, as the paper does. Each window has its own fit.
    test : {"robust", "f"}
        A score test that allows for changing volatility, or the textbook F test.
    significance : float
        The false-discovery rate, or without `fdr` the level of each pair's test.
    fdr : bool
        Control false discoveries among a window's pairs, by Benjamini and Hochberg's procedure.
    dead_after : int
        A series that is unchanged for this many observations leaves the network.

    References
    ----------
    Billio, Getmansky, Lo and Pelizzon (2012), "Econometric Measures of Connectedness and Systemic Risk in the Finance
    and Insurance Sectors".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import LinearGranger
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=["bank", "fund", "insurer"])
    >>> returns["fund"] += 0.5 * returns["bank"].shift(fill_value=0)
    >>> LinearGranger(returns).fit().nodes["out_degree"].to_dict()
    {'bank': 1.0, 'fund': 0.0, 'insurer': 0.0}
    """

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        lags: int = DEFAULT.lags,
        prefilter: Prefilter = DEFAULT.prefilter,
        test: Test = DEFAULT.test,
        significance: float = DEFAULT.significance,
        fdr: bool = DEFAULT.fdr,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        self._settings = LinearGrangerSettings.checked(
            lags=lags, prefilter=prefilter, test=test, significance=significance, fdr=fdr, dead_after=dead_after
        )
        notes = [] if fdr else [_NO_FDR.format(significance)]
        if test == "f":
            notes.append(_F_TEST)
        super().__init__(checked_changes(data, "data", notes), notes)

    def fit(self) -> LinearGrangerFit:
        """Test every ordered pair on the whole sample.

        Returns
        -------
        LinearGrangerFit
            The links and their p-values.
        """
        return self.fit_window(self.windows())

    def rolling(self, *, window: int, step: Step = 1) -> RollingLinearGrangerFit:
        """Fit rolling windows, each dated by its last row.

        Parameters
        ----------
        window : int
            The observations in a window, those lost to lags included.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingLinearGrangerFit
            The networks by date.
        """
        windows = self.windows(window, step)
        fits, failures = over_windows(self.fit_window, windows)
        require_some(fits, failures)
        return RollingLinearGrangerFit(windows.dates, fits, failures)

    def noise_floor(self, *, window: int | None = None, draws: int = DRAWS, seed: int = 0) -> NoiseFloor:
        """The density if no series moved another later, with same-day correlation and volatility as they are.

        Parameters
        ----------
        window : int, optional
            Judge the last window of this length. The default is the whole sample.
        draws : int
            The number of placebos, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        NoiseFloor
            The placebos' densities. Its `sent` holds their out_share.
        """
        return self.window_floor(self.windows(window)[-1:], draws, seed)

    def uncertainty(
        self, *, window: int | None = None, level: float = LEVEL, draws: int = DRAWS, seed: int = 0
    ) -> Uncertainty:
        """How far the density and each node's out_share would move from sample to sample.

        Parameters
        ----------
        window : int, optional
            Judge the last window of this length. The default is the whole sample.
        level : float
            The bands' nominal coverage.
        draws : int
            The number of resamples, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        Uncertainty
            Its `total` is the density, and its `to` the out_share.
        """
        return self.window_uncertainty(self.windows(window)[-1:], level, draws, seed)

    def fit_window(self, window: Windows) -> LinearGrangerFit:
        """`fit` on a chosen window.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.

        Returns
        -------
        LinearGrangerFit
            From that window's rows alone.
        """
        tests, names, excluded = self._tests(window)
        p_values = tests.p_values(tests.scores())
        if np.isnan(p_values).all():
            raise InputError("No pair can be tested: the series move on too few of the same days.")
        links = pd.DataFrame(tests.links(p_values)[0], names, names)
        return LinearGrangerFit(links, pd.DataFrame(p_values[0], names, names), excluded, tuple(self.warnings))

    def window_floor(self, window: Windows, draws: int, seed: int) -> NoiseFloor:
        """`noise_floor` of a chosen window.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.
        draws, seed : int
            As in `noise_floor`.

        Returns
        -------
        NoiseFloor
            From that window's rows alone.
        """
        check_draws(draws)
        tests, names, _ = self._tests(window)
        return floor_of(tests, names, draws, seed)

    def window_uncertainty(self, window: Windows, level: float, draws: int, seed: int) -> Uncertainty:
        """`uncertainty` of a chosen window.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.
        level, draws, seed
            As in `uncertainty`.

        Returns
        -------
        Uncertainty
            From that window's rows alone.
        """
        check_draws(draws)
        tests, names, _ = self._tests(window)
        return uncertainty_of(tests, names, check_level(level), draws, seed)

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        return 3 * self._settings.lags + 1 + _SPARE_ROWS, f"a test of {self._settings.lags} lags"

    def _tests(self, window: Windows) -> tuple[PairTests, pd.Index, dict[str, str]]:
        """The window's tests, the series in them, and why the others are not."""
        names = self.data.columns
        values = np.array(self.data.iloc[window.rows], order="C")
        last = np.array([window.size - 1])
        found = screen(values, names, last, window.size, dead_after=self._settings.dead_after, combinations=False)
        reasons = found.reasons[0]
        if self._settings.prefilter == "garch":
            for column in np.flatnonzero(reasons == ""):
                try:
                    values[:, column] = garch_filtered(values[:, column], "compiled")
                except InputError as error:
                    reasons[column] = str(error)
        used = reasons == ""
        excluded = dict(zip(names[~used], reasons[~used], strict=True))
        if used.sum() < 2:
            causes = "; ".join(f"{name}: {why}" for name, why in list(excluded.items())[:5])
            raise InputError(f"Fewer than two series are usable ({causes}).")
        return PairTests(values[:, used], self._settings), names[used], excluded
