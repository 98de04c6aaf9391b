"""What a gap means, in a notebook and in a study. Screening decides what a gap that remains costs."""

import numpy as np
import pandas as pd

from .arrays import Floats

MAX_GAP = 5  # missing values in a row that are filled
_UNIT_ROOT = 30  # a random walk has rows × (1 − autocorrelation) below this 998 times in 1,000
_FEWEST_TO_JUDGE = 30


def lacks_only_first_row(frame: pd.DataFrame) -> pd.Series:
    """Differencing costs a series its first row, and that must not cost it its place in a fit."""
    if len(frame) < 2:
        return pd.Series(False, index=frame.columns)
    return frame.iloc[0].isna() & frame.iloc[1].notna()


def without_short_first_row(frame: pd.DataFrame) -> pd.DataFrame:
    """For the series that a model explains, whose values are never made up: the row goes, and not the series."""
    return frame.iloc[1:] if lacks_only_first_row(frame).any() else frame


def with_first_row_filled(frame: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """For series beside them, such as factors: a change counts as 0, and one of `levels` as its next value."""
    filled = frame.copy()
    for name in frame.columns[lacks_only_first_row(frame)]:
        filled.loc[frame.index[0], name] = frame[name].iloc[1] if name in levels else 0.0
    return filled


def with_short_gaps_filled(factors: pd.DataFrame) -> pd.DataFrame:
    """For factors of unknown kind. What has looked like a level so far is carried, and a change counts as its mean."""
    filled = factors.copy()
    for name in factors.columns[factors.isna().any()]:
        column = factors[name]
        reached = column.isna() & column.ffill(limit=MAX_GAP).notna()
        for row in np.flatnonzero(reached):
            before = column.iloc[:row].dropna().to_numpy()
            filled.loc[factors.index[row], name] = before[-1] if _is_level(before) else before.mean()
    levels = [name for name in factors if _is_level(factors[name].iloc[:10].dropna().to_numpy())]
    return with_first_row_filled(filled, levels)


def looks_like_a_level(values: Floats) -> bool:
    if len(values) < _FEWEST_TO_JUDGE or np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        return False
    persistence = np.corrcoef(values[1:], values[:-1])[0, 1]
    walk = 1 - _UNIT_ROOT / len(values)
    like_a_random_walk = persistence > max(0.8, walk)
    like_a_price = values.min() > 0 and persistence > np.clip(walk, 0.5, 0.9)
    return bool(like_a_random_walk or like_a_price)


def _is_level(values: Floats) -> bool:
    return bool((values > 0).all()) or looks_like_a_level(values)
