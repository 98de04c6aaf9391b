"""Fans jobs out over threads or a Dask cluster, and stages each result as it arrives."""

import contextvars
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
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

_CONNECT_SECONDS = 20
_LOOK_SECONDS = 0.1
Failures = dict[str, Exception]  # why each study that failed did


@dataclass(frozen=True)
class Fitting:
    """A study's jobs, under way or in line."""

    name: str
    costs: Costs
    failures: Future[Failures]

    def wait(self) -> Failures:
        if not self.failures.done():
            with progress(f"Fitting {self.name}", self.costs.jobs) as advance:
                shown, is_estimated = 0, False
                while not self.failures.done():
                    time.sleep(_LOOK_SECONDS)
                    for _ in range(shown, shown := self.costs.finished):
                        advance()
                    if not is_estimated and (estimate := self.costs.of_a_long_run()):
                        announce(f"{self.name} will take {estimate}.")
                        is_estimated = True
        return self.failures.result()


class FanOut:
    """Fits one study after another in the background, so that the cores stay busy while earlier ones are stored."""

    def __init__(self, steps: Steps, compute: ComputeOptions) -> None:
        self._steps, self._compute = steps, compute
        self._dispatcher = ThreadPoolExecutor(1)
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._dispatcher.shutdown(cancel_futures=True)

    def start(self, name: str, jobs: list[SharedJob]) -> Fitting:
        costs = Costs([shared.job for shared in jobs])
        if not jobs:
            nothing = Future[Failures]()
            nothing.set_result({})
            return Fitting(name, costs, nothing)
        in_the_flow = contextvars.copy_context()  # by which Prefect knows whose tasks they are
        return Fitting(name, costs, self._dispatcher.submit(in_the_flow.run, self._run, jobs, costs))

    def _run(self, jobs: list[SharedJob], costs: Costs) -> Failures:
        """Once a study's job has failed, its others are skipped."""
        failures: Failures = {}
        waiting = deque(jobs)
        running: dict[PrefectFuture[Any], SharedJob] = {}
        finished: queue.SimpleQueue[PrefectFuture[Any]] = queue.SimpleQueue()
        with _runner(self._compute) as (runner, workers):
            while (waiting or running) and not self._stopping.is_set():
                # Few jobs are in flight, so memory stays flat and Ctrl-C does not wait for a long queue.
                while waiting and len(running) < 2 * workers:
                    shared = waiting.popleft()
                    if any(plan.name not in failures for plan in shared.plans):
                        future = self._submit(runner, shared)
                        running[future] = shared
                        future.add_done_callback(finished.put)
                if running:
                    try:
                        future = finished.get(timeout=_LOOK_SECONDS)
                    except queue.Empty:  # so that Ctrl-C ends the wait for a cluster that has lost its workers
                        continue
                    shared = running.pop(future)
                    try:
                        results = zip(shared.plans, future.result(), strict=True)
                        costs.add(shared.job, sum(stage(rows, plan.folder_of(shared.job)) for plan, rows in results))
                    except Exception as error:
                        failures = {plan.name: error for plan in shared.plans} | failures
        return failures

    def _submit(self, runner: TaskRunner[Any], shared: SharedJob) -> PrefectFuture[Any]:
        variants = [plan.study for plan in shared.plans]
        work = partial(variants[0].run, shared.job, variants)
        future: PrefectFuture[Any] = runner.submit(fit, {"title": shared.title, "work": work})
        self._steps.started.append(shared.title)
        return future


@contextmanager
def _runner(compute: ComputeOptions) -> Iterator[tuple[TaskRunner[Any], int]]:
    if compute.dask is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = compute.threads or cores
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=workers)
        # A notebook imports numpy before we can ask for one BLAS thread, and the jobs already fill the cores.
        with threadpool_limits(1), threads:
            yield threads, workers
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
