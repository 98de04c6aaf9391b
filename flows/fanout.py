"""Fans jobs out over threads or a Dask cluster, and stages each result as it arrives."""

import os
import queue
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from ..tasks.config.settings import ComputeOptions
from ..tasks.errors import ConfigError, SpillnetError
from ..tasks.estimation.planning import SharedJob
from ..tasks.estimation.staging import stage
from ..tasks.progress import progress
from .steps import Steps, fit

_CONNECT_SECONDS = 20


def fan_out(steps: Steps, compute: ComputeOptions, name: str, jobs: list[SharedJob]) -> dict[str, Exception]:
    """Run the jobs. Returns why each study that failed did; its other jobs are then skipped."""
    failures: dict[str, Exception] = {}
    if not jobs:
        return failures
    waiting, running = deque(jobs), dict[PrefectFuture[Any], SharedJob]()
    finished: queue.SimpleQueue[PrefectFuture[Any]] = queue.SimpleQueue()
    with _runner(compute) as (runner, workers), progress(f"Fitting {name}", len(jobs)) as advance:
        while waiting or running:
            # Few jobs are in flight, so memory stays flat and Ctrl-C does not wait for a long queue.
            while waiting and len(running) < 2 * workers:
                shared = waiting.popleft()
                if any(plan.name not in failures for plan in shared.plans):
                    variants = [plan.study for plan in shared.plans]
                    work = partial(variants[0].run, shared.job, variants)
                    future = runner.submit(fit, {"title": shared.title, "work": work})
                    running[future] = shared
                    steps.started.append(shared.title)
                    future.add_done_callback(finished.put)
            if running:
                future = finished.get()
                shared = running.pop(future)
                try:
                    for plan, rows in zip(shared.plans, future.result(), strict=True):
                        stage(rows, plan.folder_of(shared.job))
                except Exception as error:
                    failures = {plan.name: error for plan in shared.plans} | failures
                advance()
    return failures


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
