"""Firm characteristics (section 3.1) from quarterly balance sheets."""

from typing import Literal

import numpy as np
import pandas as pd

from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame

Interpolation = Literal["last", "cubic"]
PUBLICATION_LAG = 45  # days
STALE_AFTER = pd.Timedelta(days=400)  # long enough for annual accounts


def firm_characteristics(
    dates: pd.DatetimeIndex,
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
    """Those of leverage, maturity_mismatch, market_to_book and size that the items allow, on `dates`.

    Each item has a column per firm and is dated by the end of its quarter. Liabilities default to assets
    less equity. A ratio is missing while its denominator is not positive.
    """

    def known(item: pd.DataFrame) -> pd.DataFrame:
        return as_published(item, dates, publication_lag, interpolation)

    found = {}
    if equity is not None:
        book = known(equity).where(lambda values: values > 0)
        if assets is not None:
            found["leverage"] = known(assets) / book
            liabilities = assets - equity if liabilities is None else liabilities
        if market_cap is not None:
            found["market_to_book"] = latest(market_cap, dates).where(lambda values: values > 0) / book
        found["size"] = np.log(book)
    if short_term_debt is not None or cash is not None:
        if short_term_debt is None or cash is None or liabilities is None:
            raise OptionError("Maturity mismatch needs short_term_debt, cash, and liabilities or assets and equity.")
        owed = known(liabilities).where(lambda values: values > 0)
        found["maturity_mismatch"] = (known(short_term_debt) - known(cash)) / owed
    if not found:
        raise OptionError("No characteristic follows from these items. Give equity, or short_term_debt and cash.")
    return found


def as_published(item: pd.DataFrame, dates: pd.DatetimeIndex, lag: int, interpolation: Interpolation) -> pd.DataFrame:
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
    for name in item:
        seen = item[name].dropna()
        if len(seen) > 1:
            between = (dates >= seen.index[0]) & (dates <= seen.index[-1]) & values[name].notna()
            spline = CubicSpline((seen.index - seen.index[0]).days, seen.to_numpy())
            values.loc[between, name] = spline((dates[between] - seen.index[0]).days)
    return values


def latest(item: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Each column's last value on or before each date, unless it is stale."""
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("Balance sheets and market caps can be matched only to rows indexed by date.")
    item = _dated(item)
    columns = {name: item[name].dropna().reindex(dates, method="ffill", tolerance=STALE_AFTER) for name in item}
    return pd.DataFrame(columns, index=dates)


def _dated(item: pd.DataFrame) -> pd.DataFrame:
    item = checked_frame(item, "A balance-sheet item or market cap", least_columns=1)
    if isinstance(item.index, pd.PeriodIndex):
        return item.set_axis(item.index.to_timestamp(how="end").normalize())
    if not isinstance(item.index, pd.DatetimeIndex):
        raise InputError("Balance-sheet items and market caps must be indexed by date or by period.")
    return item
