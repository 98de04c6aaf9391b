"""The Prefect tasks. Their work comes as an uncached callable, or Prefect would walk and hash every array."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ..tasks.estimation.rows import Rows

_Result = TypeVar("_Result")


@task(name="fit", task_run_name="fit {title}", cache_policy=NO_CACHE, persist_result=False)
def fit(title: str, work: Callable[[], list[Rows]]) -> tuple[list[Rows], float]:
    started = time.monotonic()
    return work(), time.monotonic() - started


@task(task_run_name="{title}", cache_policy=NO_CACHE, persist_result=False)
def _step(title: str, work: Callable[[], Any], results: list[Any]) -> None:
    results.append(work())


class Steps:
    """Runs the writer's steps as Prefect tasks, one at a time, in the flow's own thread."""

    def __init__(self, started: list[str]) -> None:
        self.started = started

    def run(self, verb: str, subject: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
        title, results = f"{verb} {subject}".strip(), list[_Result]()
        self.started.append(title)
        step: Any = _step.with_options(name=verb)
        step(title, lambda: function(*arguments), quote(results))
        return results[0]
