"""TENET (Härdle, Wang and Yu): tail networks from single-index quantile regressions."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.dates import label_in
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_changes, checked_frame
from ..core.model import Model
from ..core.rank import independent_columns
from ..core.screening import screen
from ..core.settings import check_quantile
from ..core.windows import Step, Windows, over_windows
from .characteristics import latest
from .method import FEWEST_ROWS, SingleIndexMethod
from .regressions import SingleIndexFit
from .results import LAYERS, RollingTenetFit, TenetFit
from .settings import DEFAULT, QUANTILE, TenetSettings
from .window import Window

_ABSENT = "absent: no value on some days"


class Tenet(Model):
    """Each firm's tail, given the other firms' returns, lagged factors and its own lagged characteristics.

    `returns` has a column per firm. `characteristics` maps a name to a frame like `returns`, as from
    `firm_characteristics`. `sizes` is market caps by date and firm, or a fixed size per firm. `system` is
    the return for Adrian and Brunnermeier's measures; the default is the firms' size-weighted mean.
    `factor_lag=0` is for factors and characteristics that are already lagged.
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
    ) -> None:
        settings = TenetSettings.checked(factor_lag=factor_lag, standardise=standardise, dead_after=dead_after)
        notes: list[str] = []
        super().__init__(checked_changes(returns, "returns", notes), notes)
        self.returns = self.data
        rows, firms = self.returns.index, self.returns.columns
        self.factors = aligned_factors(factors, rows, notes)
        self.characteristics = {
            name: _by_firm(checked_frame(frame, name, least_columns=1, notes=notes), firms, name).reindex(rows)
            for name, frame in (characteristics or {}).items()
        }
        self.sizes = None if sizes is None else _sizes_by_row(sizes, rows, firms)
        self.system = (
            None if system is None else aligned_factors(system, rows, notes, "the system's returns").iloc[:, 0]
        )
        self.method = method or SingleIndexMethod()
        self.factor_lag = settings.factor_lag
        self.standardise = settings.standardise
        self.dead_after = settings.dead_after
        if standardise and self.method.recipe == "authors":
            raise OptionError('recipe = "authors" leaves returns unscaled. Remove it, or standardise.')
        names = pd.Index([*firms, *self.factors, *self.characteristics])
        if names.has_duplicates:
            raise OptionError(
                f"{names[names.duplicated()][0]!r} is among more than one of the returns, factors and "
                "characteristics. Remove or rename one."
            )

    def fit(self, quantile: float = QUANTILE, *, end: Any = None, window: int | None = None) -> TenetFit:
        """The `window` rows up to the date `end`. The defaults give the whole sample."""
        return self.fit_window(self._span(end, window), quantile)

    def rolling(self, quantile: float = QUANTILE, *, window: int, step: Step = 1) -> RollingTenetFit:
        """`window` counts the row lost to the lag. Each window is fitted on its own."""
        fits, failures = over_windows(lambda one: self.fit_window(one, quantile), self.windows(window, step))
        return RollingTenetFit(quantile, fits, failures, self.returns)

    def regression(
        self, firm: Hashable, quantile: float = QUANTILE, *, end: Any = None, window: int | None = None
    ) -> SingleIndexFit:
        """One firm's single-index fit in the same window as `fit`, with its link function and bands."""
        if firm not in self.returns:
            raise OptionError(f"There is no firm {firm!r} among the returns' columns.")
        data, excluded, _ = self._window(self._span(end, window))
        if firm in excluded:
            raise InputError(f"{firm} is not in this window's network ({excluded[str(firm)]}).")
        return data.regression(data.returns.columns.get_loc(firm), check_quantile(quantile))

    def noise_floor(
        self, quantile: float = QUANTILE, *, end: Any = None, window: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """By layer, the `mean` and `p95` of the total that unrelated firms with these same returns would have."""
        floors = self._window(self._span(end, window))[0].noise_floor(check_quantile(quantile), seed)
        return pd.DataFrame(floors, index=list(LAYERS), columns=["mean", "p95"])

    def fit_window(self, window: Windows, quantile: float = QUANTILE) -> TenetFit:
        """`fit` on one of `windows`."""
        quantile = check_quantile(quantile)
        data, excluded, dropped = self._window(window)
        risk, single_index, linear = data.fit(quantile)
        return TenetFit(window.date, quantile, risk, single_index, linear, excluded, dropped, tuple(self.warnings))

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        factors = self.factors.shape[1]
        return max(FEWEST_ROWS, factors + 5) + self.factor_lag, f"a VaR with {factors} factors"

    def _span(self, end: Any, window: int | None) -> Windows:
        count = len(self.returns.loc[: None if end is None else label_in(self.returns.index, end)])
        self.check_length(count if window is None else window, "sample" if window is None else "window")
        if window is not None and window > count:
            raise InputError(f"window = {window} is longer than the {count} observations up to {end or 'the end'}.")
        return Windows(self.returns.index, np.array([count - 1]), window or count)

    def _window(self, window: Windows) -> tuple[Window, dict[Any, str], pd.DataFrame]:
        """The window's data, the series left out of it, and the characteristics left out of single firms."""
        first, last = int(window.firsts[0]), int(window.ends[0])
        returns = self.returns.iloc[first + self.factor_lag : last + 1]
        n, names = len(returns), list(returns)
        found = screen(returns.to_numpy(), names, np.array([n - 1]), n, dead_after=self.dead_after, combinations=False)
        active = found.active[0]
        if active.sum() < 2:
            raise InputError("fewer than two firms have a complete, varying return")
        returns = returns.loc[:, active]
        # With no lag the forecast has only the last row to go on.
        lagged = np.minimum(np.arange(first, first + n + 1), last)
        factors = self.factors.to_numpy()[lagged]
        reasons = _unusable(factors)
        varying = np.flatnonzero(reasons == "")
        independent = independent_columns(np.column_stack([np.ones(n), factors[:-1, varying]]))[1:]
        reasons[varying[~independent]] = "copy: a combination of earlier factors"
        excluded = dict(zip([*names, *self.factors], [*found.reasons[0], *reasons], strict=True))

        own = np.zeros((len(returns.columns), n + 1, len(self.characteristics)))
        for position, frame in enumerate(self.characteristics.values()):
            own[:, :, position] = frame.to_numpy()[lagged][:, active].T
        why, traits = _unusable(own.transpose(1, 0, 2)), pd.Index(list(self.characteristics))
        firm, trait = np.nonzero(why != "")
        dropped = {"firm": returns.columns[firm], "characteristic": traits[trait], "reason": why[firm, trait]}

        sizes = None if self.sizes is None else self.sizes.iloc[first][active]
        data = Window(
            returns=returns,
            factors=factors[:, reasons == ""],
            characteristics=own,
            usable=why == "",
            names=pd.Index([*returns, *self.factors.columns[reasons == ""], *traits]),
            sizes=sizes,
            system=self._system(returns, sizes),
            method=self.method,
            standardise=self.standardise,
        )
        if data.system is None and self.system is not None:
            excluded[self.system.name or "system"] = _ABSENT
        return data, {name: reason for name, reason in excluded.items() if reason}, pd.DataFrame(dropped)

    def _system(self, returns: pd.DataFrame, sizes: pd.Series | None) -> Floats | None:
        if self.system is not None:
            given = self.system.loc[returns.index].to_numpy()
            return given if np.isfinite(given).all() else None
        weights = np.ones(returns.shape[1]) if sizes is None or sizes.isna().all() else sizes.fillna(0).to_numpy()
        return np.asarray(returns.to_numpy() @ (weights / weights.sum()))


def _unusable(values: Floats) -> np.ndarray:
    """Why each control cannot be used, or "". Rows are the first axis, and the last is the forecast's."""
    flat = np.ptp(values[:-1], axis=0) <= 1e-9 * np.abs(values[:-1]).max(axis=0)
    return np.where(np.isnan(values).any(axis=0), _ABSENT, np.where(flat, "constant", "")).astype(object)


def _by_firm(frame: pd.DataFrame, firms: pd.Index, what: str) -> pd.DataFrame:
    if not firms.isin(frame.columns).any():
        raise InputError(f"{what} names none of the firms. Label it like the returns' columns, such as {firms[0]!r}.")
    return frame.reindex(columns=firms)


def _sizes_by_row(sizes: pd.DataFrame | pd.Series, rows: pd.Index, firms: pd.Index) -> pd.DataFrame:
    if isinstance(sizes, pd.DataFrame):
        sizes = checked_frame(sizes, "sizes", least_columns=1)
        by_row = sizes if sizes.index.equals(rows) else latest(sizes, rows)
    else:
        fixed = checked_frame(pd.Series(sizes), "sizes", least_columns=1).iloc[:, 0]
        by_row = pd.DataFrame(np.tile(fixed, (len(rows), 1)), index=rows, columns=fixed.index)
    by_row = _by_firm(by_row, firms, "sizes")
    if (negative := (by_row < 0).any()).any():
        raise InputError(f"The size of {negative.idxmax()} is negative. Sizes are market values.")
    return by_row.where(by_row > 0)
