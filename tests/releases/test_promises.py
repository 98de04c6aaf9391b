"""Programs and workspaces of every release keep working. record.py adds a release."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from spillnet.tasks import Results
from spillnet.tasks.tracking.store import open_experiment
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.workspace import Workspace
from support import ROOT, query, spillnet
from support.surface import REQUIRED, broken_promises, describe_surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
TOTALS = """
    select study, scope, date, quantile, layer, measure, value from indices
    where measure in ('total', 'density', 'network_share') order by all"""


def promises_of(release):
    return json.loads((release / "surface.json").read_text("utf-8"))


def unpacked(release, folder):
    with tarfile.open(release / "workspace.tar.xz") as archive:
        archive.extractall(folder, filter="tar")
    return folder


@each_release
def test_the_released_surface_stands(release, tmp_path):
    workspace = Workspace.at(tmp_path)
    with workspace.locked(), open_warehouse(workspace):
        pass
    released = promises_of(release)
    assert broken_promises(released, describe_surface(workspace.database, ROOT / "docs", released)) == []


@pytest.mark.parametrize(
    ("name", "now"),
    [
        ("python spillnet.models.QuantileVarFit.network", None),
        ("argument spillnet.models.QuantileVar lags", {"default": "2"}),
        ("argument spillnet.models.QuantileVar factors", {"default": "None", "position": 2}),
        ("argument spillnet.models.QuantileVar penalty", {"default": REQUIRED}),
        ("flag refresh --workspace", {"flags": ["--workspace"], "default": ".", "choices": []}),
        ("key studies.var identification", {"default": "generalised", "choices": ["'generalised'"]}),
        ("view edges", ["study VARCHAR"]),
    ],
)
def test_each_kind_of_break_is_noticed(name, now):
    released = promises_of(RELEASES[0])
    today = {key: value for key, value in (released | {name: now}).items() if value is not None}
    (found,) = broken_promises(released, today)
    assert found.startswith(name)


@each_release
def test_a_released_warehouse_opens_whole(release, tmp_path):
    workspace = Workspace.at(unpacked(release, tmp_path))
    views = [name.removeprefix("view ") for name in promises_of(release) if name.startswith("view ")]
    with workspace.locked(), open_warehouse(workspace) as connection:
        for view in set(views) - {"schema_version"}:
            before = query(tmp_path, f"select * from {view} order by all")
            columns = ", ".join(f'"{column}"' for column in before)
            after = connection.execute(f"select {columns} from {view} order by all").df()
            pd.testing.assert_frame_equal(after, before, obj=view)
    with Results(tmp_path) as results:
        models = {results.study(name).model for name in results.studies}
        assert models >= {"quantile_var", "var", "tail_granger", "tenet", "spatial_bekk"}
        assert all(results.figures(name) for name in results.studies)
    for command in (["status"], ["report"], ["sql", "top_emitters"], ["export", "quantiles"]):
        spillnet(*command, "-w", tmp_path)


@each_release
def test_a_released_workspace_refreshes_to_the_same_totals(release, prefect, tmp_path):
    before = query(unpacked(release, tmp_path), TOTALS)
    old_runs = query(tmp_path, "select mlflow_run_id from runs")["mlflow_run_id"]
    spillnet("refresh", "--full", "-w", tmp_path)
    after = before.drop(columns="value").merge(query(tmp_path, TOTALS), how="left")
    searched = before["measure"] == "network_share"  # an optimiser's stopping point differs between processors
    pd.testing.assert_frame_equal(after[~searched], before[~searched], rtol=1e-8, atol=1e-8)
    pd.testing.assert_frame_equal(after[searched], before[searched], rtol=1e-3, atol=1e-3)
    client, _ = open_experiment(Workspace.at(tmp_path))
    assert all(client.list_artifacts(run) for run in old_runs)
