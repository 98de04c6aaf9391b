"""What a run holds: parameters, metrics by date, diagnostics and matrices. Names are the same in every run."""

import json
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag

from ..text import quantile_label, slug
from ..version import code_version
from ..warehouse.database import Connection, records, scalar
from ..warehouse.reading import StudyResults, sweep_correlations
from .heat_map import heat_map

_LONGEST_PARAMETER = 6000
_DAY_MS = 86_400_000


def log_run(client: MlflowClient, mlflow_id: str, connection: Connection, run: dict[str, Any]) -> None:
    parameters = {key: run[key] for key in ("study", "config_hash", "data_hash")}
    tags = {"code_version": code_version(), "mlflow.note.content": run["message"]}
    metrics = [Metric("windows_fitted", run["windows_fitted"], 0, 0)]
    entry = records(connection, "select * from store.studies where study = ?", run["study"])
    if run["status"] == "succeeded" and entry and entry[0]["config_hash"] == run["config_hash"]:
        results, current = StudyResults(connection, run["study"]), entry[0]["run_id"] == run["run_id"]
        update = _is_update(connection, run)
        parameters |= results.options
        indices = _new_indices(connection, run, current, update)
        metrics += _index_metrics(indices, results)
        tags["sweep"] = entry[0]["parent"]
        if len(indices):
            tags["mlflow.runName"] = f"{run['study']} {'update ' * update}to {indices['date'].max():%Y-%m-%d}"
        if current:
            diagnostics = _latest(connection, "diagnostics", run["study"])
            metrics += _diagnostic_metrics(diagnostics)
            _log_artifacts(client, mlflow_id, connection, results, diagnostics, update)
    # A parameter cannot change, and an earlier attempt may have logged it under another version.
    logged = client.get_run(mlflow_id).data.params
    parameters |= {"code_version": code_version()}
    params = [Param(key, _as_text(value)) for key, value in parameters.items() if key not in logged]
    client.log_batch(mlflow_id, metrics, params, [RunTag(key, value) for key, value in tags.items() if value])


def log_history(client: MlflowClient, mlflow_id: str, connection: Connection, study: str, runs: list[str]) -> None:
    """Give a run the windows that other runs logged, before those are pruned."""
    query = """
        select scope, date, quantile, layer, measure, value from indices
        where study = ? and scope = 'rolling'
            and date in (select date from store.windows where run_id in (select unnest(?::varchar[])))"""
    indices = connection.execute(query, [study, runs]).df()
    client.log_batch(mlflow_id, _index_metrics(indices, StudyResults(connection, study)))


def _as_text(value: object) -> str:
    return (value if isinstance(value, str) else json.dumps(_shortened(value), ensure_ascii=False))[:_LONGEST_PARAMETER]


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


def _index_metrics(indices: pd.DataFrame, results: StudyResults) -> list[Metric]:
    metrics, headline = [], results.headline
    heading = _key(headline.layer, headline.measure, quantile=headline.quantile)
    series = dict(iter(indices.groupby(["scope", "layer", "measure", "quantile"], dropna=False)))
    named = {("full/" if scope == "full" else "") + _key(layer, measure, quantile=quantile): rows
             for (scope, layer, measure, quantile), rows in series.items()}  # fmt: skip
    if heading in named or f"full/{heading}" in named:
        named["headline"] = named.get(heading, named.get(f"full/{heading}"))
    for key, rows in named.items():
        metrics += _dated(key, rows, "value")
    return metrics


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


def _log_artifacts(
    client: MlflowClient,
    mlflow_id: str,
    connection: Connection,
    results: StudyResults,
    diagnostics: pd.DataFrame,
    update: bool,
) -> None:
    # log_table appends to a file that an interrupted attempt left.
    present = {file.path for folder in (None, "matrices") for file in client.list_artifacts(mlflow_id, folder)}

    def log_table(table: pd.DataFrame, path: str) -> None:
        if path not in present and len(table):
            client.log_table(mlflow_id, table, path)

    flagged = diagnostics["note"].notna() | (diagnostics["p_value"] < 0.05) | diagnostics["node"].isna()
    shown = diagnostics[flagged] if update else diagnostics
    log_table(shown.assign(date=shown["date"].dt.strftime("%Y-%m-%d")), "diagnostics.json")
    correlations = sweep_correlations(connection, results.name)
    log_table(correlations.rename_axis(columns=None).reset_index(), "sweep_correlations.json")
    query = "select scope, layer, quantile, max(date) from edges where study = ? group by all order by all"
    networks = connection.execute(query, [results.name]).fetchall()
    if update:  # a year of every matrix would outweigh the results
        heading = (results.headline.node_layer, results.headline.quantile)
        networks = ([network for network in networks if network[1:3] == heading] or networks)[-1:]
    for scope, layer, quantile, date in networks:
        matrix = results.matrix(date, layer=layer, quantile=quantile, scope=scope)
        path = f"matrices/{'full' if scope == 'full' else 'latest'}-{slug(layer)}-{quantile_label(quantile)}"
        log_table(matrix.rename_axis(index="receiver", columns=None).reset_index(), f"{path}.json")
        title = f"{results.name}: {layer}, {quantile_label(quantile)}, {scope}, {date}"
        client.log_image(mlflow_id, heat_map(matrix, title), f"{path}.png")
