"""Did a rolling index change by more than it usually does, and was that news?"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

_MEMORY = 499  # earlier changes that one is ranked among


def changes_of(
    index: pd.Series, overlap: pd.Series, *, always_split: bool, breaks: Sequence[pd.Timestamp] = ()
) -> pd.DataFrame:
    """By date: `change`, its parts `change_entering` and `change_leaving`, and `change_p_value`.

    `overlap` is the index on the rows that each window shares with the one before. If every date has one, the test
    counts only as much of a change as the entering rows explain, so an old shock that leaves is never significant.
    On the dates in `breaks` the index is of another network than before, so it has no change.
    """
    overlap = overlap.reindex(index.index)
    change = index.diff().mask(index.index.isin(breaks))
    entering = (index - overlap).where(change.notna())
    news = change.abs()
    if always_split:
        explained = (entering * np.sign(change)).clip(lower=0)
        news = np.fmin(news, explained).where(change.notna())
    parts = {"change": change, "change_entering": entering, "change_leaving": change - entering}
    return pd.DataFrame(parts | {"change_p_value": _rank_among_earlier(news.dropna())}, index=index.index)


def change_over(changes: pd.DataFrame, windows: int) -> pd.Series:
    """The last row of `changes_of`, but over several windows. It is ranked among earlier spans that do not overlap."""
    spans = (np.arange(len(changes)) - len(changes)) // windows
    sums = changes[["change", "change_entering"]].groupby(spans).sum(min_count=windows)
    index = sums["change"].fillna(0).cumsum()
    always_split = bool(sums["change_entering"].count() == sums["change"].count())
    unknown = list(sums.index[sums["change"].isna()])
    return changes_of(index, index - sums["change_entering"], always_split=always_split, breaks=unknown).iloc[-1]


def _rank_among_earlier(sizes: pd.Series) -> pd.Series:
    """The share of the sizes so far, itself included, that are at least as large as each."""
    if sizes.empty:
        return sizes
    padded = np.concatenate([np.full(_MEMORY, np.nan), sizes.round(10)])  # rounding error must not break a tie
    recent = sliding_window_view(padded, _MEMORY + 1)
    return pd.Series((recent >= recent[:, -1:]).sum(axis=1) / np.isfinite(recent).sum(axis=1), index=sizes.index)


def carried_forward(known: pd.Series, dates: pd.Index, breaks: Iterable[pd.Timestamp]) -> pd.Series:
    """Each date's own value or the latest earlier one. None is carried over a break, to another network."""
    cuts = pd.DatetimeIndex(list(breaks)).sort_values()
    sources = known.index.to_series().reindex(dates, method="ffill").dropna()
    is_alike = cuts.searchsorted(sources, side="right") == cuts.searchsorted(sources.index, side="right")
    return known.reindex(sources[is_alike]).set_axis(sources.index[is_alike])
