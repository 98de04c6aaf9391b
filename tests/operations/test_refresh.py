"""What a refresh fits, stores and tracks, day after day."""

import json
import shutil

import duckdb
import numpy as np
import pytest
from mlflow import MlflowClient

from spillnet.models.quantile_var import estimation
from spillnet.sql import migrations
from spillnet.tasks.estimation.quantile_var import QuantileVarStudy
from spillnet.tasks.tracking.store import tracking_uri
from spillnet.tasks.warehouse import database
from spillnet.tasks.workspace import Workspace
from support import assert_same_results, query, spillnet, value
from support.http import serving
from support.markets import SOURCE, STUDY, small_workspace, spreads


@pytest.fixture(scope="module")
def fitted(prefect, tmp_path_factory):
    folder = small_workspace(tmp_path_factory.mktemp("fitted"))
    spillnet("refresh", "-w", folder)
    return folder


@pytest.fixture
def workspace(fitted, tmp_path):
    """A copy, in a folder whose name tests every place that a path is quoted."""
    return shutil.copytree(fitted, tmp_path / "it's [é] 100% #")


def tracking(folder):
    client = MlflowClient(tracking_uri(Workspace.at(folder)))
    return client, client.search_runs([client.get_experiment_by_name("spillnet").experiment_id], run_view_type=3)


def last_run(folder):
    return query(folder, "from runs order by started_at desc limit 1").iloc[0]


def test_mlflow_holds_parameters_series_diagnostics_and_matrices(fitted):
    (client, (run,)), stored = tracking(fitted), last_run(fitted)
    assert (run.info.run_id, run.info.status, run.info.run_name) == (
        stored.mlflow_run_id,
        "FINISHED",
        "credit to 2020-05-19",
    )
    assert run.data.params.items() >= {"window": "60", "series": '["cds.*"]', "data_hash": stored.data_hash}.items()
    assert "code_version" in run.data.params and "diagnostics/full/fevd/spectral_radius/q0.9" in run.data.metrics
    history, index = (
        client.get_metric_history(run.info.run_id, "fevd/total/q0.9"),
        query(fitted, "from headlines order by date"),
    )
    assert [(point.timestamp, point.value) for point in history] == [
        (d.timestamp() * 1000, v) for d, v in zip(index.date, index.value, strict=True)
    ]
    assert len(client.get_metric_history(run.info.run_id, "headline")) == len(index)
    assert run.data.metrics["headline_loss_over_no_links"] == run.data.metrics["scoreboard/loss_over_no_links/q0.9"]
    matrices = fitted / "mlflow" / "artifacts" / run.info.run_id / "artifacts" / "matrices"
    assert json.loads((matrices / "full-fevd-mean.json").read_text())["columns"] == [
        "receiver",
        "cds.A",
        "cds.B",
        "cds.C",
    ]
    assert (matrices / "latest-fevd-q0.9.png").read_bytes().startswith(b"\x89PNG")
    assert "source-cds" in (fitted / "data_docs" / "index.html").read_text()


def test_only_what_changed_is_fitted(workspace, tmp_path):
    assert "unchanged" in spillnet("refresh", "-w", workspace).out
    assert (last_run(workspace).windows_fitted, len(tracking(workspace)[1])) == (0, 1)

    longer = spreads(103)
    longer.iloc[2, 1] += 1  # enters the changes of days 2 and 3, and so the first three windows
    small_workspace(workspace, cds=longer)
    spillnet("refresh", "-w", workspace)
    assert last_run(workspace).windows_fitted == 3 + 3
    client, runs = tracking(workspace)
    assert len(client.get_metric_history(runs[0].info.run_id, "headline")) == 43, "each run has the whole history"
    assert all(client.list_artifacts(run.info.run_id) for run in runs), "artifacts follow a copied workspace"

    incremental = shutil.copytree(workspace, tmp_path / "incremental")
    spillnet("refresh", "-w", workspace, "--full")
    assert last_run(workspace).windows_fitted == 43
    assert_same_results(workspace, incremental)

    assert "Dropped 2 superseded runs" in spillnet("prune", "-w", incremental).out
    client, (kept,) = tracking(incremental)
    assert len(client.get_metric_history(kept.info.run_id, "headline")) == 43
    assert len(list((incremental / "mlflow" / "artifacts").iterdir())) == 1
    assert_same_results(workspace, incremental)
    assert (
        value(incremental, "select count(*) from observations") == 309
        and len(query(incremental, "from revisions")) == 1
    )
    assert value(incremental, "select comment from duckdb_views() where view_name = 'edges'").startswith("A row per")


def test_new_numerics_or_options_refit_the_study(workspace, monkeypatch):
    monkeypatch.setattr(QuantileVarStudy, "version", 99)
    spillnet("refresh", "-w", workspace)
    assert last_run(workspace).windows_fitted == 40
    spillnet("refresh", "-w", small_workspace(workspace, "step = 2"))
    assert last_run(workspace).windows_fitted == value(workspace, "select count(*) from headlines") == 20


