"""What counts as an index's crossing: not a wobble at the threshold, and not a change of the network's members."""

from collections.abc import Collection

import pandas as pd

LEAST_HISTORY = 20  # values before a percentile, or a usual move, means anything
_MEMORY = 250


def clear_move(values: pd.Series, date: pd.Timestamp) -> float:
    """A move that is more than the index's wobble, judged by its values up to `date`."""
    recent = values[:date].tail(_MEMORY)
    if len(recent) < LEAST_HISTORY:
        return float(0.1 * recent.abs().median())
    return float(max(4 * recent.diff().abs().median(), recent.std() / 2))


def without_turnover(path: pd.DataFrame, values: pd.Series, turnover: Collection[pd.Timestamp], sign: int) -> pd.Series:
    """`holds`, less the crossings that a new membership made. Those count once the index goes clearly further."""
    holds = path["holds"].copy()
    spells = (holds != holds.shift()).cumsum()
    for date in path.index[holds & (spells != spells.shift()) & path.index.isin(turnover)]:
        further = sign * (path.loc[spells == spells[date], "value"] - path.loc[date, "value"])
        holds[further.index] = (further > clear_move(values, date)).cummax()
    return holds
