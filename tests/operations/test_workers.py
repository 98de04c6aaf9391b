"""Jobs in other processes."""

import os
import signal
import sys
import time
from functools import partial

import psutil
import pytest

from spillnet.flows import fanout, studies
from spillnet.flows.steps import Steps
from spillnet.flows.workers import Workers
from spillnet.tasks.config.settings import ComputeOptions
from spillnet.tasks.estimation.rolling import RollingStudy
from support import assert_same_results, spillnet, value
from support.markets import STUDY, small_workspace
from support.processes import alive, running, wait_for


def started(workers):
    workers.grow_to(1)
    return psutil.Process(wait_for(lambda: (found := workers.run(os.getpid)) != os.getpid() and found))


def test_what_fails_in_a_process_runs_here():
    with Workers() as workers:
        process = started(workers)
        with pytest.raises(ValueError, match="invalid literal"):
            workers.run(partial(int, "x"))
        assert workers.run(partial(print, "a library's chatter", flush=True)) is None
        assert workers.run(lambda: "cannot be pickled") == "cannot be pickled"
        assert workers.run(os.getpid) == process.pid
        process.kill()
        assert workers.run(os.getpid) == os.getpid()


def test_a_busy_process_ends_with_a_refresh_that_is_killed(tmp_path):
    script = """if True:
        import functools, os, time
        from spillnet.flows.workers import Workers
        workers = Workers()
        workers.grow_to(1)
        while workers.run(os.getpid) == os.getpid():
            time.sleep(0.05)
        print("busy", flush=True)
        workers.run(functools.partial(time.sleep, 600))"""
    with running([sys.executable, "-c", script], tmp_path / "log") as refresh:
        wait_for(lambda: "busy" in (tmp_path / "log").read_text())
        children = refresh.children()
        refresh.send_signal(signal.SIGTERM)
        assert len(children) == 1 and wait_for(lambda: not alive(children), 10)


def test_a_refresh_stores_the_same_from_a_process(prefect, tmp_path, monkeypatch):
    here, there = (small_workspace(tmp_path / name, "[compute]\nthreads = 1") for name in ("here", "there"))
    spillnet("refresh", "-w", here)
    workers, answers = Workers(), []
    process, ask = started(workers), workers._ask
    monkeypatch.setattr(workers, "_ask", lambda *arguments: answers.append(ask(*arguments)) or answers[-1])
    monkeypatch.setattr(fanout, "Workers", lambda: workers)
    spillnet("refresh", "-w", there)
    assert len(answers) > 5 and all(answers) and not alive([process])
    assert_same_results(here, there)


def test_a_job_that_cannot_be_handed_over_fails_its_study_alone(prefect, tmp_path, monkeypatch):
    submit = fanout.ThreadPoolTaskRunner.submit

    def refuse_credit(runner, task, parameters):
        if parameters["title"].startswith("credit"):
            raise RuntimeError("the cluster refuses it")
        return submit(runner, task, parameters)

    monkeypatch.setattr(fanout.ThreadPoolTaskRunner, "submit", refuse_credit)
    done = spillnet("refresh", "-w", small_workspace(tmp_path, STUDY.replace("credit", "other")), status=1)
    assert "the cluster refuses it" in done.err and value(tmp_path, "select string_agg(study) from studies") == "other"


def test_a_study_that_is_ready_is_stored_while_an_earlier_one_is_fitted(prefect, tmp_path, monkeypatch):
    run, store, stored = RollingStudy.run, studies.store_study, []

    def first_study_waits(study, job, variants):
        if study.options.seed == 0 and job.name == "scoreboard":
            wait_for(lambda: stored)
        return run(study, job, variants)

    monkeypatch.setattr(fanout, "_BUSY_SECONDS", 600)
    monkeypatch.setattr(studies, "_PUBLISH_SECONDS", 0)
    monkeypatch.setattr(RollingStudy, "run", first_study_waits)
    monkeypatch.setattr(studies, "store_study", lambda *given: store(*given) or stored.append(given[2].name))
    other = STUDY.replace("credit", "other") + "seed = 1\n[compute]\nthreads = 2"
    spillnet("refresh", "-w", small_workspace(tmp_path, other))
    assert stored == ["other", "credit"]
    assert value(tmp_path, "select count(*) from editions") == 2  # after the first study, and at the end


@pytest.mark.parametrize(
    ("models", "threads", "seconds", "expected"),
    [(3, 2, 0.5, 1), (3, 2, 0, 0), (2, 2, 0.5, 0), (3, 1, 0.5, 0)],
)
def test_a_process_warms_up_only_while_a_long_refresh_loads(monkeypatch, models, threads, seconds, expected):
    monkeypatch.setattr(fanout, "_CHANGED_SECONDS", 0.01 if seconds else 60)
    with fanout.FanOut(Steps([]), ComputeOptions(threads=threads)) as fan_out:
        with fan_out.warming_up(["quantile_var", "var", "var"][:models]):
            time.sleep(seconds)
        processes = [psutil.Process(own.pid) for own in fan_out._workers._processes]
        assert len(processes) == expected
        assert all(started(fan_out._workers) == own for own in processes)
    assert not alive(processes)
