"""MLflow takes runs of any size, and one that it refuses holds up no other."""

import json

import numpy as np
import pandas as pd
from mlflow.entities import Metric

from spillnet.tasks.tracking import content
from spillnet.tasks.tracking.artifacts import log_artifacts
from spillnet.tasks.tracking.store import log_metrics, open_experiment
from spillnet.tasks.tracking.tracker import Tracker
from spillnet.tasks.workspace import Workspace
from support.markets import small_workspace, spreads
from support.studies import fitted


def test_more_tables_than_mlflows_tag_can_list(tmp_path):
    client, experiment = open_experiment(Workspace.at(tmp_path))
    run_id = client.create_run(experiment).info.run_id
    matrix = pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"])
    tables = {f"matrices/latest-fevd-q{n / 1000}": (matrix, None) for n in range(1, 200)}
    log_artifacts(client, run_id, tables)
    listed = json.loads(client.get_run(run_id).data.tags["mlflow.loggedArtifacts"])
    assert len(client.list_artifacts(run_id, "matrices")) == 199 and 120 < len(listed) < 199
    assert client.load_table(experiment, listed[0]["path"], [run_id]).shape == (2, 2)


def test_a_run_that_cannot_be_logged_holds_up_no_later_one(tmp_path, monkeypatch):
    place, log_run, refused = Workspace.at(small_workspace(tmp_path)), content.log_run, []

    def refuse_the_first(client, mlflow_id, connection, run):
        refused.append(run["run_id"])
        if run["run_id"] == refused[0]:
            raise ValueError("too odd")
        log_run(client, mlflow_id, connection, run)

    monkeypatch.setattr(content, "log_run", refuse_the_first)
    with fitted(tmp_path):
        small_workspace(tmp_path, cds=spreads(101))
    with fitted(tmp_path) as results:
        connection = results["credit"]._connection
        (behind,), (given_up,), nothing = (Tracker(connection, place).finish() for _ in range(3))
    assert "could not be logged (too odd)" in behind.detail and "A later one is" in given_up.detail and not nothing
    client, experiment = open_experiment(place)
    assert sorted(run.info.status for run in client.search_runs([experiment])) == ["FINISHED", "KILLED"]


def test_a_history_logged_in_bulk_reads_like_one_from_the_client(tmp_path):
    client, experiment = open_experiment(Workspace.at(tmp_path))
    ours, theirs = (client.create_run(experiment).info.run_id for _ in range(2))
    metrics = [Metric(key, day / 3, day * 1000, day) for day in (5, 9, 2) for key in ("total", "to/mean")]
    for _ in range(2):  # as after a crash
        log_metrics(client, ours, metrics)
    client.log_batch(theirs, metrics)
    assert client.get_run(ours).data.metrics == client.get_run(theirs).data.metrics == {"total": 3, "to/mean": 3}
    assert client.get_metric_history(ours, "total") == client.get_metric_history(theirs, "total")
