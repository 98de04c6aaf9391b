"""What is known of each firm besides its returns, on the returns' rows and columns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.dates import day_name
from ..core.errors import InputError
from ..core.frames import checked_frame, warn
from ..core.gaps import with_first_row_filled
from ..core.identity import match, plain_members
from .characteristics import LOOKS_AHEAD, latest


def aligned_characteristics(
    characteristics: Mapping[str, pd.DataFrame], returns: pd.DataFrame, notes: list[str]
) -> dict[str, pd.DataFrame]:
    aligned = {}
    for name, frame in characteristics.items():
        by_firm = _by_firm(checked_frame(frame, name, least_columns=1, notes=notes), returns.columns, name, notes)
        aligned[name] = with_first_row_filled(by_firm.reindex(returns.index), list(by_firm))
    if any(frame.attrs.get(LOOKS_AHEAD) for frame in characteristics.values()):
        notes.append("Cubic interpolation uses later balance sheets, so the fits and their backtests look ahead.")
    return aligned


def aligned_sizes(sizes: pd.DataFrame | pd.Series, returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The size known on each row. One that is not positive is missing."""
    rows = returns.index
    if isinstance(sizes, pd.DataFrame):
        sizes = checked_frame(sizes, "sizes", least_columns=1, notes=notes)
        undated = not isinstance(rows, pd.DatetimeIndex | pd.PeriodIndex) and rows.isin(sizes.index).all()
        by_row = sizes.ffill().reindex(rows) if undated else latest(sizes, rows)
    else:
        fixed = checked_frame(pd.Series(sizes).to_frame("size"), "sizes", least_columns=1, notes=notes)["size"]
        by_row = pd.DataFrame(np.tile(fixed, (len(rows), 1)), index=rows, columns=fixed.index)
    by_row = _by_firm(by_row, returns.columns, "sizes", notes)
    if (negative := (by_row < 0).any()).any():
        raise InputError(f"The size of {negative.idxmax()} is negative. Sizes are market values.")
    return by_row.where(by_row > 0)


def opening_sizes(sizes: pd.DataFrame) -> tuple[pd.Series, dict[str, str]]:
    """Each firm's first size in a window's rows, and a note for each firm that has none on the first."""
    notes = {}
    for firm in sizes.columns[sizes.iloc[0].isna()]:
        first = sizes[firm].first_valid_index()
        late = f"none at the window's start, so that of {day_name(first)} is used"
        notes[firm] = "none in the window, so there is no SRR or SRE" if first is None else late
    return sizes.bfill().iloc[0], notes


def _by_firm(frame: pd.DataFrame, firms: pd.Index, what: str, notes: list[str]) -> pd.DataFrame:
    matches = match(plain_members(firms), list(frame))
    if not matches.found:
        raise InputError(f"{what} names none of the firms. Label it like the returns' columns, such as {firms[0]!r}.")
    for note in matches.notes(f"entry in {what}"):
        warn(note, notes)
    return matches.columns_of(frame).reindex(columns=firms)
