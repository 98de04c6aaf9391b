"""The one place that cuts a sample into estimation windows, and the one loop over them."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .dates import ByDate
from .errors import InputError, OptionError

Step = int | Literal["month"]
# What one window's data can cause. A wrong option is wrong for them all.
FIT_ERRORS = (InputError, np.linalg.LinAlgError, ArithmeticError)
_Fit = TypeVar("_Fit")


@dataclass(frozen=True)
class Windows:
    """Windows of `size` rows on one calendar, each known by its last row."""

    calendar: pd.Index
    ends: Ints
    size: int
    whole: bool = False  # the full sample, and not a rolling window that happens to span it

    @property
    def dates(self) -> pd.Index:
        return self.calendar[self.ends]

    @property
    def firsts(self) -> Ints:
        return self.ends - self.size + 1

    @property
    def date(self) -> Any:
        """The last window's date."""
        return self.calendar[self.ends[-1]]

    @property
    def rows(self) -> slice:
        """All the rows that the windows cover."""
        return slice(int(self.firsts[0]), int(self.ends[-1]) + 1)

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, chosen: slice | NDArray[Any]) -> Self:
        return replace(self, ends=self.ends[chosen])

    def runs(self, longest: int) -> Iterator[Self]:
        for first in range(0, len(self), longest):
            yield self[first : first + longest]


def over_windows(
    fit: Callable[[Windows], _Fit], windows: Windows, at_once: int = 1
) -> tuple[dict[Hashable, _Fit], dict[Hashable, str]]:
    """The fit of each run of up to `at_once` windows, by its last date, and why each window without a fit failed.

    A run that raises is halved until the window at fault is found, so that it costs no other.
    """
    fits: dict[Hashable, _Fit] = ByDate()
    failures: dict[Hashable, str] = ByDate()
    waiting = list(windows.runs(at_once))[::-1]
    while waiting:
        run = waiting.pop()
        try:
            fits[run.date] = fit(run)
        except OptionError:
            raise
        except FIT_ERRORS as error:
            if len(run) == 1:
                failures[run.date] = str(error) or type(error).__name__
            else:
                waiting += [run[len(run) // 2 :], run[: len(run) // 2]]
    return fits, failures


def require_some(fits: dict[Hashable, Any], failures: dict[Hashable, str]) -> None:
    if not fits:
        raise InputError(f"No window could be fitted: {next(iter(failures.values()))}")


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