def test_a_sweep_gives_comparable_runs_and_shares_its_fits(workspace, monkeypatch):
    windows, real = [], estimation.rolling_quantile
    monkeypatch.setattr(
        estimation, "rolling_quantile", lambda *a, starts: windows.append(len(starts)) or real(*a, starts=starts)
    )
    spillnet("refresh", "-w", small_workspace(workspace, "sweep = { window = [60, 70], horizon = [2, 6] }"))
    assert [count for count in windows if count > 20] == [40, 39, 30, 29], "each window, then its overlap, once"
    runs = tracking(workspace)[1]
    assert len(runs) == 4 and len({(*sorted(run.data.params), *sorted(run.data.metrics)) for run in runs}) == 1
    paths = query(workspace, "from headlines").pivot(index="date", columns="study", values="value")
    table = query(workspace, "from sweep_correlations").pivot(index="study", columns="other", values="correlation")
    assert table.to_numpy() == pytest.approx(paths.corr().to_numpy())
    assert "Correlations between the variants" in (workspace / "report.html").read_text()


def test_failures_stop_nothing_else_and_lose_nothing(workspace):
    before = query(workspace, "from indices where study = 'credit' order by all")
    others = {"typo": ("cds.*", "cds.Q"), "orphan": ("cds.*", "lost.*"), "good": ("0.9", "0.5")}
    config = SOURCE + SOURCE.replace("cds]", "lost]").replace("cds.csv", "lost.csv") + STUDY.replace("60", "4")
    config += "".join(STUDY.replace("credit", name).replace(*change) for name, change in others.items())
    (workspace / "spillnet.toml").write_text(config)
    result = spillnet("refresh", "-w", workspace, status=2)
    for message in (
        "There is no file",
        "too few for 4 regressors",
        "There is no series 'cds.Q'",
        "lost has no data yet",
    ):
        assert result.err.count(message) == 1
    assert "Traceback" not in result.text
    assert before.equals(query(workspace, "from indices where study = 'credit' order by all"))
    assert value(workspace, "select count(*) from headlines where study = 'good'") == 40
    assert "too few for 4 regressors" in spillnet("status", "-w", workspace).out


def test_a_window_that_raises_is_recorded_and_invalid_results_are_refused(workspace, monkeypatch):
    real, bad_day = QuantileVarStudy.add_windows, spreads().index[80]

    def singular(study, rows, work):
        real(study, rows, work)
        if bad_day in work.windows.dates:
            raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(QuantileVarStudy, "add_windows", singular)
    assert "1 window could not be fitted: Singular matrix" in spillnet("refresh", "-w", workspace, "--full").out
    assert value(workspace, "select count(*) from headlines") == 39

    def too_much(study, rows, work):
        real(study, rows, work)
        rows.add("edges", scope="full", date=bad_day, source="x", target="y", weight=[50, np.inf])

    monkeypatch.setattr(QuantileVarStudy, "add_windows", too_much)
    refusal = spillnet("refresh", "-w", workspace, "--full", status=1).err
    assert "Non-finite numbers" in refusal and "do not sum to 100" in refusal
    assert value(workspace, "select count(*) from headlines") == 39
    assert tracking(workspace)[1][0].info.status == "FAILED"


def test_an_unreachable_mlflow_server_loses_nothing(workspace, monkeypatch):
    small_workspace(workspace, cds=spreads(101))
    with serving(lambda _: (400, "down")) as server, monkeypatch.context() as team:
        team.setenv("MLFLOW_TRACKING_URI", server.url)
        assert "the next refresh logs them" in spillnet("refresh", "-w", workspace).out
    assert server.paths and value(workspace, "select count(*) from headlines") == 41
    spillnet("refresh", "-w", workspace)
    assert [run.info.run_name for run in tracking(workspace)[1]] == [
        "credit update to 2020-05-20",
        "credit to 2020-05-19",
    ]


def test_a_newer_warehouse_is_refused_untouched(workspace):
    place = Workspace.at(workspace)
    with duckdb.connect(str(place.database)) as connection:
        connection.execute("insert into store.migrations values (999, 'future', now())")
    before = place.database.read_bytes()
    assert "newer spillnet" in spillnet("refresh", "-w", workspace, status=1).err
    assert place.database.read_bytes() == before


@pytest.mark.parametrize("version", [number for number, _, _ in migrations()[:-1]])
def test_an_older_warehouse_migrates(tmp_path, monkeypatch, version):
    place = Workspace.at(tmp_path)
    with monkeypatch.context() as old, place.locked():
        old.setattr(database, "migrations", lambda: migrations()[:version])
        with database.open_warehouse(place) as connection:
            connection.execute("insert into store.observations values ('a.b', '2020-01-02', 1.5, null)")
    with database.open_warehouse(place) as connection:
        assert connection.execute("select value, version from observations, schema_version").fetchall() == [
            (1.5, len(migrations()))
        ]


def test_the_snapshot_is_in_the_format_that_duckdb_1_reads(fitted):
    assert value(fitted, "select tags['storage_version'] from duckdb_databases() where path is not null").startswith(
        "v1.0.0"
    )
