"""What a study's jobs have cost so far, and what the rest will."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeVar

from .seam import Job

_Run = TypeVar("_Run")
_LONG_SECONDS = 60
_TRIALS = 3  # runs of windows; the quickest counts, since the first wait for kernels to compile
_COPIES = 3  # staged, in the working database, and in the snapshot


def trials_and_rest(runs: list[_Run]) -> tuple[list[_Run], list[_Run]]:
    """The runs to fit first, if there are enough to be worth an estimate. Later windows may cost more, or less."""
    if len(runs) <= _TRIALS:
        return [], runs
    first = (len(runs) - _TRIALS) // 2
    return runs[first : first + _TRIALS], runs[:first] + runs[first + _TRIALS :]


class Costs:
    """It goes by trial windows at each quantile. That holds for any model, option and machine, as no formula would."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = len(jobs)
        self.finished = 0
        self._windows = Counter[float | None]()
        for job in jobs:
            self._windows[job.quantile] += len(job.dates)
        self._left = self._windows.copy()
        self._trials = defaultdict[float | None, list[tuple[float, float]]](list)  # seconds and bytes for a window

    def add(self, job: Job, size: int, seconds: float) -> None:
        """`seconds` is the job's time, over the number of jobs that run at once."""
        self.finished += 1
        if count := len(job.dates):
            self._left[job.quantile] -= count
            self._trials[job.quantile].append((seconds / count, size / count))

    def of_a_long_run(self) -> str:
        """The time and disk that the windows need, in words. Empty if that is little, or it is too early to say."""
        seconds = size = 0.0
        for quantile, windows in (+self._windows).items():
            if len(trials := self._trials[quantile][:_TRIALS]) < _TRIALS:
                return ""
            times, sizes = zip(*trials, strict=True)
            seconds += min(times) * self._left[quantile]
            size += max(sizes) * windows
        if seconds < _LONG_SECONDS:
            return ""
        return f"about {seconds / 60:,.0f} min more, and up to about {max(_COPIES * size / 1e6, 1):,.0f} MB of disk"
