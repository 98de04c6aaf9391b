"""The one place that cuts a sample into estimation windows."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .errors import InputError, OptionError

Step = int | Literal["month"]


def window_ends(index: pd.Index, window: int, step: Step = 1) -> Ints:
    """Positions of each window's last row. A window holds rows end - window + 1 to end.

    A count steps on from the first window, and "month" takes each finished month's last row, so
    new data never moves an earlier window.
    """
    if window > len(index):
        raise InputError(
            f"window = {window} needs at least {window} observations, and there are {len(index)}. "
            "Shorten the window or start earlier."
        )
    if step == "month":
        if not isinstance(index, pd.DatetimeIndex):
            raise OptionError('step = "month" needs data indexed by date.')
        months = np.asarray(index.year * 12 + index.month)
        spacing = max(1, int(np.median(np.diff(np.busday_count("2000-01-03", as_days(index[-9:]))))))
        finished = (index[-1] + pd.offsets.BDay(spacing)).month != index[-1].month
        ends = np.flatnonzero(np.append(months[1:] != months[:-1], finished))
        return ends[ends >= window - 1]
    if not isinstance(step, int | np.integer) or step < 1:
        raise OptionError(f'step must be a positive whole number or "month", not {step!r}.')
    return np.arange(window - 1, len(index), step)


def as_days(dates: Any) -> NDArray[np.datetime64]:
    return np.asarray(dates, dtype="datetime64[D]")


def stack_windows(values: Floats, starts: Ints, size: int) -> Floats:
    """A (windows, size, columns) copy of the rows of each window."""
    return np.asarray(values[starts[:, None] + np.arange(size)])


def runs_of_equal(rows: NDArray[Any], longest: int | None = None) -> Iterator[slice]:
    """Slices over which consecutive rows are equal, none longer than `longest`."""
    changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
    for first, last in zip([0, *changes], [*changes, len(rows)], strict=True):
        stride = longest or max(last - first, 1)
        for start in range(first, last, stride):
            yield slice(start, min(start + stride, last))
