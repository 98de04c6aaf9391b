"""Puts `series` and `bonds` on one calendar, without losing a move."""

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.errors import InputError, OptionError
from ..core.frames import warn
from ..core.gaps import MAX_GAP
from ..core.windows import as_days


def joined(series: pd.DataFrame, bonds: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Changes on the finer calendar are summed over each period of the coarser, as a study does."""
    if len(shared := series.columns.intersection(bonds.columns)):
        raise OptionError(f"{shared[0]} is in both series and bonds. Keep it in one, or leave bonds out.")
    apart = InputError("series and bonds have no date in common. Put them on one calendar.")
    if not _dated(series, bonds) or series.dropna(how="all").index.equals(bonds.dropna(how="all").index):
        if series.index.intersection(bonds.index).empty:
            raise apart
        return pd.concat([series, bonds.reindex(series.index)], axis=1)
    frames = {"series": series.dropna(how="all"), "bonds": bonds.dropna(how="all")}
    spacings = {name: _spacing(frame.index) for name, frame in frames.items()}
    coarse, fine = ("bonds", "series") if spacings["bonds"] > spacings["series"] else ("series", "bonds")
    if spacings[coarse] == spacings[fine] and frames[coarse].index.intersection(frames[fine].index).empty:
        raise apart
    frames[fine] = _summed(frames[fine], frames[coarse].index, spacings[coarse], spacings[fine])
    if frames[fine].isna().all(axis=None):
        raise apart
    if spacings[coarse] > spacings[fine]:
        warn(
            f"{coarse} has a row every {spacings[coarse]} weekdays and {fine} every {spacings[fine]}, so the changes "
            f"of {fine} are summed to match. Resample them yourself if {coarse} does not hold changes over that span.",
            notes,
        )
    return pd.concat(frames.values(), axis=1)


def _dated(*frames: pd.DataFrame) -> bool:
    return all(isinstance(own.index, pd.DatetimeIndex) and _spacing(own.dropna(how="all").index) for own in frames)


def _weekdays(dates: pd.Index) -> Ints:
    """A weekend counts as the Friday before."""
    return np.asarray(np.busday_count("1900-01-01", as_days(pd.DatetimeIndex(dates).tz_localize(None)) + 1))


def _spacing(dates: pd.Index) -> int:
    """The usual number of weekdays between rows: 0 within the day, or without two rows."""
    return int(np.median(np.diff(_weekdays(dates)))) if len(dates) > 1 else 0


def _summed(changes: pd.DataFrame, dates: pd.Index, spacing: int, own_spacing: int) -> pd.DataFrame:
    """The sum of the rows since each date's predecessor. NaN where `changes` covers only part of that span."""
    ends = _weekdays(dates)
    starts = np.append(ends[0] - spacing, ends[:-1])
    # The row after a hole in the data is taken to span no more than the others do.
    starts = np.where(ends - starts > 2 * spacing + MAX_GAP, ends - spacing, starts)
    days = _weekdays(changes.index)
    period = np.minimum(np.searchsorted(ends, days), len(ends) - 1)
    inside = (days > starts[period]) & (days <= ends[period])
    sums = changes[inside].groupby(period[inside]).sum(min_count=1).reindex(range(len(dates))).set_axis(dates)
    sums.loc[(starts < days[0] - own_spacing) | (ends > days[-1])] = np.nan
    return sums
