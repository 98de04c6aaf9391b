"""Kills, full disks, analysts and second refreshes, with real processes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from mlflow import MlflowClient
from prefect.client.orchestration import get_client

from spillnet.flows import fanout
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.estimation.planning import plan_study
from spillnet.tasks.tracking.store import tracking_uri
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.workspace import Workspace
from support import ROOT, assert_same_results, query, spillnet, value
from support.markets import small_workspace, spreads
from support.processes import wait_for

CONTENT = """select (select sum(hash(date, quantile, source, target, round(weight, 7))) from edges)::varchar
    || (select sum(hash(date, quantile, measure, round(value, 7))) from indices)::varchar"""
NEW_DATA = spreads(400, "ABCD", seed=1)


@pytest.fixture(scope="module")
def old_and_new(prefect, tmp_path_factory):
    old = small_workspace(tmp_path_factory.mktemp("old"))
    spillnet("refresh", "-w", old)
    new = small_workspace(shutil.copytree(old, tmp_path_factory.mktemp("new") / "w"), cds=NEW_DATA)
    spillnet("refresh", "-w", new)
    return old, new


@pytest.fixture
def workspace(old_and_new, tmp_path):
    """Old results, with new data waiting."""
    return small_workspace(shutil.copytree(old_and_new[0], tmp_path / "w", symlinks=True), cds=NEW_DATA)


class Victims:
    def __init__(self, process):
        self.process = process

    def start(self, *arguments, largest_file=None):
        print(json.dumps([list(map(str, arguments)), largest_file]), file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def status(self):
        return int(self.process.stdout.readline())


@pytest.fixture(scope="module")
def victims(prefect):
    command = [sys.executable, "-P", ROOT / "tests" / "support" / "victim.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Victims(process)


def finished_jobs(folder):
    """Unlike a recursive glob, a walk passes over a folder that the refresh renames meanwhile."""
    folders = [Path(name) for name, _, _ in os.walk(folder / ".spillnet" / "staging" / "credit")]
    return [path for path in folders if len(path.name) == 16]


def all_jobs(folder):
    workspace = Workspace.at(folder)
    config = load_config(workspace.config)
    with workspace.locked(), open_warehouse(workspace) as connection:
        return len(plan_study(connection, workspace, config, config.studies[0], None, full=True).jobs)


def test_sigkill_at_many_moments(victims, workspace, old_and_new, monkeypatch):
    whole, private = {value(folder, CONTENT) for folder in old_and_new}, workspace / ".spillnet"

    def kill_when(moment, delay=0.0, full=False):
        child = victims.start("refresh", "-w", workspace, *["--full"] * full)
        try:
            wait_for(moment)
            time.sleep(delay)
        finally:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            victims.status()  # or the next test would read it
        assert value(workspace, CONTENT) in whole

    def changed(pattern):
        def stamps():
            with suppress(FileNotFoundError):
                return {path: path.stat().st_mtime_ns for path in workspace.glob(pattern)}

        before = stamps()
        return lambda: (stamps() or {}).items() - before.items()

    kill_when(changed(".spillnet/flow_run"))
    kill_when(changed(".spillnet/validations/source-*"))
    yesterdays = set(finished_jobs(workspace))
    kill_when(lambda: len(set(finished_jobs(workspace)) - yesterdays) >= 3)
    done, killed_flow, staged, real = (
        set(finished_jobs(workspace)) - yesterdays,
        (private / "flow_run").read_text(),
        [],
        fanout.stage,
    )
    with monkeypatch.context() as patch:
        patch.setattr(fanout, "stage", lambda rows, folder: staged.append(folder) or real(rows, folder))
        spillnet("refresh", "-w", workspace)
    assert len(staged) == all_jobs(old_and_new[1]) - len(done) and not done & set(staged), (
        "finished jobs are not redone"
    )
    assert_same_results(workspace, old_and_new[1])
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(killed_flow).state.is_crashed()

    # While every row is being replaced: storing, publishing, then tracking.
    moments = [(".spillnet/staging/credit/notes", delay) for delay in (0, 0.15)]
    for pattern, delay in (*moments, (".spillnet/snapshots/*", 0), ("mlflow/artifacts/*", 0.05)):
        kill_when(changed(pattern), delay, full=True)
    spillnet("refresh", "-w", workspace)
    assert_same_results(workspace, old_and_new[1])
    assert set(query(workspace, "from runs")["status"]) == {"succeeded", "interrupted", "unchanged"}
    client = MlflowClient(tracking_uri(Workspace.at(workspace)))
    assert {run.info.status for run in client.search_runs(["1"])} == {"FINISHED", "KILLED"}


def test_a_full_disk_loses_nothing(victims, workspace, old_and_new):
    victims.start("refresh", "-w", workspace, largest_file=40_000)
    assert victims.status() == 1
    assert value(workspace, CONTENT) == value(old_and_new[0], CONTENT)
    spillnet("refresh", "-w", workspace)
    assert_same_results(workspace, old_and_new[1])


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_neither_blocks_nor_damages(workspace, old_and_new, read_only):
    (workspace / "spillnet.duckdb").chmod(0o644)
    work = "select 1" if read_only else "create table mine as from range(1000)"
    script = f"import duckdb; c = duckdb.connect('spillnet.duckdb', read_only={read_only}); c.execute('{work}')"
    script += "; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=workspace, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as analyst:
        assert analyst.stdout.readline()
        spillnet("refresh", "-w", workspace)
        assert value(workspace, CONTENT) == value(old_and_new[1], CONTENT)
        analyst.kill()  # which leaves a write-ahead log behind
    assert "credit" in spillnet("sql", "latest_indices", "-w", workspace).out


def test_a_second_refresh_declines_or_waits(victims, workspace):
    place = Workspace.at(workspace)
    with place.locked():
        assert "already running" in spillnet("refresh", "-w", workspace, status=1).err
        victims.start("ingest", "-w", workspace, "--wait", 60)
        waiting = threading.Thread(target=victims.status)
        waiting.start()
        waiting.join(1)
        assert waiting.is_alive()
    waiting.join()
    assert value(workspace, "select count(*) from observations") == NEW_DATA.size
