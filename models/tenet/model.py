"""TENET (Härdle, Wang and Yu): tail networks from single-index quantile regressions."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.dates import label_in
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_changes
from ..core.losses import Losses, Tail, oriented
from ..core.model import Model
from ..core.noise import NoiseFloor
from ..core.scoreboard import Scoreboard
from ..core.settings import check_quantile, require_count
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, over_windows
from . import bands, forecasts, placebo
from .advice import gains_fitted, too_many_firms
from .cutting import Cut, Sample
from .firms import aligned_characteristics, aligned_sizes
from .method import FEWEST_ROWS, SingleIndexMethod
from .regressions import SingleIndexFit
from .results import LAYERS, Layer, RollingTenetFit, TenetFit
from .screened import FEWEST_FIRMS
from .settings import DEFAULT, QUANTILE, TenetSettings


class Tenet(Model):
    """Each firm's tail, given the other firms' returns, lagged factors and its own lagged characteristics.

    Parameters
    ----------
    returns : pandas.DataFrame
        A row per date and a column per firm. There may be more firms than rows.
    factors : pandas.DataFrame, optional
        Macro state variables on the same dates.
    characteristics : mapping of str to pandas.DataFrame, optional
        Frames like `returns`, as from `firm_characteristics`.
    sizes : pandas.DataFrame or pandas.Series, optional
        Market caps by date and firm, or a fixed size per firm. SRR and SRE need them.
    system : pandas.Series, optional
        The return for Adrian and Brunnermeier's measures. The default is the firms' size-weighted mean.
    method : SingleIndexMethod, optional
        How the single-index regressions are estimated. Its "screened" recipe finds far fewer false links.
    factor_lag : {0, 1}
        0 is for factors and characteristics that are already lagged.
    standardise : bool
        Give all returns the same spread before selection. Otherwise volatile firms are chosen more often.
    dead_after : int
        A firm whose return is zero for this many observations leaves the network.
    losses : str or mapping, optional
        The tail in which the firms lose ("lower" or "upper") or their kind, such as "cds", for all or by firm. If they
        differ, those that lose in the upper tail are negated. The default is the lower tail.
    system_loss : str, optional
        The same for `system`, which is negated if it loses in the other tail than the firms.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from spillnet.models import Tenet
    >>> returns = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 5)), columns=list("ABCDE"))
    >>> returns["A"] *= 3
    >>> returns[["B", "C"]] += returns[["A"]].to_numpy()
    >>> Tenet(returns).fit(0.05).single_index.nodes["out"].idxmax()
    'A'
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        characteristics: Mapping[str, pd.DataFrame] | None = None,
        sizes: pd.DataFrame | pd.Series | None = None,
        system: pd.Series | None = None,
        method: SingleIndexMethod | None = None,
        factor_lag: int = DEFAULT.factor_lag,
        standardise: bool = DEFAULT.standardise,
        dead_after: int = DEFAULT.dead_after,
        losses: Losses | None = None,
        system_loss: str | None = None,
    ) -> None:
        settings = TenetSettings.checked(factor_lag=factor_lag, standardise=standardise, dead_after=dead_after)
        notes: list[str] = []
        turned = oriented(checked_changes(returns, "returns", notes), losses, "lower")
        notes += turned.notes
        self.loss_tail = turned.tail
        self._losses_known = losses is not None
        self.returns = turned.data
        self.factors = aligned_factors(factors, self.returns.index, notes)
        self.characteristics = aligned_characteristics(characteristics or {}, self.returns, notes)
        self.sizes = None if sizes is None else aligned_sizes(sizes, self.returns, notes)
        self.system = None if system is None else _system(system, system_loss, self.returns.index, turned.tail, notes)
        super().__init__(self.returns, notes)
        self.method = method or SingleIndexMethod()
        self.factor_lag = settings.factor_lag
        self.standardise = settings.standardise
        self.dead_after = settings.dead_after
        if standardise and self.method.recipe == "authors":
            raise OptionError('recipe = "authors" leaves returns unscaled. Remove it, or standardise.')
        if self.method.recipe == "screened" and self.returns.shape[1] < FEWEST_FIRMS:
            raise OptionError(
                f'recipe = "screened" takes the market from the other firms, and needs at least {FEWEST_FIRMS} firms. '
                f'There are {self.returns.shape[1]}: add more, or use recipe = "paper".'
            )
        names = pd.Index([*self.returns, *self.factors, *self.characteristics])
        if names.has_duplicates:
            raise OptionError(
                f"{names[names.duplicated()][0]!r} is among more than one of the returns, factors and "
                "characteristics. Remove or rename one."
            )

    def fit(self, quantile: float = QUANTILE, *, end: Any = None, window: int | None = None) -> TenetFit:
        """The three steps on one window, which by default is the whole sample.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        end : date, optional
            The window's last date. The default is the sample's.
        window : int, optional
            The observations up to `end`, the one lost to the lag included. The default is all of them.

        Returns
        -------
        TenetFit
            VaR, CoVaR and both networks.
        """
        return self.fit_window(self._span(end, window), quantile)

    def rolling(self, quantile: float = QUANTILE, *, window: int, step: Step = 1) -> RollingTenetFit:
        """`fit` on rolling windows, each on its own.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        window : int
            The observations in each window, the one lost to the lag included.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingTenetFit
            The fits by date, with their backtests.
        """
        fits, failures = over_windows(lambda one: self.fit_window(one, quantile), self.windows(window, step))
        return RollingTenetFit(quantile, fits, failures, self.returns)

    def regression(
        self, firm: Hashable, quantile: float = QUANTILE, *, end: Any = None, window: int | None = None
    ) -> SingleIndexFit:
        """One firm's single-index regression, as `fit` makes it.

        Parameters
        ----------
        firm : Hashable
            A column of the returns.
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        end : date, optional
            The window's last date. The default is the sample's.
        window : int, optional
            The observations up to `end`, the one lost to the lag included. The default is all of them.

        Returns
        -------
        SingleIndexFit
            Its direction and its link function.
        """
        if firm not in self.returns:
            raise OptionError(f"There is no firm {firm!r} among the returns' columns.")
        cut = self._cut(self._span(end, window))
        if firm in cut.excluded:
            raise InputError(f"{firm} is not in this window's network ({cut.excluded[firm]}).")
        return cut.window.regression(cut.window.returns.columns.get_loc(firm), check_quantile(quantile))

    def floors(
        self,
        quantile: float = QUANTILE,
        *,
        end: Any = None,
        window: int | None = None,
        seed: int = 0,
        draws: int | None = None,
    ) -> dict[Layer, NoiseFloor]:
        """What the networks would be if the firms moved together only through the market.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        end : date, optional
            The window's last date. The default is the sample's.
        window : int, optional
            The observations up to `end`, the one lost to the lag included. The default is all of them.
        seed : int
            The same seed gives the same floor.
        draws : int, optional
            The placebo copies, at least 4. From fewer than 19, the draws are made by recombining the firms' rows.
            The default is 100 / firms, within those limits. The screened recipe needs 19.

        Returns
        -------
        dict of str to NoiseFloor
            By layer. `sent` is in `sre` if there are sizes, and otherwise in `out`.
        """
        data = self._cut(self._span(end, window)).window
        copies = placebo.default_copies(data.returns.shape[1], self.method.recipe) if draws is None else draws
        require_count("draws", copies, placebo.fewest_copies(self.method.recipe))
        return dict(zip(LAYERS, placebo.floors(data, check_quantile(quantile), copies, seed), strict=True))

    def noise_floor(
        self,
        quantile: float = QUANTILE,
        *,
        end: Any = None,
        window: int | None = None,
        seed: int = 0,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """The totals that the market alone would give: `floors`, as a table.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        end : date, optional
            The window's last date. The default is the sample's.
        window : int, optional
            The observations up to `end`, the one lost to the lag included. The default is all of them.
        seed : int
            The same seed gives the same floor.
        draws : int, optional
            The placebo copies, at least 4. From fewer than 19, the draws are made by recombining the firms' rows.
            The default is 100 / firms, within those limits. The screened recipe needs 19.

        Returns
        -------
        pandas.DataFrame
            By layer, the total's `mean`, `p95` and `median`. Its `attrs["null"]` says what the placebo copies lack.
        """
        floors = self.floors(quantile, end=end, window=window, seed=seed, draws=draws)
        figures = [(floor.draws.mean(), floor.p95, floor.median) for floor in floors.values()]
        table = pd.DataFrame(figures, index=list(floors), columns=["mean", "p95", "median"])
        table.attrs["null"] = placebo.NULL
        return table

    def uncertainty(
        self,
        quantile: float = QUANTILE,
        *,
        end: Any = None,
        window: int | None = None,
        level: float = LEVEL,
        draws: int | None = None,
        seed: int = 0,
    ) -> Uncertainty:
        """How much the single-index network moves from sample to sample, by refitting it on halves of the rows.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        end : date, optional
            The window's last date. The default is the sample's.
        window : int, optional
            The observations up to `end`, the one lost to the lag included. The default is all of them.
        level : float
            The bands' nominal coverage.
        draws : int, optional
            The halves, at least 10. The default is 20, or 10 for a window of over 10,000 returns.
        seed : int
            The same seed gives the same bands.

        Returns
        -------
        Uncertainty
            Bands for the estimator's own average. `to` is `sre` if there are sizes, and otherwise `out`.
        """
        return self._uncertainty(quantile, self._span(end, window), level, draws, seed)

    def _uncertainty(
        self, quantile: float, span: Windows, level: float, draws: int | None, seed: int, fit: TenetFit | None = None
    ) -> Uncertainty:
        """`fit` spares a refit. Nothing in it tells whether it is this model's, of `span`, so users cannot pass one."""
        needed = 2 * self._rows_needed(span.size)[0] - self.factor_lag
        if span.size < needed:
            raise InputError(f"Bands refit half of the {span.size} observations, and need at least {needed}.")
        data = self._cut(span).window
        halves = bands.default_halves(data) if draws is None else draws
        require_count("draws", halves, bands.FEWEST_HALVES)
        fitted = None if fit is None else fit.single_index
        return bands.uncertainty(data, check_quantile(quantile), check_level(level), halves, seed, fitted)

    def scoreboard(
        self, quantile: float = QUANTILE, *, window: int | None = None, step: int | None = None
    ) -> Scoreboard:
        """Whether the links help to forecast a firm's quantile, given the other firms' returns in the same period.

        Without links, a firm has only the others' mean and its controls. So the market alone does not pass.

        Parameters
        ----------
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.
        window : int, optional
            The observations in each fit. The default is half of the sample.
        step : int, optional
            The rows that a fit serves before the next. The default is `window`. Only the latest eight fits are made.

        Returns
        -------
        Scoreboard
            The losses out of sample, and the verdict.
        """
        if window is None:
            window = max(len(self.returns) // 2, self._rows_needed(len(self.returns))[0])
        windows = self.windows(window, window if step is None else step)
        return forecasts.scoreboard(self._sample, windows, check_quantile(quantile))

    def fit_window(self, window: Windows, quantile: float = QUANTILE) -> TenetFit:
        """`fit` on one of `windows`.

        Parameters
        ----------
        window : Windows
            A single window.
        quantile : float
            Between 0 and 1. Losses lie in the model's `loss_tail`.

        Returns
        -------
        TenetFit
            VaR, CoVaR and both networks.
        """
        quantile = check_quantile(quantile)
        cut = self._cut(window)
        risk = cut.window.risk(quantile)
        layers = cut.window.networks(quantile)
        warnings = (
            *self.warnings,
            *(gains_fitted(quantile, self.loss_tail) if self._losses_known else []),
            *too_many_firms(self.returns.shape[1], window.size, self.method.recipe),
        )
        return TenetFit(window.date, quantile, risk, *layers, cut.excluded, cut.dropped, warnings, cut.size_notes)

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        factors = self.factors.shape[1]
        return max(FEWEST_ROWS, factors + 5) + self.factor_lag, f"a VaR with {factors} factors"

    def _span(self, end: Any, window: int | None) -> Windows:
        count = len(self.returns.loc[: None if end is None else label_in(self.returns.index, end)])
        self.check_length(count if window is None else window, "sample" if window is None else "window")
        if window is not None and window > count:
            raise InputError(f"window = {window} is longer than the {count} observations up to {end or 'the end'}.")
        return Windows(self.returns.index, np.array([count - 1]), window or count)

    @property
    def _sample(self) -> Sample:
        data = (self.returns, self.factors, self.characteristics, self.sizes, self.system)
        return Sample(*data, self.method, self.factor_lag, self.standardise, self.dead_after)

    def _cut(self, window: Windows) -> Cut:
        return self._sample.cut(window)


def _system(system: pd.Series, loss: str | None, rows: pd.Index, tail: Tail, notes: list[str]) -> pd.Series:
    given = aligned_factors(system, rows, notes, "the system's returns").iloc[:, [0]]
    turned = oriented(given, loss, tail, always=True)
    notes += turned.notes
    return turned.data.iloc[:, 0]
