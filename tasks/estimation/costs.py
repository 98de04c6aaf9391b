"""What a study's jobs have cost so far, and what the rest will."""

import time
from collections.abc import Sequence

from .seam import Job

_LONG_SECONDS = 60
_WATCHED_SECONDS = 10
_COPIES = 3  # staged, in the working database, and in the snapshot


class Costs:
    """It goes by the first windows. That holds for any model, option and machine, as no formula would."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = len(jobs)
        self.finished = 0
        self._windows = sum(len(job.dates) for job in jobs)
        self._seen: list[tuple[float, int, int]] = []  # when a run of windows ended, how many it had, and its bytes

    def add(self, job: Job, size: int, now: float | None = None) -> None:
        self.finished += 1
        if len(job.dates):
            self._seen.append((time.monotonic() if now is None else now, len(job.dates), size))

    def of_a_long_run(self) -> str:
        """The time and disk still needed, in words. Empty if the run is short, or it is too early to say."""
        if len(self._seen) < 3:
            return ""
        times, windows, sizes = zip(*self._seen, strict=True)
        watched = times[-1] - times[0]
        seconds = watched / sum(windows[1:]) * (self._windows - sum(windows))
        if watched < _WATCHED_SECONDS or seconds < _LONG_SECONDS:
            return ""
        megabytes = _COPIES * sum(sizes) / sum(windows) * self._windows / 1e6
        return f"about {seconds / 60:,.0f} min more, and up to about {max(megabytes, 1):,.0f} MB of disk"
