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
_EDGES = """
    with places as (select unnest($nodes::varchar[]) as node, generate_subscripts($nodes::varchar[], 1) - 1 as place)
    select date, receivers.place::integer as receiver, senders.place::integer as sender, weight::float as weight
    from edges
    join places as receivers on target = receivers.node
    join places as senders on source = senders.node
    where study = $study and scope = $scope and layer = $layer and quantile is not distinct from $quantile
        and receivers.place <> senders.place and edges.weight <> 0"""


def exploration(connection: Connection, results: StudyResults, most_bytes: int) -> dict[str, Any] | None:
    """None without rolling networks. Where all of them would pass `most_bytes`, evenly spaced ones are kept."""
    headline, index = results.headline, results.index()
    network = {"scope": "rolling", "layer": headline.node_layer, "quantile": headline.quantile}
    days = results.distinct("edges", "date", **network)
    if len(index) < 2 or not days:
        return None
    sectors = results.members["sector"].fillna("")
    nodes = sectors.index[np.argsort(pd.factorize(sectors)[0], kind="stable")]
    edges = connection.execute(_EDGES, network | {"study": results.name, "nodes": nodes.tolist()}).fetchnumpy()
    # Absent links compress to almost nothing.
    stride = -(-2 * len(edges["date"]) // most_bytes) or 1
    dates = index.index[::-stride][::-1]
    when = dates.get_indexer(pd.DatetimeIndex(edges["date"]))
    is_kept = when >= 0
    links = np.zeros((len(nodes), len(nodes), len(dates)), dtype=np.float32)
    links[edges["receiver"][is_kept], edges["sender"][is_kept], when[is_kept]] = edges["weight"][is_kept]

    def by_node(measure: str | None) -> dict[str, Any]:
        rows = results.table("nodes", measure=measure, **network)
        codes, present = pd.factorize(rows["node"])
        row, column = nodes.get_indexer(present)[codes], dates.get_indexer(rows["date"])
        is_shown = (row >= 0) & (column >= 0)
        values = np.full((len(nodes), len(dates)), np.nan)
        values[row[is_shown], column[is_shown]] = rows["value"].to_numpy()[is_shown]
        return _packed(values)

    def by_date(measure: str | None) -> dict[str, float]:
        return _by_date(results.index(measure)) if measure else {}

    query = "from suspect_spans where study = ? and first_window is not null and kind <> 'frozen feed'"
    names = readable_names(results.members)
    return {
        "label": headline.label,
        "index": _by_date(index),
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


def _by_date(values: pd.Series) -> dict[str, float]:
    days = values.index.strftime("%Y-%m-%d").tolist()
    return {day: float(f"{value:.5g}") for day, value in zip(days, values.tolist(), strict=True)}


def _packed(values: NDArray[np.floating]) -> dict[str, Any]:
    """Sixteen bits a value. Dates run last, and each is kept as its step from the one before, which deflates well."""
    step = float(np.abs(np.nan_to_num(values)).max(initial=0)) / _LARGEST or 1.0
    counts = np.nan_to_num(np.round(values / step), nan=_MISSING).astype("<i2").ravel()
    differences = np.diff(counts, prepend=np.int16(0))
    by_byte = differences.view(np.uint8).reshape(-1, 2).T.tobytes()
    return {"step": step, "bytes": base64.b64encode(zlib.compress(by_byte, 4)).decode()}
