"""Each firm's market value and liabilities, as they were known on each date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.identity import match, plain_members
from ..tenet.characteristics import STALE_AFTER, as_published, last_days, latest

_USUAL_LEVERAGE = (0.02, 200)  # liabilities over market value; a factor of 1,000 in the units leaves this range
_FRESH = pd.Timedelta(days=10)
_LEAST_LIFE = pd.Timedelta(days=31)
_FIRST_ROWS = 12  # so that later rows change no earlier result


class Accounts(NamedTuple):
    market_cap: Floats  # (dates, firms)
    liabilities: Floats


def known_accounts(
    returns: pd.DataFrame, market_cap: pd.DataFrame | None, liabilities: pd.DataFrame | None, lag: int, notes: list[str]
) -> Accounts | None:
    """Warnings are added to `notes`."""
    if market_cap is None and liabilities is None:
        return None
    if market_cap is None or liabilities is None:
        raise OptionError("SRISK needs both market_cap and liabilities. Give the other, or neither.")
    quoted = _by_firm(market_cap, "market_cap", returns.columns, notes)
    values = latest(quoted, returns.index, _life_of(quoted)).reindex(columns=returns.columns)
    owed = as_published(_by_firm(liabilities, "liabilities", returns.columns, notes), returns.index, lag, "last")
    # Vendors write 0 once a firm has failed.
    values = values.where(values > 0)
    owed = owed.where(owed > 0).reindex(columns=returns.columns)
    leverage = (owed / values).to_numpy()
    if np.isnan(leverage).all():
        raise InputError("No firm has both a market value and published liabilities on any of the returns' dates.")
    if not _USUAL_LEVERAGE[0] < (usual := np.nanmedian(leverage)) < _USUAL_LEVERAGE[1]:
        notes.append(f"Liabilities are typically {usual:.3g} times market value. SRISK needs both in the same units.")
    today = last_days(returns.index, "The returns")[-1]
    known = quoted.set_axis(last_days(quoted.index, "market_cap")).loc[:today]
    ages = {name: today - known[name].last_valid_index() for name in values.iloc[-1].dropna().index}
    if stale := [str(name) for name, age in ages.items() if age > _FRESH and pd.notna(returns[name].iloc[-1])]:
        notes.append(f"The last market value of {', '.join(stale)} is over {_FRESH.days} days old, so SRISK lags.")
    return Accounts(values.to_numpy(), owed.to_numpy())


def _life_of(quoted: pd.DataFrame) -> pd.Timedelta:
    """How long a market value serves: a month, or two of the file's first steps if it is monthly or slower."""
    steps = last_days(quoted.dropna(how="all").index, "market_cap")[:_FIRST_ROWS].to_series().diff().dropna()
    return max(_LEAST_LIFE, 2 * steps.median()) if len(steps) else STALE_AFTER


def _by_firm(table: pd.DataFrame, what: str, firms: pd.Index, notes: list[str]) -> pd.DataFrame:
    table = checked_frame(table, what, least_columns=1, notes=notes)
    matches = match(plain_members(firms), table.columns)
    if not matches.found:
        raise InputError(f"No column of {what} is named like a firm, such as {firms[0]}. Rename them.")
    notes += matches.notes(what)
    return matches.columns_of(table)
