"""Firm characteristics (section 3.1) from quarterly balance sheets."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.dates import as_dates, day_name
from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame

Interpolation = Literal["last", "cubic"]
PUBLICATION_LAG = 45  # days
STALE_AFTER = pd.Timedelta(days=400)  # long enough for annual accounts
LOOKS_AHEAD = "looks_ahead"  # the key in a frame's `attrs` by which a model knows to say so


def firm_characteristics(
    dates: Iterable[Any],
    *,
    assets: pd.DataFrame | None = None,
    equity: pd.DataFrame | None = None,
    liabilities: pd.DataFrame | None = None,
    short_term_debt: pd.DataFrame | None = None,
    cash: pd.DataFrame | None = None,
    market_cap: pd.DataFrame | None = None,
    publication_lag: int = PUBLICATION_LAG,
    interpolation: Interpolation = "last",
) -> dict[str, pd.DataFrame]:
    """The firm characteristics of TENET's section 3.1, as they were known on each date.

    Each item has a column per firm, and is dated by the end of its quarter or by the quarter itself.

    Parameters
    ----------
    dates : pandas.Index or list
        The returns' dates, in any spelling that the models read.
    assets, equity : pandas.DataFrame, optional
        Total assets and book equity.
    liabilities : pandas.DataFrame, optional
        The default is assets less equity.
    short_term_debt, cash : pandas.DataFrame, optional
        Both are needed for the maturity mismatch.
    market_cap : pandas.DataFrame, optional
        Market values, which are known on their own date.
    publication_lag : int
        The days from a balance sheet's date until it is known.
    interpolation : {"last", "cubic"}
        The last published value, or the paper's spline, which looks ahead.

    Returns
    -------
    dict of str to pandas.DataFrame
        Those of `leverage`, `maturity_mismatch`, `market_to_book` and `size` that the items allow. A ratio is missing
        while its denominator is not positive.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk", section 3.1.
    """
    rows = _checked_dates(dates)

    def known(item: pd.DataFrame, what: str) -> pd.DataFrame:
        return as_published(_dated(item, what), rows, publication_lag, interpolation)

    found = {}
    if equity is not None:
        equity = _dated(equity, "equity")
        book = _positive(known(equity, "equity"))
        if assets is not None:
            assets = _dated(assets, "assets")
            found["leverage"] = known(assets, "assets") / book
            liabilities = assets - equity if liabilities is None else liabilities
        if market_cap is not None:
            found["market_to_book"] = _positive(latest(_dated(market_cap, "market_cap"), rows)) / book
        found["size"] = np.log(book)
    if short_term_debt is not None or cash is not None:
        if short_term_debt is None or cash is None or liabilities is None:
            raise OptionError("Maturity mismatch needs short_term_debt, cash, and liabilities or assets and equity.")
        uncovered = known(short_term_debt, "short_term_debt") - known(cash, "cash")
        found["maturity_mismatch"] = uncovered / _positive(known(liabilities, "liabilities"))
    if not found:
        raise OptionError("No characteristic follows from these items. Give equity, or short_term_debt and cash.")
    for frame in found.values():
        frame.attrs[LOOKS_AHEAD] = interpolation == "cubic"
    return found


def as_published(item: pd.DataFrame, dates: pd.Index, lag: int, interpolation: Interpolation) -> pd.DataFrame:
    """The last value published `lag` days after its date. "cubic" is the paper's spline, which looks ahead."""
    if interpolation not in ("last", "cubic"):
        raise OptionError(f"interpolation must be 'last' or 'cubic', not {interpolation!r}.")
    if lag < 0:
        raise OptionError(f"publication_lag must not be negative, and is {lag}.")
    item = _dated(item)
    if interpolation == "last":
        return latest(item.set_axis(item.index + pd.Timedelta(days=lag)), dates)
    from scipy.interpolate import CubicSpline

    values = latest(item, dates)
    days = last_days(dates, "The returns")
    for name in item:
        seen = item[name].dropna()
        if len(seen) > 1:
            between = (days >= seen.index[0]) & (days <= seen.index[-1]) & values[name].notna()
            spline = CubicSpline((seen.index - seen.index[0]).days, seen.to_numpy())
            values.loc[between, name] = spline((days[between] - seen.index[0]).days)
    values.attrs[LOOKS_AHEAD] = True
    return values


def latest(item: pd.DataFrame, dates: pd.Index, life: pd.Timedelta = STALE_AFTER) -> pd.DataFrame:
    """Each column's last value on or before each date, unless it is older than `life`."""
    days = last_days(dates, "To be matched to balance sheets or market caps, the returns")
    item = _dated(item)
    columns = {name: item[name].dropna().reindex(days, method="ffill", tolerance=life) for name in item}
    return pd.DataFrame(columns, index=days).set_axis(dates)


def _checked_dates(dates: Iterable[Any]) -> pd.Index:
    labels = pd.Index(dates).dropna()
    rows = as_dates(labels[labels.astype(str).str.strip() != ""], "dates")
    if rows.has_duplicates:
        raise InputError(f"dates holds {day_name(rows[rows.duplicated()][0])} twice. Keep one.")
    return rows


def _dated(item: pd.DataFrame, what: str = "A balance-sheet item or market cap") -> pd.DataFrame:
    item = checked_frame(item, what, least_columns=1)
    return item.set_axis(last_days(item.index, what))


def last_days(labels: pd.Index, what: str) -> pd.DatetimeIndex:
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp(how="end").normalize()
    if not isinstance(labels, pd.DatetimeIndex):
        raise InputError(f"{what} must be indexed by date or by period.")
    return labels


def _positive(values: pd.DataFrame) -> pd.DataFrame:
    return values.where(values > 0)
