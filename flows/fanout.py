"""Fans jobs out over threads and processes, or a Dask cluster, and stages each result as it arrives."""

import contextvars
import itertools
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from ..tasks.config.settings import ComputeOptions
from ..tasks.errors import ConfigError, SpillnetError
from ..tasks.estimation.costs import Costs
from ..tasks.estimation.planning import SharedJob
from ..tasks.estimation.staging import stage
from ..tasks.progress import announce, progress
from .steps import Steps, fit
from .workers import Workers

_CONNECT_SECONDS = 20
_LOOK_SECONDS = 0.05
_BUSY_SECONDS = 4  # of fitting, after which a process is likely to repay its start
_CHANGED_SECONDS = 0.7  # of loading; unchanged sources take less
_MANY_STUDIES = 3
_MOST_PROCESSES = 7  # each takes about 0.4 GB
Failures = dict[str, Exception]  # why each study that failed did


@dataclass
class Fitting:
    """A study's jobs, under way or in line."""

    name: str
    costs: Costs
    left: int
    failures: Failures = field(default_factory=dict)
    is_estimated: bool = False


@dataclass(frozen=True, order=True)
class _InLine:
    place: tuple[bool, int]
    shared: SharedJob = field(compare=False)
    fitting: Fitting = field(compare=False)


class FanOut:
    """Runs all the studies' jobs from one queue in the background, so that no core waits for a study's last job."""

    def __init__(self, steps: Steps, compute: ComputeOptions) -> None:
        self._steps, self._compute = steps, compute
        self._dispatcher = ThreadPoolExecutor(1)
        self._dispatching: Future[None] | None = None
        self._waiting: queue.PriorityQueue[_InLine] = queue.PriorityQueue()
        self._arrivals = itertools.count()
        self._stopping = threading.Event()
        self._workers = Workers()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._workers.close()  # first, since a thread that waits for a process's answer would hold up the rest
        self._dispatcher.shutdown(cancel_futures=True)

    @contextmanager
    def warming_up(self, models: Sequence[str]) -> Iterator[None]:
        """Around the loading of sources, which uses one core. If that takes a while, there will be much to fit."""
        timer = threading.Timer(_CHANGED_SECONDS, self._workers.grow_to, (1, list(dict.fromkeys(models))))
        if len(models) >= _MANY_STUDIES and self._compute.dask is None and _threads(self._compute) > 1:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()

    def start(self, name: str, jobs: list[SharedJob]) -> Fitting:
        fitting = Fitting(name, Costs([shared.job for shared in jobs]), len(jobs))
        for shared in jobs:
            self._waiting.put(_InLine((not shared.job.is_long, next(self._arrivals)), shared, fitting))
        if jobs and self._dispatching is None:
            in_the_flow = contextvars.copy_context()  # by which Prefect knows whose tasks they are
            self._dispatching = self._dispatcher.submit(in_the_flow.run, self._dispatch)
        return fitting

    def wait_for_one(self, fittings: Sequence[Fitting]) -> int:
        """The place of one whose jobs have all ended. It raises if there is nowhere to run them."""
        if all(own.left for own in fittings):
            self._show_until(fittings[0], lambda: not all(own.left for own in fittings))
        return next(place for place, own in enumerate(fittings) if not own.left)

    def _show_until(self, fitting: Fitting, is_over: Callable[[], bool]) -> None:
        assert self._dispatching is not None
        with progress(f"Fitting {fitting.name}", fitting.costs.jobs) as advance:
            shown = 0
            while not is_over():
                if self._dispatching.done():
                    self._dispatching.result()
                time.sleep(_LOOK_SECONDS)
                for _ in range(shown, shown := fitting.costs.finished):
                    advance()
                if not fitting.is_estimated and (estimate := fitting.costs.of_a_long_run()):
                    announce(f"The windows of {fitting.name} will take {estimate}.")
                    fitting.is_estimated = True

    def _dispatch(self) -> None:
        running: dict[PrefectFuture[Any], _InLine] = {}
        finished: queue.SimpleQueue[PrefectFuture[Any]] = queue.SimpleQueue()
        idle_at = time.monotonic()
        with _runner(self._compute) as (runner, slots):
            while not self._stopping.is_set():
                if not running:
                    idle_at = time.monotonic()
                elif self._compute.dask is None and time.monotonic() > idle_at + _BUSY_SECONDS:
                    spare_jobs = len(running) + self._waiting.qsize() - slots
                    self._workers.grow_to(min(slots - 1, spare_jobs, _MOST_PROCESSES))
                # Few jobs are in flight, so memory stays flat and Ctrl-C does not wait for a long queue.
                while not self._waiting.empty() and len(running) < 2 * slots:
                    entry = self._waiting.get()
                    if (future := self._submit(runner, entry)) is not None:
                        running[future] = entry
                        future.add_done_callback(finished.put)
                # The wait is short, so that new jobs are seen, and Ctrl-C ends it if a cluster has lost its workers.
                with suppress(queue.Empty):
                    future = finished.get(timeout=_LOOK_SECONDS)
                    _collect(future, running.pop(future), slots)

    def _submit(self, runner: TaskRunner[Any], entry: _InLine) -> PrefectFuture[Any] | None:
        """Once a study's job has failed, its others are skipped."""
        shared, fitting = entry.shared, entry.fitting
        if all(plan.name in fitting.failures for plan in shared.plans):
            fitting.left -= 1
            return None
        variants = [plan.study for plan in shared.plans]
        work = partial(variants[0].run, shared.job, variants)
        if self._compute.dask is None:
            work = partial(self._workers.run, work)
        try:
            future: PrefectFuture[Any] = runner.submit(fit, {"title": shared.title, "work": work})
        except Exception as error:
            _fail(entry, error)
            return None
        self._steps.started.append(shared.title)
        return future


def _collect(future: PrefectFuture[Any], entry: _InLine, slots: int) -> None:
    job, fitting = entry.shared.job, entry.fitting
    try:
        variants, seconds = future.result()
        size = sum(stage(rows, plan.folder_of(job)) for plan, rows in zip(entry.shared.plans, variants, strict=True))
        fitting.costs.add(job, size, seconds / slots)
    except Exception as error:
        _fail(entry, error)
    else:
        fitting.left -= 1


def _fail(entry: _InLine, error: Exception) -> None:
    entry.fitting.failures = {plan.name: error for plan in entry.shared.plans} | entry.fitting.failures
    entry.fitting.left -= 1


def _threads(compute: ComputeOptions) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return compute.threads or cores


@contextmanager
def _runner(compute: ComputeOptions) -> Iterator[tuple[TaskRunner[Any], int]]:
    if compute.dask is None:
        slots = _threads(compute)
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=slots)
        # A notebook imports numpy before we can ask for one BLAS thread, and the jobs already fill the cores.
        with threadpool_limits(1), threads:
            yield threads, slots
        return
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise ConfigError("compute.dask needs the dask extra: pip install 'spillnet[dask]'.") from None
    with ExitStack() as stack:
        try:
            settings = {"timeout": _CONNECT_SECONDS}
            cluster = stack.enter_context(DaskTaskRunner(address=compute.dask, client_kwargs=settings))
            cluster.client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TimeoutError) as error:
            raise SpillnetError(
                f"The Dask cluster at {compute.dask} is not usable ({error}). Start it, or remove compute.dask."
            ) from None
        yield cluster, sum(cluster.client.nthreads().values())
