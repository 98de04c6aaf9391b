"""Studies from files to stored rows, without the servers, the tracking and the report."""

import shutil
from contextlib import contextmanager

import pandas as pd

from spillnet.tasks.config.loading import load_config
from spillnet.tasks.demo.writing import write_demo
from spillnet.tasks.estimation.planning import plan_study, unfinished_jobs
from spillnet.tasks.estimation.staging import stage
from spillnet.tasks.estimation.storing import drop_study, store_study
from spillnet.tasks.ingest.loading import load_source
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.warehouse.reading import StudyResults
from spillnet.tasks.warehouse.runs import start_run
from spillnet.tasks.warehouse.snapshot import publish
from spillnet.tasks.workspace import Workspace

from .loading import begin_warehouse


@contextmanager
def fitted(folder, as_of=None):
    """Each study's `StudyResults` by name, for the folder's spillnet.toml. A failure is raised as it is."""
    workspace = Workspace.at(folder)
    config = load_config(workspace.config)
    begin_warehouse(workspace)
    with workspace.locked(), open_warehouse(workspace) as connection:
        for name in config.sources:
            load_source(connection, workspace, config, name, as_of)
        for entry in config.studies:
            plan = plan_study(connection, workspace, config, entry, as_of, full=False)
            for shared in unfinished_jobs([plan]):
                (rows,) = plan.study.run(shared.job, [plan.study])
                stage(rows, plan.folder_of(shared.job))
            if not plan.up_to_date:
                run_id = start_run(connection, plan.name, plan.config_hash, plan.data_hash)
                store_study(connection, workspace, plan, run_id)
        yield {entry.name: StudyResults(connection, entry.name) for entry in config.studies}


def warnings_of(results):
    return " ".join(results.table("diagnostics", test="warning")["note"])


def refit(folder, as_of=None):
    """What a refresh would publish, in half its time."""
    with fitted(folder, as_of and pd.Timestamp(as_of).date()) as studies:
        publish(next(iter(studies.values()))._connection, Workspace.at(folder))


def part_of(whole_demo, folder, *models):
    """A workspace of some of the demo's models, with the results that its one run gave them."""
    workspace = Workspace.at(folder)
    write_demo(workspace, models=list(models))
    shutil.copyfile(whole_demo / "spillnet.duckdb", workspace.snapshot)
    kept = {entry.name for entry in load_config(workspace.config).studies}
    with workspace.locked(), open_warehouse(workspace) as connection:
        for (study,) in connection.execute("select study from studies").fetchall():
            if study not in kept:
                drop_study(connection, study)
        publish(connection, workspace)
    return folder
