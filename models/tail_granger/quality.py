"""Market proxies of bond quality, and whether the network forecasts their ranking (section 6)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtr, stdtr

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame

FEWEST_BONDS = 5
_FEWEST_DAYS = 10


class BondQuality:
    """The four proxies of equation 11, from daily frames that name each bond alike.

    `cds_changes` gives `cds_correlation`. `yields` (levels) and `benchmark` (one of its columns) give
    `mean_spread` and `max_spread`. A proxy without its inputs is left out.
    """

    def __init__(
        self,
        yield_changes: pd.DataFrame,
        cds_changes: pd.DataFrame | None = None,
        yields: pd.DataFrame | None = None,
        benchmark: str | None = None,
    ) -> None:
        changes = checked_frame(yield_changes, "yield_changes", least_columns=1)
        if not isinstance(changes.index, pd.DatetimeIndex):
            raise InputError("yield_changes must be indexed by date.")
        self._days, self._bonds, self._changes = changes.index, changes.columns, changes.to_numpy()
        self._cds = self._spreads = None
        if cds_changes is not None:
            self._cds = checked_frame(cds_changes, "cds_changes", least_columns=1).reindex_like(changes).to_numpy()
        if yields is not None:
            yields = checked_frame(yields, "yields", least_columns=1)
            if benchmark not in yields:
                raise OptionError(f"benchmark must be one of the columns of yields, such as {yields.columns[0]!r}.")
            self._spreads = yields.sub(yields[benchmark], axis=0).reindex_like(changes).to_numpy()

    def proxies(self, after: object = None, until: object = None, *, coverage: float = 0.8) -> pd.DataFrame:
        """Each bond's proxies over the days in (after, until]. NaN if it has less than `coverage` of them."""
        first = 0 if after is None else self._days.searchsorted(pd.Timestamp(after), side="right")
        last = len(self._days) if until is None else self._days.searchsorted(pd.Timestamp(until), side="right")
        changes, needed = self._changes[first:last], max(coverage * (last - first), _FEWEST_DAYS)

        def covered(values: Floats, inputs: Floats) -> Floats:
            return np.where(np.isfinite(inputs).sum(axis=0) >= needed, values, np.nan)

        proxies = {"realised_volatility": covered(np.nansum(changes**2, axis=0), changes)}
        if self._cds is not None:
            cds = self._cds[first:last]
            x, y = _centred(changes + 0 * cds), _centred(cds + 0 * changes)
            scale = np.sqrt(np.nansum(x**2, axis=0) * np.nansum(y**2, axis=0))
            proxies["cds_correlation"] = covered(1 - np.nansum(x * y, axis=0) / np.where(scale > 0, scale, np.nan), x)
        if self._spreads is not None:
            spreads = self._spreads[first:last]
            proxies["mean_spread"] = covered(_mean(spreads), spreads)
            proxies["max_spread"] = covered(np.fmax.reduce(spreads, axis=0, initial=-np.inf), spreads)
        return pd.DataFrame(proxies, index=self._bonds)


@dataclass(frozen=True)
class RankRegression:
    """Equations 12 to 14 on one cross-section. NaN where a model fits perfectly or is not identified."""

    bonds: int
    slope: float  # of the centrality's rank, beside the proxy's own past (13)
    std_error: float
    t: float
    f: float  # (13) against (12): the square of t
    p_value: float  # of both
    slope_alone: float  # in place of the proxy's own past (14)
    std_error_alone: float
    t_alone: float
    p_value_alone: float
    vuong: float  # above 0, (14) fits better than (12)
    p_value_vuong: float  # one-sided: small when the network beats the proxy's own past


def rank_regression(future: pd.Series, past: pd.Series, centrality: pd.Series) -> RankRegression:
    """Regress the bonds' rank by a proxy on their earlier ranks by it and by centrality. Ties share a rank."""
    table = np.column_stack([own.reindex(future.index).to_numpy(dtype=float) for own in (future, past, centrality)])
    table = table[np.isfinite(table).all(axis=1)]
    if (n := len(table)) < FEWEST_BONDS:
        raise InputError(f"{n} bonds have all three values, and {FEWEST_BONDS} are needed.")
    y, lag, x = np.sign(table[:, None] - table).sum(axis=1).T / 2  # ranks less their mean
    if not x.any():
        raise InputError("every bond is equally central, so there is no ranking.")
    by_lag, by_network = _residuals(y, lag), _residuals(y, x)
    slope, error = _slope(by_lag, _residuals(x, lag), n - 3)
    slope_alone, error_alone = _slope(y, x, n - 2)
    t, t_alone, vuong = slope / error, slope_alone / error_alone, _vuong(by_network, by_lag)
    return RankRegression(
        bonds=n,
        slope=slope,
        std_error=error,
        t=t,
        f=t**2,
        p_value=float(fdtrc(1, n - 3, t**2)),
        slope_alone=slope_alone,
        std_error_alone=error_alone,
        t_alone=t_alone,
        p_value_alone=float(2 * stdtr(n - 2, -abs(t_alone))),
        vuong=vuong,
        p_value_vuong=float(ndtr(-vuong)),
    )


def _mean(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))


def _centred(values: Floats) -> Floats:
    return values - _mean(values)


def _vanishes(ranks: Floats) -> bool:
    return bool(ranks @ ranks < 1e-12)


def _residuals(y: Floats, x: Floats) -> Floats:
    return y if _vanishes(x) else np.asarray(y - x * (x @ y) / (x @ x))


def _slope(y: Floats, x: Floats, degrees: int) -> tuple[float, float]:
    if _vanishes(x):
        return np.nan, np.nan
    errors = _residuals(y, x)
    std_error = np.nan if _vanishes(errors) else np.sqrt(errors @ errors / degrees / (x @ x))
    return float(x @ y / (x @ x)), float(std_error)


def _vuong(first: Floats, second: Floats) -> float:
    """The standardised difference in Gaussian log-likelihood between two models, from their residuals."""
    if _vanishes(first) or _vanishes(second):
        return np.nan
    own, other = (-(np.log(np.mean(e**2)) + e**2 / np.mean(e**2)) / 2 for e in (first, second))
    gain = own - other
    return float(np.sqrt(len(gain)) * gain.mean() / gain.std()) if gain.std() > 1e-9 else np.nan
