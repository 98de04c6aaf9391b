"""After Billio, Caporin, Frattarolo and Pelizzon."""

from collections.abc import Iterator

import pandas as pd

from ...names import PARTS, SCENARIO_LAYER
from ..charts import Exhibit, lines
from ..figures import largest, thinned
from ..stored import Stored

_NETWORK_PARTS = ("mixed", "indirect", "constant")
_CUMULATED = {
    "cumulative_": "Parts of each country's variance",
    "cumulative_source_": "Parts of the portfolio's variance, by source",
}


def figures(results: Stored, _: pd.DataFrame) -> Iterator[Exhibit]:
    yield from _exposures(results)
    yield from _cumulated(results)
    yield from _p_values(results)
    yield from _scenarios(results)
    yield from _daily(results, "", "variance", "variance")
    yield from _daily(results, "msc_", "msc", "marginal contribution")


def _exposures(results: Stored) -> Iterator[Exhibit]:
    edges = results.table("edges", scope="full", layer="exposure")
    for holder, own in edges.groupby("target"):
        table = largest(own.pivot(index="date", columns="source", values="weight"))
        yield Exhibit(
            f"Exposures of {holder}", lines(table, "weight"), "Its claims by debtor, normalised as in the fit."
        )


def _cumulated(results: Stored) -> Iterator[Exhibit]:
    for prefix, title in _CUMULATED.items():
        names = {prefix + part: part for part in PARTS}
        rows = results.table("nodes", scope="full", measure=list(names))
        if len(rows):
            table = rows.pivot(index="node", columns="measure", values="value").rename(columns=names)
            yield Exhibit(title, table, "Percent, over the whole sample.", "The differences are not tested.")


def _p_values(results: Stored) -> Iterator[Exhibit]:
    for layer in ("arch", "garch"):
        edges = results.table("edges", scope="full", layer=layer).dropna(subset="p_value")
        if len(edges):
            table = edges.pivot_table("p_value", "target", "source", "median").round(3)
            caption = "The row receives and the column sends. Medians over the quarters, each link taken alone."
            note = "Read them only if the network as a whole passes its test."
            yield Exhibit(f"P-values of the {layer.upper()} links", table, caption, note)


def _scenarios(results: Stored) -> Iterator[Exhibit]:
    layers = [layer for layer in results.distinct("edges", "layer") if layer.startswith(SCENARIO_LAYER)]
    for (layer, date), own in results.table("edges", layer=layers).groupby(["layer", "date"]):
        table = own.pivot(index="target", columns="source", values="weight").round(3)
        title = f"Exposures under {layer.removeprefix(SCENARIO_LAYER)}, after {date:%Y-%m-%d}"
        yield Exhibit(title, table, "Normalised, with holders in rows.")
    rows = results.table("indices", layer=layers, measure=["correlation", "realised_correlation"])
    for quarter, own in rows.groupby(rows["date"].dt.to_period("Q")):
        names = own["layer"].str.removeprefix(SCENARIO_LAYER).where(own["measure"] == "correlation", "as realised")
        table = own.pivot_table("value", "date", names)
        figure = lines(table, "mean over pairs", results.events, dashed=["as realised"])
        caption = "Had the quarter's own shocks met each network."
        yield Exhibit(f"Counterfactual correlation proxy, {quarter.strftime('%Y-Q%q')}", figure, caption)


def _daily(results: Stored, prefix: str, total: str, subject: str) -> Iterator[Exhibit]:
    names = {prefix + part: part for part in _NETWORK_PARTS}
    rows = results.table("nodes", scope="full", measure=[*names, total])
    for node, own in rows.groupby("node"):
        table = own.pivot(index="date", columns="measure", values="value")
        shares = 100 * table[list(names)].div(table[total], axis=0).rename(columns=names)
        figure = lines(thinned(shares), f"% of its {subject}", results.events)
        yield Exhibit(f"Daily {subject} of {node}", figure, "Its parts, without the direct one.")
