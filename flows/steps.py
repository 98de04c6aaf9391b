"""The Prefect tasks. Their arguments are quoted and not cached: Prefect would walk and hash every array."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ..tasks.estimation.fitting import fit_job
from ..tasks.estimation.rows import Rows
from ..tasks.estimation.seam import Job, Study

_Result = TypeVar("_Result")


@task(name="fit", task_run_name="fit {title}", cache_policy=NO_CACHE, persist_result=False)
def fit(title: str, variants: Sequence[Study[Any]], job: Job) -> list[Rows]:
    return fit_job(variants, job)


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
        step(title, quote(lambda: function(*arguments)), quote(results))
        return results[0]
