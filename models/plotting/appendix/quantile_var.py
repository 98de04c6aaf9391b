"""After Ando, Greenwood-Nimmo and Shin."""

from collections.abc import Iterator

import pandas as pd

from ...names import FEVD
from ..charts import Exhibit, lines
from ..exhibits.quantile_var import quantile_name
from ..figures import largest
from ..networks import network
from ..stored import Stored

_NOISE = "Estimation noise alone raises these in the tails, and they are not tested."


def figures(results: Stored, _: pd.DataFrame) -> Iterator[Exhibit]:
    nodes = results.table("nodes", scope="full", layer=FEVD, measure=["to", "from", "net"])
    if len(nodes):
        yield _degrees(nodes)
        yield from _densities(results)
        yield from _networks(results)
        yield from _across_quantiles(results, nodes)
    yield from _correlations(results)


def _degrees(nodes: pd.DataFrame) -> Exhibit:
    central = nodes[nodes["quantile"].isna() | (nodes["quantile"] == 0.5)]
    central = central.assign(column=central["measure"] + ", " + central["quantile"].map(quantile_name))
    table = central.pivot(index="node", columns="column", values="value")
    return Exhibit("To, from and net in normal times", table, "Percent, in the full sample.")


def _densities(results: Stored) -> Iterator[Exhibit]:
    names = {"spillover_density": "with factors", "spillover_density_without_factors": "without factors"}
    curves = results.table("curves", curve=list(names), quantile=None)
    if curves["curve"].nunique() == len(names):
        shares = curves.pivot(index="x", columns="curve", values="y").rename(columns=names).bfill()
        figure = lines(shares, "share of links at least this large", x_title="bilateral spillover, %")
        yield Exhibit("Spillover density with and without factors", figure, "At the mean, in the full sample.")


def _networks(results: Stored) -> Iterator[Exhibit]:
    edges = results.table("edges", scope="full", layer=FEVD)
    for quantile, own in edges.groupby("quantile", dropna=False):
        caption = "The 60 largest variance shares. The layout is the same at every quantile, and the widths are not."
        yield Exhibit(f"Full-sample network, {quantile_name(quantile)}", network(own, results.members), caption)


def _across_quantiles(results: Stored, nodes: pd.DataFrame) -> Iterator[Exhibit]:
    sent = nodes[nodes["measure"] == "to"].rename(columns={"node": "name"})
    feedback = results.table("aggregates", scope="full", layer=FEVD, level="country", measure="feedback")
    for subject, rows in (("Outgoing spillovers", sent), ("Sovereign-bank feedback", feedback)):
        table = rows.dropna(subset="quantile").pivot(index="quantile", columns="name", values="value")
        if len(table) > 1:
            figure = lines(largest(table), "%", x_title="quantile τ", markers=True)
            yield Exhibit(f"{subject} across quantiles", figure, "The largest, in the full sample.", _NOISE)


def _correlations(results: Stored) -> Iterator[Exhibit]:
    rows = results.table("indices", scope="rolling", layer=FEVD, measure=["total", "rtd"])
    if rows["date"].nunique() > 2:
        names = rows["measure"].map({"total": "", "rtd": "RTD, "}) + rows["quantile"].map(quantile_name)
        paths = rows.assign(name=names).pivot(index="date", columns="name", values="value")
        table = paths.corr().rename_axis(index=None, columns=None).round(2)
        note = "The windows overlap, so unrelated indices can correlate highly too."
        yield Exhibit("Correlations between the rolling indices", table, "RTD is relative tail dependence.", note)
