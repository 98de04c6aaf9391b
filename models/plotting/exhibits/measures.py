"""The exhibits of the measures that several models share: joint and R² connectedness, and centrality."""

from collections.abc import Iterator

import pandas as pd

from ..charts import Exhibit
from ..figures import index_over_time, net_senders
from ..stored import Stored

_LAYERS = {
    "joint": "joint",
    "extended_joint": "extended joint",
    "r2": "R²",
    "r2_contemporaneous": "R², same day",
    "r2_lagged": "R², lagged",
}
_TOTALS = {
    "total": "total",
    "total_lower": "lower",
    "total_upper": "upper",
    "total_null_p95": "noise floor",
    "total_p_value": "p-value",
}
_STRUCTURE = ["pagerank", "eigenvector", "betweenness", "npt"]
_MOST_NODES = 10
_UNTESTED = "These are estimates, and their ranking is not tested."


def figures(results: Stored) -> list[Exhibit]:
    return [*_other_measures(results), *_centrality(results)]


def _other_measures(results: Stored) -> Iterator[Exhibit]:
    indices = results.table("indices", layer=list(_LAYERS), measure=list(_TOTALS))
    if indices.empty:
        return
    rolling = indices[(indices["scope"] == "rolling") & (indices["measure"] == "total")]
    if len(rolling):
        totals = _named(rolling.pivot(index="date", columns="layer", values="value"))
        if "joint" in totals:
            totals = totals.drop(columns="extended joint", errors="ignore")  # it has the same total
        caption = "The mean percent of a series' variance that the other series explain."
        figure = index_over_time(totals, "%", results.events).update_layout(showlegend=True)
        yield Exhibit("Other measures of connectedness", figure, caption)
    latest = _latest(indices)
    date = latest["date"].iloc[0]
    table = _named(latest.pivot(index="measure", columns="layer", values="value")).T.rename_axis("measure")
    table = table.filter(list(_TOTALS)).rename(columns=_TOTALS).rename_axis(columns=None)
    caption = "Bands are corrected for bias, so they can lie below the total. Common news alone passes most floors."
    yield Exhibit(f"The other measures on {date:%Y-%m-%d}", table, caption)
    net = results.table("nodes", layer=list(_LAYERS), measure="net", scope=latest["scope"].iloc[0], date=date)
    bars = net_senders(_named(net.pivot(index="node", columns="layer", values="value")))
    bars.update_layout(showlegend=True)
    yield Exhibit("Net senders, by measure", bars, "What a series sends, less what it receives.", _UNTESTED)


def _centrality(results: Stored) -> Iterator[Exhibit]:
    headline = results.headline
    network = {"layer": headline.node_layer or headline.layer, "quantile": headline.quantile, "measure": _STRUCTURE}
    for scope in ("rolling", "full"):
        if dates := results.distinct("nodes", "date", scope=scope, **network):
            rows = results.table("nodes", scope=scope, date=dates[-1], **network)
            table = rows.pivot(index="node", columns="measure", values="value").filter(_STRUCTURE)
            if table["npt"].any():
                caption = (
                    "PageRank and eigenvector are high for a node that sends to other senders, and betweenness for one "
                    "on the strongest routes. npt counts the nodes to which it sends more than it gets back."
                )
                top = table.nlargest(_MOST_NODES, "pagerank").astype({"npt": int}).rename_axis(columns=None)
                yield Exhibit(f"Centrality on {dates[-1]:%Y-%m-%d}", top, caption, _UNTESTED)
            return


def _named(by_layer: pd.DataFrame) -> pd.DataFrame:
    return by_layer.filter(list(_LAYERS)).rename(columns=_LAYERS)


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    """The latest window's, or without windows the full sample's."""
    rows = rows[rows["scope"] == rows["scope"].max()]
    return rows[rows["date"] == rows["date"].max()]
