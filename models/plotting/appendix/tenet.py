"""After Härdle, Wang and Yu."""

from collections.abc import Iterator

import pandas as pd

from ...names import LINEAR, SINGLE_INDEX, THRESHOLDED
from ..charts import COLOURS, Exhibit, lines
from ..networks import network
from ..stored import Stored

_TOP = 10
_PARTNERS = 3
_MEASURES = {"in": "incoming links", "out": "outgoing links", "srr": "SRR", "sre": "SRE"}
_UNTESTED = "The order is not tested. Large or volatile firms head it with no links at all."


def figures(results: Stored, returns: pd.DataFrame) -> Iterator[Exhibit]:
    scope = max(results.distinct("edges", "scope", layer=SINGLE_INDEX), default=None)
    if scope is None:
        return
    chosen = {"scope": scope, "quantile": results.headline.quantile}
    edges = results.table("edges", layer=SINGLE_INDEX, **chosen)
    nodes = results.table("nodes", layer=SINGLE_INDEX, measure=list(_MEASURES), **chosen)
    if scope == "rolling":
        yield _fits(results, returns, nodes[nodes["measure"] == results.headline.receives])
    if len(kept := results.edges(layer=THRESHOLDED)):
        caption = f"The links of {kept['date'].max():%Y-%m-%d} that reach the mean of the largest."
        yield Exhibit("The thresholded network", network(kept, results.members, strongest=len(kept)), caption)
    periods = {"all dates": [edges["date"].min(), edges["date"].max()]} | results.options["periods"]
    for name, days in periods.items():
        span = [pd.Timestamp(day) for day in days]
        if len(own := edges[edges["date"].between(*span)]):
            yield from _links(own, name)
            yield _rankings(nodes[nodes["date"].between(*span)], name)


def _fits(results: Stored, returns: pd.DataFrame, received: pd.DataFrame) -> Exhibit:
    firm = received.groupby("node")["value"].sum().idxmax()
    names = {
        (SINGLE_INDEX, "var_in_sample"): "VaR",
        (SINGLE_INDEX, "covar_in_sample"): "CoVaR, single index",
        (LINEAR, "covar_in_sample"): "CoVaR, linear lasso",
    }
    rows = results.table("nodes", scope="rolling", quantile=results.headline.quantile, node=firm)
    fits = rows.pivot(index="date", columns=["layer", "measure"], values="value")
    figure = lines(pd.DataFrame({name: fits[key] for key, name in names.items() if key in fits}), "return")
    days = list(fits.index.strftime("%Y-%m-%d"))
    marker = {"color": COLOURS[-1], "size": 3}
    figure.add_scatter(x=days, y=returns[firm].reindex(fits.index), mode="markers", marker=marker, name="return")
    caption = "The largest receiver. Each window's fit at its own last date."
    note = "These fits have seen the return, so their few violations show nothing."
    return Exhibit(f"Returns and in-sample fits of {firm}", figure, caption, note, wide=True)


def _links(edges: pd.DataFrame, period: str) -> Iterator[Exhibit]:
    sums = edges["weight"].abs().groupby([edges["source"], edges["target"]]).sum()
    pairs = sums.sort_values(ascending=False, kind="stable").rename("sum").rename_axis(["from", "to"]).reset_index()
    caption = "Absolute gradients, summed over the windows."
    yield Exhibit(f"The strongest links, {period}", pairs.head(_TOP), caption, _UNTESTED)

    def partners(firm: str, partner: str) -> pd.Series:
        return pairs.groupby(firm).head(_PARTNERS).groupby(firm)[partner].agg(", ".join)

    table = pd.DataFrame({"receives from": partners("to", "from"), "sends to": partners("from", "to")})
    yield Exhibit(f"Each firm's main partners, {period}", table.fillna("").rename_axis("firm"), caption, _UNTESTED)


def _rankings(nodes: pd.DataFrame, period: str) -> Exhibit:
    sums = nodes.pivot_table("value", "node", "measure", "sum").filter(list(_MEASURES))
    columns = {}
    for measure, values in sums.items():
        top = values.nlargest(_TOP)
        cells = [f"{firm} ({value:.4g})" for firm, value in top.items()]
        columns[_MEASURES[measure]] = pd.Series(cells, index=list(range(1, len(top) + 1)))
    table = pd.DataFrame(columns).rename_axis("rank").reset_index()
    caption = "Summed over the windows. SRR and SRE weight the links received and sent by both firms' sizes."
    return Exhibit(f"The top firms, {period}", table, caption, _UNTESTED)
