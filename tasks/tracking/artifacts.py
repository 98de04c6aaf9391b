"""A run's files: its diagnostics, and each matrix as a table and a heat map.

MLflow's `log_table` is not used. It lists every table in one tag, and breaks once that is cut at 8,000 characters.
"""

import json
import tempfile
from pathlib import Path

import pandas as pd
from mlflow import MlflowClient
from mlflow.utils.mlflow_tags import MLFLOW_LOGGED_ARTIFACTS
from mlflow.utils.validation import MAX_TAG_VAL_LENGTH

from ..text import quantile_label, slug
from ..warehouse.database import Connection
from ..warehouse.reading import StudyResults, sweep_correlations
from .heat_map import heat_map

# By path without its ending, most wanted first: a table, with a title if it is a matrix to draw.
Artifacts = dict[str, tuple[pd.DataFrame, str | None]]


def artifacts_of(connection: Connection, results: StudyResults, diagnostics: pd.DataFrame, update: bool) -> Artifacts:
    flagged = diagnostics["note"].notna() | (diagnostics["p_value"] < 0.05) | diagnostics["node"].isna()
    shown = diagnostics[flagged] if update else diagnostics
    correlations = sweep_correlations(connection, results.name)
    artifacts: Artifacts = {
        "diagnostics": (shown.assign(date=shown["date"].dt.strftime("%Y-%m-%d")), None),
        "sweep_correlations": (correlations.rename_axis(columns=None).reset_index(), None),
    }
    query = "select scope, layer, quantile, max(date) from edges where study = ? group by all order by all"
    networks = connection.execute(query, [results.name]).fetchall()
    heading = (results.headline.node_layer, results.headline.quantile)
    networks.sort(key=lambda network: network[1:3] != heading)
    if update:  # a year of every matrix would outweigh the results
        networks = ([network for network in networks if network[1:3] == heading] or networks)[-1:]
    for scope, layer, quantile, date in networks:
        matrix = results.matrix(date, layer=layer, quantile=quantile, scope=scope)
        path = f"matrices/{'full' if scope == 'full' else 'latest'}-{slug(layer)}-{quantile_label(quantile)}"
        artifacts[path] = matrix, f"{results.name}: {layer}, {quantile_label(quantile)}, {scope}, {date}"
    return {path: artifact for path, artifact in artifacts.items() if len(artifact[0])}


def log_artifacts(client: MlflowClient, mlflow_id: str, artifacts: Artifacts) -> None:
    """Replaces whatever an interrupted attempt left."""
    if not artifacts:
        return
    with tempfile.TemporaryDirectory() as folder:
        for path, (table, title) in artifacts.items():
            file = Path(folder, f"{path}.json")
            file.parent.mkdir(exist_ok=True)
            if title is not None:
                heat_map(table, title).save(file.with_suffix(".png"))
                table = table.rename_axis(index="receiver", columns=None).reset_index()
            table.to_json(file, orient="split", index=False, date_format="iso")
        client.log_artifacts(mlflow_id, folder)
    client.set_tag(mlflow_id, MLFLOW_LOGGED_ARTIFACTS, _listing(list(artifacts)), synchronous=True)


def _listing(paths: list[str]) -> str:
    """The tag by which MLflow shows a file as a table. Those that do not fit are shown as JSON."""
    entries, room = [], MAX_TAG_VAL_LENGTH - len("[]")
    for path in paths:
        entry = json.dumps({"path": f"{path}.json", "type": "table"}, separators=(",", ":"))
        room -= len(entry) + len(",")
        if room < 0:
            break
        entries.append(entry)
    return f"[{','.join(entries)}]"
