"""Which series can take part in each window's network, and why the others cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Bools, Floats, Ints
from .rank import independent_columns_by_window
from .windows import runs_of_equal

DEAD_AFTER = 65  # a quarter of trading days; live but illiquid CDS stay unchanged for up to 55
_SAME = 1 - 1e-12  # the absolute correlation of a copy, whatever its units


@dataclass(frozen=True)
class Screen:
    reasons: NDArray[np.object_]  # (windows, series); "" where the series takes part

    @property
    def active(self) -> Bools:
        return np.asarray(self.reasons == "", dtype=bool)


def screen(
    values: Floats,
    names: Sequence[str],
    ends: Ints,
    window: int,
    *,
    dead_after: int = DEAD_AFTER,
    combinations: bool = True,
) -> Screen:
    """Screen the columns of `values` in the windows that end at rows `ends`.

    A series leaves when it is absent on any row, constant, dead (unchanged for the last `dead_after`
    rows, or for half the window on end), or a copy of an earlier one. With `combinations`, so does an
    exact linear combination of earlier ones; turn that off for models that allow more series than rows.
    """
    starts, half = ends - window + 1, max(window // 2, 3)
    unchanged = _unchanged_for(values)
    reasons = np.full((len(ends), values.shape[1]), "", dtype=object)
    frozen = count_in_windows(unchanged >= half, np.minimum(starts + half - 1, ends), ends) > 0
    reasons[frozen] = "dead: unchanged for half the window"
    if dead_after < half:
        reasons[unchanged[ends] >= dead_after] = f"dead: unchanged for the last {dead_after} observations"
    reasons[unchanged[ends] >= window] = "constant"
    reasons[count_in_windows(~np.isfinite(values), starts, ends) > 0] = "absent: no value on some days"

    active = reasons == ""
    for run in runs_of_equal(active):
        columns = np.flatnonzero(active[run.start])
        by_rank = combinations and len(columns) < window
        suspects = np.ones((run.stop - run.start, len(columns)), dtype=bool)
        if by_rank:
            design = np.column_stack([np.ones(len(values)), values[:, columns]])
            suspects = ~independent_columns_by_window(design, starts[run], window)[:, 1:]
        for w in np.flatnonzero(suspects.any(axis=1)):
            first = starts[run][w]
            original = _copied_from(values[first : first + window, columns])
            for c in np.flatnonzero(suspects[w] & (by_rank | (original >= 0))):
                reasons[run.start + w, columns[c]] = (
                    f"copy of {names[columns[original[c]]]}"
                    if original[c] >= 0
                    else "copy: a combination of earlier series"
                )
    return Screen(reasons)


def screen_factors(values: Floats, ends: Ints, window: int) -> Screen:
    """Factors may be flat for long (a policy rate), so only absent, constant and redundant ones leave."""
    starts = ends - window + 1
    reasons = np.full((len(ends), values.shape[1]), "", dtype=object)
    reasons[_unchanged_for(values)[ends] >= window] = "constant"
    reasons[count_in_windows(~np.isfinite(values), starts, ends) > 0] = "absent: no value on some days"
    active = reasons == ""
    for run in runs_of_equal(active):
        columns = np.flatnonzero(active[run.start])
        design = np.column_stack([np.ones(len(values)), values[:, columns]])
        rows, redundant = np.nonzero(~independent_columns_by_window(design, starts[run], window)[:, 1:])
        reasons[run.start + rows, columns[redundant]] = "copy: a combination of earlier factors"
    return Screen(reasons)


def exclusions(reasons: NDArray[np.object_], dates: pd.Index, names: Sequence[str]) -> pd.DataFrame:
    """(windows, series) reasons as a table of date, series and reason."""
    window, column = np.nonzero(reasons != "")
    return pd.DataFrame({"date": dates[window], "series": np.array(names)[column], "reason": reasons[window, column]})


def exclusions_by_date(excluded: Mapping[Any, Mapping[Any, str]]) -> pd.DataFrame:
    """The same table, from each date's reasons by series."""
    rows = [(date, name, reason) for date, reasons in excluded.items() for name, reason in reasons.items()]
    return pd.DataFrame(rows, columns=["date", "series", "reason"])


def count_in_windows(flags: Bools, starts: Ints, ends: Ints) -> Ints:
    """How many of rows starts[w]..ends[w] are flagged, per column."""
    running = np.vstack([np.zeros((1, flags.shape[1]), dtype=np.int64), np.cumsum(flags, axis=0)])
    return np.asarray(running[ends + 1] - running[starts])


def _unchanged_for(values: Floats) -> Ints:
    """The length of the run of equal values that ends at each row."""
    row = np.arange(len(values))[:, None]
    moved = np.vstack([np.ones((1, values.shape[1]), dtype=bool), values[1:] != values[:-1]])
    return np.asarray(row - np.maximum.accumulate(np.where(moved, row, 0), axis=0) + 1)


def _copied_from(rows: Floats) -> Ints:
    """For each column, the first earlier one it copies, or -1."""
    centred = rows - rows.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    copies = np.tril(np.abs(centred.T @ centred) > _SAME, -1)
    return np.where(copies.any(axis=1), copies.argmax(axis=1), -1)
