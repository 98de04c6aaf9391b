"""What a run holds: parameters, metrics by date, diagnostics and matrices. Names are the same in every run."""

import json
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.utils.validation import MAX_PARAM_VAL_LENGTH, MAX_TAG_VAL_LENGTH

from ...models.names import SCOREBOARD
from ..text import quantile_label, slug
from ..version import code_version
from ..warehouse.database import Connection, records, scalar
from ..warehouse.reading import StudyResults
from .artifacts import Artifacts, artifacts_of, log_artifacts
from .store import log_metrics, run_name

_DAY_MS = 86_400_000


def log_run(client: MlflowClient, mlflow_id: str, connection: Connection, run: dict[str, Any]) -> None:
    parameters = {key: run[key] for key in ("study", "config_hash", "data_hash")}
    tags = {"code_version": code_version(), "mlflow.note.content": run["message"]}
    metrics = [Metric("windows_fitted", run["windows_fitted"], 0, 0)]
    artifacts: Artifacts = {}
    entry = records(connection, "select * from store.studies where study = ?", run["study"])
    if run["status"] == "succeeded" and entry and entry[0]["config_hash"] == run["config_hash"]:
        results, current = StudyResults(connection, run["study"]), entry[0]["run_id"] == run["run_id"]
        update = _is_update(connection, run)
        parameters |= results.options
        indices = _new_indices(connection, run, current, update)
        metrics += _index_metrics(indices)
        metrics += _headline_metrics(results) if current else []
        tags["sweep"] = entry[0]["parent"]
        if len(indices):
            tags["mlflow.runName"] = run_name(run["study"], f" {'update ' * update}to {indices['date'].max():%Y-%m-%d}")
        if current:
            diagnostics = _latest(connection, "diagnostics", run["study"])
            metrics += _diagnostic_metrics(diagnostics)
            artifacts = artifacts_of(connection, results, diagnostics, update)
    # A parameter cannot change, and an earlier attempt may have logged it under another version.
    logged = client.get_run(mlflow_id).data.params
    parameters |= {"code_version": code_version()}
    params = [Param(key, _as_text(value)) for key, value in parameters.items() if key not in logged]
    run_tags = [RunTag(key, value[:MAX_TAG_VAL_LENGTH]) for key, value in tags.items() if value]
    client.log_batch(mlflow_id, params=params, tags=run_tags, synchronous=True)
    log_metrics(client, mlflow_id, metrics)
    # Last, since a team's artifact store can fail while its server works.
    log_artifacts(client, mlflow_id, artifacts)


def log_history(client: MlflowClient, mlflow_id: str, connection: Connection, study: str, runs: list[str]) -> None:
    """Give a run the windows that other runs logged, before those are pruned."""
    query = """
        select scope, date, quantile, layer, measure, value from indices
        where study = ? and scope = 'rolling'
            and date in (select date from store.windows where run_id in (select unnest(?::varchar[])))"""
    indices = connection.execute(query, [study, runs]).df()
    log_metrics(client, mlflow_id, _index_metrics(indices))


def _as_text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(_shortened(value), ensure_ascii=False)
    return text[:MAX_PARAM_VAL_LENGTH]


def _shortened(value: object) -> object:
    """Options as a user would write them: no empty keys, and a plain selection as its name."""
    if isinstance(value, list):
        return [_shortened(item) for item in value]
    if isinstance(value, dict):
        given = {key: _shortened(item) for key, item in value.items() if item is not None}
        names = given.get("series")
        return names[0] if len(given) == 1 and isinstance(names, list) and len(names) == 1 else given
    return value


def _is_update(connection: Connection, run: dict[str, Any]) -> bool:
    """Whether an earlier run holds the history, so that this one logs only what is new."""
    windows = "select count(*) filter (run_id <> ?), count(*) from store.windows where study = ?"
    kept, total = connection.execute(windows, [run["run_id"], run["study"]]).fetchall()[0]
    earlier = """
        select arg_max(config_hash, started_at) = ? and arg_max(data_hash, started_at) <> ? from store.runs
        where study = ? and status = 'succeeded' and started_at < ?"""
    arguments = run["config_hash"], run["data_hash"], run["study"], run["started_at"]
    follows = scalar(connection, earlier, *arguments)
    return bool(kept and follows is not None) if total else bool(follows)


def _new_indices(connection: Connection, run: dict[str, Any], current: bool, update: bool) -> pd.DataFrame:
    query = """
        select scope, date, quantile, layer, measure, value from indices
        where study = $study and (
            scope = 'rolling' and date in (select date from store.windows where run_id = $run)
            or $current and (not $update or date = (
                select max(date) from indices as same where same.study = $study and same.scope = indices.scope
            ))
        )"""
    arguments = {"study": run["study"], "run": run["run_id"], "current": current, "update": update}
    return connection.execute(query, arguments).df()


def _dated(key: str, rows: pd.DataFrame, column: str) -> list[Metric]:
    """The step is the day since 1970, so that runs line up on either axis. MLflow refuses earlier times."""
    days = rows["date"].to_numpy().astype("datetime64[D]").astype(int).tolist()
    return [Metric(key, value, max(day, 0) * _DAY_MS, day) for day, value in zip(days, rows[column], strict=True)]


def _key(*parts: str, quantile: float | None) -> str:
    return "/".join([*(slug(part) for part in parts), quantile_label(quantile)])


def _index_metrics(indices: pd.DataFrame) -> list[Metric]:
    metrics = []
    for (scope, layer, measure, quantile), rows in indices.groupby(
        ["scope", "layer", "measure", "quantile"], dropna=False
    ):
        prefix = "full/" if scope == "full" and layer != SCOREBOARD else ""
        metrics += _dated(prefix + _key(layer, measure, quantile=quantile), rows, "value")
    return metrics


def _headline_metrics(results: StudyResults) -> list[Metric]:
    """Whole in every run, so that any two runs can be compared."""
    measures = {"headline": results.headline.measure, "headline_floor": results.headline.floor_measure}
    histories = {
        key: results.index(measure).rename("value").reset_index() for key, measure in measures.items() if measure
    }
    # Without its quantile, so that it lines up with any other model's.
    histories["headline_loss_over_no_links"] = results.table("indices", layer=SCOREBOARD, measure="loss_over_no_links")
    return [metric for key, rows in histories.items() for metric in _dated(key, rows, "value")]


def _latest(connection: Connection, view: str, study: str) -> pd.DataFrame:
    query = f"""
        select * exclude (study) from {view}
        semi join (select scope, max(date) as date from {view} where study = $study group by scope) using (scope, date)
        where study = $study
        order by all"""
    return connection.execute(query, {"study": study}).df()


def _diagnostic_metrics(diagnostics: pd.DataFrame) -> list[Metric]:
    """Statistics of a whole fit. Those by node are in the table."""
    whole = diagnostics[diagnostics["node"].isna() & diagnostics["statistic"].notna()]
    metrics = []
    for (scope, layer, test, quantile), rows in whole.groupby(["scope", "layer", "test", "quantile"], dropna=False):
        metrics += _dated(_key("diagnostics", scope, layer, test, quantile=quantile), rows, "statistic")
    return metrics
