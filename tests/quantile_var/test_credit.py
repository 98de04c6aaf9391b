"""The real study, through the real command with a server of its own."""

import re
import sqlite3
import subprocess

import pytest

from support import COMMAND, make_workspace, query, shared, value
from support.processes import on_its_own
from support.studies import fitted, warnings_of

# From an independent prototype on the same data.
CHECK_FIGURES = {0: 11.7, 0.01: 87.0, 0.05: 36.8, 0.1: 20.0, 0.5: 5.3, 0.9: 21.7, 0.95: 35.8, 0.99: 89.6}


def test_credit(tmp_path):
    """Every tenth window and no floors, to keep it quick: `benchmarks.against` runs the whole study."""
    config = shared("spillnet.toml").read_text().replace('path = "', f'path = "{shared().as_posix()}/')
    config = config.replace("[studies.credit]", '[studies.credit]\nstep = 10\nnoise_floor = "none"')
    command = [*COMMAND, "refresh", "-w", make_workspace(tmp_path, config), "--study", "credit"]
    done = subprocess.run(command, capture_output=True, text=True, env=on_its_own())
    assert done.returncode == 0, done.stderr
    progress = "Starting", "Loading", "Fitting", "credit will take", "Logging", "Writing"
    assert all(line.startswith(progress) for line in done.stderr.splitlines())

    totals = query(
        tmp_path, "select coalesce(quantile, 0), value from indices where scope = 'full' and measure = 'total'"
    )
    assert dict(totals.to_numpy()) == pytest.approx(CHECK_FIGURES, abs=0.06)
    assert value(tmp_path, "select count(*) from edges") == (136 + 1) * 8 * 30 * 30
    assert value(tmp_path, "select count(*) from sources") == 3
    assert "of the rolling fits behind the headline are explosive" in done.stdout
    with sqlite3.connect(tmp_path / "prefect" / "prefect.db") as history:
        assert history.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
        fits = "select count(*) from task_run where name like 'fit credit%' and state_type = 'COMPLETED'"
        assert history.execute(fits).fetchone() == (8 * 2 + 4 + 1,)


def test_the_lasso_forecasts_credit_as_well_as_a_constant_and_is_not_explosive(tmp_path):
    config = (
        shared("spillnet.toml").read_text().split("[studies.euro_cds]")[0].replace("panels/", f"{shared('panels')}/")
    )
    config = re.sub(r"(?m)^(quantiles|equity|bonds|ratings|bis|us|us_firms|macro) = .*", "", config)
    config += 'quantiles = [0.95]\npenalty = "lasso"\nstep = 25\nnoise_floor = "none"\nuncertainty = false\n'
    with fitted(make_workspace(tmp_path, config)) as results:
        board = results["credit"].table("indices", layer="scoreboard").set_index("measure")["value"]
        radii = results["credit"].table("diagnostics", test="spectral_radius")["statistic"]
        assert "lasso" not in warnings_of(results["credit"])
    assert board["loss_over_constant"] <= 1 and 0.04 < board["exceedance_rate"] < 0.08
    assert radii.max() < 1
