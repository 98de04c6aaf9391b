"""Usage and configuration errors: one message, the right status, and no server started."""

import subprocess
import sys

import pytest

from spillnet.models.quantreg import simplex
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.demo.compiling import fit_tiny_models
from support import make_workspace, spillnet
from support.markets import SOURCE, STUDY


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (SOURCE + STUDY + "windw = 3", "studies.credit: unknown key 'windw'. Did you mean 'window'?"),
        (SOURCE + STUDY.replace("0.9", "5"), "the quantile 5 is outside (0, 1)"),
        (SOURCE + STUDY.replace("cds.*", "cdz.*"), "there is no source 'cdz'. Did you mean 'cds'?"),
        (SOURCE + STUDY.replace("quantile_var", "qvar"), "there is no model 'qvar'"),
        (SOURCE.replace('d = "cds"', 'd = "swap"'), "sources.cds.kind: 'swap' is not allowed"),
        (SOURCE + 'url = "x"', "exactly one of path, url, service and derived"),
        (SOURCE + STUDY + "sweep = { window = 3 }", "should give options lists"),
        (SOURCE + STUDY + '[[alerts]]\nwhen = "above_level"', "needs a study and a level"),
        (SOURCE + STUDY + '[[alerts]]\nwhen = "rejected_test"\nstudy = "credti"', "Did you mean 'credit'?"),
        ('[sources.a]\nkind = "cds"\nderived.x.average = "a.*"', "derived from itself"),
        ("[sources", "is not valid TOML"),
    ],
)
def test_a_wrong_configuration(tmp_path, config, message):
    result = spillnet("refresh", "-w", make_workspace(tmp_path, config), status=2)
    assert message in result.err and len(result.text.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["spillnet.toml"]


def test_study_checks_only_what_it_names(tmp_path):
    others = '[studies.later]\nmodel = "unknown"\n[sources.other]\nkind = "unknown"'
    config = load_config(make_workspace(tmp_path, SOURCE + STUDY + others) / "spillnet.toml", ["credit"])
    assert (list(config.sources), [entry.name for entry in config.studies]) == (["cds"], ["credit"])


@pytest.mark.parametrize("arguments", [["--cron", "every day"], ["--timezone", "Mars/Olympus"]])
def test_a_wrong_schedule(tmp_path, arguments):
    assert arguments[1] in spillnet("schedule", "-w", make_workspace(tmp_path, SOURCE), *arguments, status=2).err


@pytest.mark.parametrize("command", [["status"], ["report"], ["sql", "select 1"], ["export", "x"], ["ui"], ["prune"]])
def test_a_folder_that_is_no_workspace_stays_empty(tmp_path, command):
    assert "There is no" in spillnet(*command, "-w", tmp_path, status=1).err
    assert not list(tmp_path.iterdir())


def test_init_and_demo_overwrite_nothing(tmp_path):
    spillnet("init", "-w", tmp_path)
    written = (tmp_path / "spillnet.toml").read_text()
    for command in ("init", "demo"):
        spillnet(command, "-w", tmp_path, status=2)
    assert (tmp_path / "spillnet.toml").read_text() == written
    (tmp_path / "spillnet.toml").write_text("\n".join(line.removeprefix("# ") for line in written.splitlines()[3:]))
    assert [entry.name for entry in load_config(tmp_path / "spillnet.toml").studies] == ["credit", "firms"]


@pytest.mark.parametrize(
    ("module", "forbidden"),
    [
        ("spillnet.cli", "pandas numpy duckdb prefect mlflow numba pydantic"),
        ("spillnet.models", "duckdb prefect mlflow great_expectations spillnet.tasks statsmodels sklearn arch"),
    ],
)
def test_imports_stay_light(module, forbidden):
    loaded = subprocess.check_output(
        [sys.executable, "-P", "-c", f"import sys, {module}; print(*sys.modules)"], text=True
    )
    assert not set(forbidden.split()) & set(loaded.split())


def test_the_demos_warm_up_runs():
    """Its process is silent, so a fault in it would only show as a slower demo."""
    fit_tiny_models()
    assert simplex.solve_windows.signatures
