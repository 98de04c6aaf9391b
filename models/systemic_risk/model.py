"""The firm-level measures on DataFrames."""

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.frames import aligned_factors, checked_changes, checked_frame, warn
from ..core.gaps import looks_like_a_level
from ..core.losses import Losses, oriented
from ..core.model import Model
from ..core.noise import NoiseFloor, check_draws
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, over_windows, require_some
from .accounts import known_accounts
from .estimation import Firms
from .results import RollingSystemicRiskFit, SystemicRiskFit
from .settings import BAND_DRAWS, DEFAULT, FLOOR_DRAWS, SystemicRiskSettings

_FEWEST_TAIL_DAYS = 2


class SystemicRisk(Model):
    """MES, LRMES, SRISK and ΔCoVaR for each firm; total SRISK, the absorption ratio and turbulence for the system.

    Parameters
    ----------
    data : pandas.DataFrame
        Returns: a row per date and a column per firm. A firm is missing before it enters and after it fails.
    market : pandas.Series
        The market's returns, in the same units.
    market_cap : pandas.DataFrame, optional
        Market values by date and firm.
    liabilities : pandas.DataFrame, optional
        Book liabilities by firm, dated by the end of their quarter, in the units of `market_cap`. SRISK needs both.
    factors : pandas.DataFrame, optional
        State variables for ΔCoVaR. The day before's values are used.
    quantile : float
        The share of days that are the tail, for MES and ΔCoVaR.
    market_fall : float
        The share of its value that the market loses in LRMES's crisis.
    capital_ratio : float
        The share of its assets that a firm should hold as equity.
    publication_lag : int
        The days from a quarter's end until its accounts are known.
    absorption_share : float
        The absorption ratio's principal components, as a share of the firms.
    losses, market_loss : str or mapping, optional
        The tail ("lower" or "upper") in which the firms and the market lose, or their kind. The default is "lower".
    dead_after : int
        A firm that is unchanged for this many observations is left out.

    References
    ----------
    Acharya, Pedersen, Philippon and Richardson (2017), "Measuring Systemic Risk".
    Brownlees and Engle (2017), "SRISK: A Conditional Capital Shortfall Measure of Systemic Risk".
    Adrian and Brunnermeier (2016), "CoVaR".
    Kritzman, Li, Page and Rigobon (2011), "Principal Components as a Measure of Systemic Risk".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import SystemicRisk
    >>> noise = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=["market", "bank", "insurer"])
    >>> returns = noise[["bank", "insurer"]] + np.outer(noise["market"], [2.0, 0.5])
    >>> SystemicRisk(returns, noise["market"]).fit().firms["mes"].idxmax()
    'bank'
    """

    windows_at_once = 128

    def __init__(
        self,
        data: pd.DataFrame,
        market: pd.Series,
        market_cap: pd.DataFrame | None = None,
        liabilities: pd.DataFrame | None = None,
        *,
        factors: pd.DataFrame | None = None,
        quantile: float = DEFAULT.quantile,
        market_fall: float = DEFAULT.market_fall,
        capital_ratio: float = DEFAULT.capital_ratio,
        publication_lag: int = DEFAULT.publication_lag,
        absorption_share: float = DEFAULT.absorption_share,
        losses: Losses | None = None,
        market_loss: str | None = None,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        settings = SystemicRiskSettings.checked(
            quantile=quantile,
            market_fall=market_fall,
            capital_ratio=capital_ratio,
            publication_lag=publication_lag,
            absorption_share=absorption_share,
            dead_after=dead_after,
        )
        notes: list[str] = []
        returns = oriented(checked_changes(data, "data", notes, least_columns=1), losses, "lower", always=True)
        super().__init__(returns.data, notes)
        system = oriented(self._checked_market(market), market_loss, "lower", always=True)
        notes += [*returns.notes, *system.notes]
        states = aligned_factors(factors, self.data.index, notes)
        states = pd.concat([states.iloc[:1], states.iloc[:-1]])  # the first day has none before it, and takes its own
        doubts: list[str] = []
        accounts = known_accounts(self.data, market_cap, liabilities, settings.publication_lag, doubts)
        notes += doubts
        for doubt in doubts:
            warn(doubt)
        self._firms = Firms(self.data, system.data.to_numpy()[:, 0], states.to_numpy(), accounts, settings)

    def fit(self) -> SystemicRiskFit:
        """Measure the whole sample, with the accounts known on its last date.

        Returns
        -------
        SystemicRiskFit
            Of the firms that span it.
        """
        whole = self.windows()
        return self.fit_windows(whole).at(whole.date)

    def rolling(self, *, window: int, step: Step = 1) -> RollingSystemicRiskFit:
        """Measure rolling windows, each dated by its last row.

        Parameters
        ----------
        window : int
            The observations in a window. A year of days is usual.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingSystemicRiskFit
            A firm is in each window that it spans.
        """
        windows = self.windows(window, step)
        fits, failures = over_windows(self.fit_windows, windows, self.windows_at_once)
        require_some(fits, failures)
        return RollingSystemicRiskFit._joined(list(fits.values()), failures, windows.dates)

    def noise_floor(self, *, window: int | None = None, draws: int = FLOOR_DRAWS, seed: int = 0) -> NoiseFloor:
        """The fit's `total` if no firm moved with the market. For SRISK, that is what leverage alone gives.

        Parameters
        ----------
        window : int, optional
            Judge the last window of this length. The default is the whole sample.
        draws : int
            The number of placebo copies, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        NoiseFloor
            The copies' totals. Its `sent` comes from other copies, in which every firm has the firms' mean beta.
        """
        return self.window_floor(self.windows(window)[-1:], draws, seed)

    def uncertainty(
        self, *, window: int | None = None, level: float = LEVEL, draws: int = BAND_DRAWS, seed: int = 0
    ) -> Uncertainty:
        """Bands for the fit's `total`, and for each firm's SRISK or, without accounts, its MES.

        Parameters
        ----------
        window : int, optional
            Judge the last window of this length. The default is the whole sample.
        level : float
            Their nominal coverage.
        draws : int
            The number of resamples, at least 19.
        seed : int
            Of their random numbers.

        Returns
        -------
        Uncertainty
            Its `to` is the firm's measure.
        """
        return self.window_uncertainty(self.windows(window)[-1:], level, draws, seed)

    def fit_windows(self, windows: Windows) -> RollingSystemicRiskFit:
        """`rolling` on chosen windows.

        Parameters
        ----------
        windows : Windows
            Some of those that `windows` gives.

        Returns
        -------
        RollingSystemicRiskFit
            It raises `InputError` if any of them cannot be fitted.
        """
        return self._firms.fit(windows, tuple(self.warnings))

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
        return self._firms.sample(window).floor(draws, seed)

    def window_uncertainty(self, window: Windows, level: float, draws: int, seed: int) -> Uncertainty:
        """`uncertainty` of a chosen window.

        Parameters
        ----------
        window : Windows
            One of those that `windows` gives.
        level : float
            As in `uncertainty`.
        draws, seed : int
            As in `uncertainty`.

        Returns
        -------
        Uncertainty
            From that window's rows alone.
        """
        check_draws(draws)
        return self._firms.sample(window).uncertainty(check_level(level), draws, seed)

    @property
    def accounts(self) -> dict[str, pd.DataFrame]:
        """`market_cap` and `liabilities` as they were known on each of the data's dates, if they were given."""
        items = self._firms.accounts._asdict() if self._firms.accounts else {}
        return {name: pd.DataFrame(values, self.data.index, self.data.columns) for name, values in items.items()}

    def _checked_market(self, market: pd.Series) -> pd.DataFrame:
        frame = checked_frame(market, "market", least_columns=1, notes=self.warnings)
        if frame.shape[1] > 1:
            raise InputError(f"market must be one series, and is {frame.shape[1]}. Choose an index, or average them.")
        if looks_like_a_level(frame.iloc[:, 0].dropna().to_numpy()):
            warn("market looks like a level and not a return. Pass its changes, as for the firms.", self.warnings)
        return aligned_factors(frame, self.data.index, self.warnings, "the market's returns")

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        quantile, factors = self._firms.settings.quantile, self._firms.states.shape[1]
        tail_days = _FEWEST_TAIL_DAYS + factors
        return int(np.ceil(tail_days / quantile)), f"{tail_days} days in a {quantile:.0%} tail"
