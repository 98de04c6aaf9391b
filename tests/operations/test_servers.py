"""The schedule, the UIs and a Dask cluster, as real processes."""

import re
import signal
import sqlite3
import sys
import threading
import urllib.request
from contextlib import closing

import pytest
from mlflow import MlflowClient

from spillnet.flows import fanout
from spillnet.tasks.estimation.quantile_var import QuantileVarStudy
from spillnet.tasks.servers.loopback import free_port
from support import assert_same_results, spillnet, value
from support.http import serving
from support.markets import small_workspace, spreads
from support.processes import alive, kill_together, on_its_own, running, wait_for


def listening(processes):
    return {link.laddr.ip for process in processes for link in process.net_connections() if link.status == "LISTEN"}


def flow_runs(folder):
    with closing(sqlite3.connect(folder / "prefect" / "prefect.db")) as history:
        return dict(history.execute("select state_type, count(*) from flow_run group by 1"))


def status_of(folder):
    return spillnet("status", "-w", folder, status=None).out


def test_the_schedule_outlasts_a_power_cut_and_the_ui_joins_its_server(prefect, tmp_path, monkeypatch):
    folder, logs = small_workspace(tmp_path / "w"), (tmp_path / "schedule.log", tmp_path / "ui.log")
    command = ["spillnet", "schedule", "-w", folder, "--timezone", "Asia/Tokyo", "--prefect-port", 0, "--cron"]
    cut = threading.Event()
    (folder / "prefect").mkdir()
    (folder / "prefect" / "prefect.db").write_bytes(b"damage" * 1000)
    with serving(lambda _: cut.wait(400) and "") as feed:  # holds the first run in mid-flight
        (folder / "slow.toml").write_text(f'[sources.slow]\nkind = "factor"\nurl = "{feed.url}"')
        with running([*command, "*/2 * * * * *", "--config", folder / "slow.toml"], logs[0], on_its_own()) as schedule:
            wait_for(lambda: feed.paths or schedule.poll() is not None, 400)
            assert "A refresh has been running since" in status_of(folder), logs[0].read_text()
            assert "Prefect's history was damaged, and begins again" in logs[0].read_text()
            kill_together([schedule, *schedule.children(recursive=True)])
        cut.set()
    wait_for(lambda: "has been running" not in status_of(folder), 10)
    assert "its process was killed" in status_of(folder) and "did not happen" in status_of(folder)

    with running([*command, "@yearly"], logs[0], on_its_own()) as schedule:
        wait_for(lambda: "Refreshed at" in logs[0].read_text() or schedule.poll() is not None, 400)
        assert value(folder, "select count(*) from headlines") == 40, logs[0].read_text()
        assert "-01-01 00:00." in status_of(folder) and "A later refresh has caught up" in status_of(folder)
        assert "already being served" in spillnet("schedule", "-w", folder, status=1).err

        wait_for(lambda: flow_runs(folder).get("COMPLETED"))
        kill_together([child for child in alive(schedule.children()) if "prefect" in child.cmdline()])
        wait_for(lambda: logs[0].read_text().count("Ctrl-C") == 2 or schedule.poll() is not None, 400)
        assert flow_runs(folder) == {"CRASHED": 1, "COMPLETED": 1, "SCHEDULED": 1}, logs[0].read_text()

        with running(["spillnet", "ui", "-w", folder, "--port", 0], logs[1], on_its_own()) as ui:
            wait_for(lambda: "Ctrl-C" in logs[1].read_text())
            link, prefect_link = re.findall(r"http://\S+", logs[1].read_text())
            assert link.endswith("/#/experiments/1/runs?workflowType=machine_learning")
            assert prefect_link in logs[0].read_text()
            assert b"<html" in urllib.request.urlopen(prefect_link).read().lower()
            family = [*ui.children(recursive=True), *schedule.children(recursive=True)]
            assert listening(alive(family)) == {"127.0.0.1"}

            # That MLflow server stands in for a team's.
            monkeypatch.setenv("MLFLOW_TRACKING_URI", link.split("/#")[0])
            spillnet("refresh", "-w", small_workspace(tmp_path / "other", cds=spreads(101)))
            names = {run.info.run_name for run in MlflowClient(link.split("/#")[0]).search_runs(["1"])}
            assert (
                names == {"credit to 2020-05-19", "credit to 2020-05-20"}
                and not (tmp_path / "other" / "mlflow").exists()
            )
            ui.send_signal(signal.SIGINT)
            assert ui.wait(60) == 0
        family += schedule.children(recursive=True)
        schedule.terminate()
        assert schedule.wait(90) == 0
    wait_for(lambda: not alive(family), 5)
    assert "SCHEDULED" not in flow_runs(folder) and "stopped at" in status_of(folder)
    assert "Traceback" not in logs[0].read_text() + logs[1].read_text()
    with sqlite3.connect(folder / "prefect" / "prefect.db") as history:
        assert history.execute("select count(*) from task_run where name like 'fit credit%'").fetchone() == (13,)


def test_a_cluster_gives_the_same_results_though_a_worker_dies(prefect, tmp_path, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.setattr(QuantileVarStudy, "windows_per_job", 7)  # so that many are left when the worker dies
    port, dask = free_port(), [sys.executable, "-m"]
    address, loopback = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = [*dask, "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *loopback]
    threads = small_workspace(tmp_path / "threads")
    cluster = small_workspace(tmp_path / "cluster", f'[compute]\ndask = "{address}"')
    with (
        running([*dask, "distributed.cli.dask_scheduler", "--port", port, *loopback], tmp_path / "scheduler.log"),
        running(worker, tmp_path / "first.log") as first,
        running(worker, tmp_path / "second.log"),
    ):
        spillnet("refresh", "-w", threads)
        wait_for(lambda: all("Registered to" in (tmp_path / f"{n}.log").read_text() for n in ("first", "second")))
        staged, real = [], fanout.stage

        def stage_then_kill(rows, folder):
            size = real(rows, folder)
            staged.append(folder)
            if len(staged) == 3:
                first.kill()
            return size

        monkeypatch.setattr(fanout, "stage", stage_then_kill)
        spillnet("refresh", "-w", cluster)
        assert len(staged) == 23 and not alive([first])
    assert "Remove worker" in (tmp_path / "scheduler.log").read_text()
    assert_same_results(cluster, threads)
