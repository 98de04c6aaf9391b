"""Did a rolling index change by more than it usually does, and was that news?"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

_MEMORY = 499  # earlier changes that one is ranked among


def changes_of(index: pd.Series, overlap: pd.Series, *, always_split: bool) -> pd.DataFrame:
    """By date: `change`, its parts `change_entering` and `change_leaving`, and `change_p_value`.

    `overlap` is the index on the rows that each window shares with the one before. If every date has one, the test
    counts only as much of a change as the entering rows explain, so an old shock that leaves is never significant.
    """
    overlap = overlap.reindex(index.index)
    change = index.diff()
    entering = (index - overlap).where(change.notna())
    news = change.abs()
    if always_split:
        explained = (entering * np.sign(change)).clip(lower=0)
        news = np.fmin(news, explained).where(change.notna())
    parts = {"change": change, "change_entering": entering, "change_leaving": change - entering}
    return pd.DataFrame(parts | {"change_p_value": _rank_among_earlier(news.dropna())}, index=index.index)


def _rank_among_earlier(sizes: pd.Series) -> pd.Series:
    """The share of the sizes so far, itself included, that are at least as large as each."""
    if sizes.empty:
        return sizes
    padded = np.concatenate([np.full(_MEMORY, np.nan), sizes.round(10)])  # rounding error must not break a tie
    recent = sliding_window_view(padded, _MEMORY + 1)
    return pd.Series((recent >= recent[:, -1:]).sum(axis=1) / np.isfinite(recent).sum(axis=1), index=sizes.index)
