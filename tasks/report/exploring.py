"""What explorer.js needs to show a study on any date: its index, and its networks packed small."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.plotting.charts import COLOURS
from ..briefing.naming import readable_names
from ..warehouse.database import Connection, records
from ..warehouse.reading import StudyResults

_LARGEST = 2**15 - 1
_MISSING = -(2**15)


def exploration(connection: Connection, results: StudyResults, most_bytes: int) -> dict[str, Any] | None:
    """None without rolling networks. Where all of them would pass `most_bytes`, evenly spaced ones are kept."""
    headline, index = results.headline, results.index()
    network = {"scope": "rolling", "layer": headline.node_layer, "quantile": headline.quantile}
    days = results.distinct("edges", "date", **network)
    if len(index) < 2 or not days:
        return None
    sectors = results.members["sector"].fillna("")
    nodes = sectors.index[np.argsort(pd.factorize(sectors)[0], kind="stable")]
    query = """
        select date, list_position($nodes, target) - 1 as receiver, list_position($nodes, source) - 1 as sender, weight
        from edges
        where study = $study and scope = $scope and layer = $layer and quantile is not distinct from $quantile
            and source <> target and weight <> 0 and receiver is not null and sender is not null"""
    edges = connection.execute(query, network | {"study": results.name, "nodes": list(nodes)}).df()
    # Absent links compress to almost nothing.
    stride = -(-2 * len(edges) // most_bytes) or 1
    dates = index.index[::-stride][::-1]
    edges = edges[edges["date"].isin(dates)]
    links = np.zeros((len(nodes), len(nodes), len(dates)), dtype=np.float32)
    links[edges["receiver"], edges["sender"], dates.get_indexer(edges["date"])] = edges["weight"]

    def by_node(measure: str | None) -> dict[str, Any]:
        rows = results.table("nodes", measure=measure, **network)
        return _packed(
            rows.pivot(index="node", columns="date", values="value").reindex(index=nodes, columns=dates).to_numpy()
        )

    def by_date(measure: str | None) -> dict[str, float]:
        values = results.index(measure) if measure else index[:0]
        return {f"{date:%Y-%m-%d}": float(f"{value:.5g}") for date, value in values.items()}

    query = "from suspect_spans where study = ? and first_window is not null and kind <> 'frozen feed'"
    names = readable_names(results.members)
    return {
        "label": headline.label,
        "index": by_date(headline.measure),
        "floor": by_date(headline.floor_measure),
        "lower": by_date("total_lower"),
        "upper": by_date("total_upper"),
        "suspects": [
            [
                str(row["first_window"]),
                str(row["last_window"]),
                f"{names.get(row['series'], row['series'])}: {row['kind']}",
            ]
            for row in records(connection, query, results.name)
        ],
        "turnover": list(results.table("diagnostics", test="membership")["date"].dt.strftime("%Y-%m-%d")),
        "dates": list(dates.strftime("%Y-%m-%d")),
        "names": [names[node] for node in nodes],
        "groups": pd.factorize(sectors[nodes])[0].tolist(),
        "colours": COLOURS,
        "links": _packed(links),
        "sends": by_node(headline.emits),
        "receives": by_node(headline.receives),
    }


def _packed(values: NDArray[np.floating]) -> dict[str, Any]:
    """Sixteen bits a value. Dates run last, and each is kept as its step from the one before, which deflates well."""
    step = float(np.abs(np.nan_to_num(values)).max(initial=0)) / _LARGEST or 1.0
    counts = np.nan_to_num(np.round(values / step), nan=_MISSING).astype("<i2").ravel()
    differences = np.diff(counts, prepend=np.int16(0))
    by_byte = differences.view(np.uint8).reshape(-1, 2).T.tobytes()
    return {"step": step, "bytes": base64.b64encode(zlib.compress(by_byte, 4)).decode()}
