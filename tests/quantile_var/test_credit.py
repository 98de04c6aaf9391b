"""The real study, through the real command with a server of its own."""

import sqlite3
import subprocess

import pytest

from support import COMMAND, query, shared, value
from support.processes import on_its_own

# From an independent prototype on the same data.
CHECK_FIGURES = {0: 11.7, 0.01: 87.0, 0.05: 36.8, 0.1: 20.0, 0.5: 5.3, 0.9: 21.7, 0.95: 35.8, 0.99: 89.6}


def test_credit(tmp_path):
    command = [*COMMAND, "refresh", "-w", tmp_path, "--config", shared("spillnet.toml"), "--study", "credit"]
    done = subprocess.run(command, capture_output=True, text=True, env=on_its_own())
    assert done.returncode == 0, done.stderr
    assert all(
        line.startswith(("Starting", "Loading", "Fitting", "Logging", "Writing")) for line in done.stderr.splitlines()
    )

    totals = query(
        tmp_path, "select coalesce(quantile, 0), value from indices where scope = 'full' and measure = 'total'"
    )
    assert dict(totals.to_numpy()) == pytest.approx(CHECK_FIGURES, abs=0.06)
    assert value(tmp_path, "select count(*) from edges") == (1353 + 1) * 8 * 30 * 30
    assert value(tmp_path, "select count(*) from sources") == 3
    assert "of the rolling fits behind the headline are explosive" in done.stdout
    with sqlite3.connect(tmp_path / "prefect" / "prefect.db") as history:
        assert history.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
        fits = "select count(*) from task_run where name like 'fit credit%' and state_type = 'COMPLETED'"
        assert history.execute(fits).fetchone() == (8 * 9 + 4 - 8,)
