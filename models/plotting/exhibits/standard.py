"""The exhibits that any study's headline gives: its index, its leaders and its network."""

from collections.abc import Iterator

from ..charts import Exhibit, lines
from ..figures import FLOOR, index_over_time, largest, link_map
from ..networks import network_over_time
from ..stored import Stored, turnover


def figures(results: Stored) -> list[Exhibit]:
    return [*_index(results), *_leaders(results), *_network(results)]


def _index(results: Stored) -> Iterator[Exhibit]:
    headline = results.headline
    table = results.index().to_frame(headline.label)
    if headline.floor_measure and len(floor := results.index(headline.floor_measure)):
        table[FLOOR] = floor
    if len(table):
        yield Exhibit(headline.label, index_over_time(table, "", results.events, turnover(results)), wide=True)


def _leaders(results: Stored) -> Iterator[Exhibit]:
    headline = results.headline
    chosen = {"scope": "rolling", "layer": headline.node_layer, "quantile": headline.quantile}
    for title, measure in (("The largest emitters", headline.emits), ("The largest receivers", headline.receives)):
        rows = results.table("nodes", measure=measure, **chosen)
        if measure and len(rows):
            table = largest(rows.pivot(index="date", columns="node", values="value"))
            yield Exhibit(title, lines(table, measure, results.events))


def _network(results: Stored) -> Iterator[Exhibit]:
    layer = results.headline.node_layer or results.headline.layer
    quantile = results.headline.quantile
    if results.distinct("edges", "scope", layer=layer, quantile=quantile):
        caption = "The largest links. Arrows run from sender to receiver; large nodes send most."
        yield Exhibit("The network", network_over_time(results, layer, quantile), caption)
        yield Exhibit("The latest links", link_map(results.matrix(), ""), "The row receives and the column sends.")
