"""Market proxies of bond quality, and whether the network forecasts their ranking (section 6)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtr, stdtr

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import checked_changes, checked_frame, warn
from ..core.gaps import looks_like_a_level
from ..core.identity import match, plain_members
from ..core.losses import Losses, oriented
from ..core.summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FEWEST_BONDS = 5
_FEWEST_DAYS = 10
_ENOUGH_TO_TELL_LEVELS = 250  # rows


class BondQuality:
    """Four market proxies of a bond's quality, from daily frames that name each bond alike.

    Parameters
    ----------
    yield_changes : pandas.DataFrame
        By date. They give `realised_volatility`.
    cds_changes : pandas.DataFrame, optional
        They give `cds_correlation`.
    yields : pandas.DataFrame, optional
        Levels. With `benchmark`, they give `mean_spread` and `max_spread`.
    benchmark : str, optional
        The column of `yields` that spreads are over.
    bond_loss : str or mapping
        The tail in which `yield_changes` are losses, as in `TailGranger`: "lower" if they are bond returns.

    References
    ----------
    Corsi, Lillo, Pirino and Trapin (2018), section 6.1.
    """

    def __init__(
        self,
        yield_changes: pd.DataFrame,
        cds_changes: pd.DataFrame | None = None,
        yields: pd.DataFrame | None = None,
        benchmark: str | None = None,
        *,
        bond_loss: Losses = "upper",
    ) -> None:
        changes = checked_changes(yield_changes, "yield_changes", [], least_columns=1, gaps_exclude=False)
        if not isinstance(changes.index, pd.DatetimeIndex):
            raise InputError("yield_changes must be indexed by date.")
        self._days = changes.index
        self._bonds = changes.columns
        self._changes = oriented(changes, bond_loss, "upper", always=True).data.to_numpy()
        self._cds = self._spreads = None
        if cds_changes is not None:
            cds = checked_changes(cds_changes, "cds_changes", [], least_columns=1, gaps_exclude=False)
            self._cds = self._by_bond(cds, "cds_changes")
        if yields is not None:
            yields = checked_frame(yields, "yields", least_columns=1)
            if benchmark not in yields:
                raise OptionError(f"benchmark must be one of the columns of yields, such as {yields.columns[0]!r}.")
            long = [own.dropna().to_numpy() for _, own in yields.items() if own.count() >= _ENOUGH_TO_TELL_LEVELS]
            if long and not any(looks_like_a_level(own) or own.min() > 0 for own in long):
                warn("yields look like changes and not levels, so their spreads mean nothing. Pass the yields.")
            self._spreads = self._by_bond(yields.sub(yields[benchmark], axis=0), "yields")

    def proxies(self, after: object = None, until: object = None, *, coverage: float = 0.8) -> pd.DataFrame:
        """Each bond's proxies over a span of days.

        Parameters
        ----------
        after, until : date-like, optional
            The span excludes the first and includes the second. The default is all the data.
        coverage : float
            The share of its days that a proxy needs, or it is NaN.

        Returns
        -------
        pandas.DataFrame
            A row per bond. A proxy without its inputs is left out.
        """
        first = 0 if after is None else self._days.searchsorted(pd.Timestamp(after), side="right")
        last = len(self._days) if until is None else self._days.searchsorted(pd.Timestamp(until), side="right")
        changes = self._changes[first:last]
        needed = max(coverage * (last - first), _FEWEST_DAYS)

        def covered(values: Floats, inputs: Floats) -> Floats:
            return np.where(np.isfinite(inputs).sum(axis=0) >= needed, values, np.nan)

        proxies = {"realised_volatility": covered(np.nansum(changes**2, axis=0), changes)}
        if self._cds is not None:
            cds = self._cds[first:last]
            x = _centred(np.where(np.isnan(cds), np.nan, changes))
            y = _centred(np.where(np.isnan(changes), np.nan, cds))
            scale = np.sqrt(np.nansum(x**2, axis=0) * np.nansum(y**2, axis=0))
            proxies["cds_correlation"] = covered(1 - np.nansum(x * y, axis=0) / np.where(scale > 0, scale, np.nan), x)
        if self._spreads is not None:
            spreads = self._spreads[first:last]
            proxies["mean_spread"] = covered(_mean(spreads), spreads)
            proxies["max_spread"] = covered(np.fmax.reduce(spreads, axis=0, initial=-np.inf), spreads)
        return pd.DataFrame(proxies, index=self._bonds)

    def _by_bond(self, frame: pd.DataFrame, what: str) -> Floats:
        matches = match(plain_members(self._bonds), {name: name for name in frame})
        for note in matches.notes(f"column of {what}"):
            warn(note)
        return np.asarray(matches.columns_of(frame).reindex(index=self._days, columns=self._bonds), dtype=float)


@dataclass(frozen=True)
class RankRegression(Result):
    """Equations 12 to 14 on one cross-section. NaN where a model fits perfectly or is not identified.

    Attributes
    ----------
    bonds : int
        The number ranked.
    slope, std_error, t : float
        Of the centrality's rank, beside the proxy's own past (13).
    f : float
        (13) against the past alone (12): the square of `t`.
    p_value : float
        Of both.
    slope_alone, std_error_alone, t_alone, p_value_alone : float
        Of the centrality's rank in place of the proxy's own past (14).
    vuong : float
        Above 0, (14) fits better than (12).
    p_value_vuong : float
        One-sided: small when the network beats the proxy's own past. With a dozen bonds it rejects twice too often.
    """

    bonds: int
    slope: float
    std_error: float
    t: float
    f: float
    p_value: float
    slope_alone: float
    std_error_alone: float
    t_alone: float
    p_value_alone: float
    vuong: float
    p_value_vuong: float

    def summary(self) -> Summary:
        rows = {
            "beside the past": (self.slope, self.std_error, self.t, self.p_value),
            "alone": (self.slope_alone, self.std_error_alone, self.t_alone, self.p_value_alone),
        }
        table = pd.DataFrame(list(rows.values()), list(rows), ["slope", "std error", "t", "p-value"])
        facts = {"Bonds": self.bonds, "Vuong": self.vuong, "Its p-value (uncalibrated)": self.p_value_vuong}
        warnings = ["The ranks fit exactly, so a test is missing."] * bool(table.isna().any(axis=None))
        return Summary("Rank regression", facts, {"The rank by centrality": table}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.summary().table[["t"]], "t-statistic")


def rank_regression(future: pd.Series, past: pd.Series, centrality: pd.Series) -> RankRegression:
    """Regress the bonds' rank by a proxy on their earlier ranks by it and by centrality. Ties share a rank.

    Parameters
    ----------
    future, past : pandas.Series
        The proxy by bond, after the network's date and before it.
    centrality : pandas.Series
        By bond, such as a network's `in_share`.

    Returns
    -------
    RankRegression
        The slopes and their tests.

    References
    ----------
    Corsi, Lillo, Pirino and Trapin (2018), section 6.2.
    """
    table = np.column_stack([own.reindex(future.index).to_numpy(dtype=float) for own in (future, past, centrality)])
    table = table[np.isfinite(table).all(axis=1)]
    if (n := len(table)) < FEWEST_BONDS:
        raise InputError(f"{n} bonds have all three values, and {FEWEST_BONDS} are needed.")
    y, lag, x = np.sign(table[:, None] - table).sum(axis=1).T / 2  # ranks less their mean
    if not x.any():
        raise InputError("every bond is equally central, so there is no ranking.")
    by_lag = _residuals(y, lag)
    slope, error = _slope(by_lag, _residuals(x, lag), n - 3)
    slope_alone, error_alone = _slope(y, x, n - 2)
    t = slope / error
    t_alone = slope_alone / error_alone
    vuong = _vuong(_residuals(y, x), by_lag)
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
