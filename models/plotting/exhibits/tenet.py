"""The exhibits of a TENET study."""

from typing import Any

import pandas as pd

from ...names import FILTERED_VAR, LINEAR, PAIRWISE, SIGNIFICANCE, SINGLE_INDEX, VAR
from ..charts import Exhibit, bars, lines
from ..figures import FLOOR, index_over_time
from ..link_function import link_function
from ..networks import network_over_time
from ..stored import Stored, turnover

_LAYER_NAMES = {
    VAR: "VaR",
    FILTERED_VAR: "VaR, volatility-filtered",
    SINGLE_INDEX: "single index",
    LINEAR: "linear lasso",
}
_VARS = (VAR, FILTERED_VAR)
_LINK_CURVES = ["link", "link_lower", "link_upper", "link_observations"]
_TOP = 10
_MOST_GROUPS = 6
_MOST_LINKS = 4


def figures(results: Stored) -> list[Exhibit]:
    scopes = results.distinct("indices", "scope", measure="total")
    if not scopes:
        return []
    chosen = {"scope": max(scopes), "quantile": results.headline.quantile}
    nodes = results.table("nodes", layer=SINGLE_INDEX, measure=["in", "out", "srr", "sre", "cluster"], **chosen)
    rolling = chosen["scope"] == "rolling"
    exhibits = [*_over_time(results), *_groups(results, chosen)] if rolling else []
    exhibits += _rankings(nodes, rolling, _verdict(results, chosen), _screened(results))
    if results.distinct("edges", "layer", layer=SINGLE_INDEX, **chosen):
        exhibits.append(
            Exhibit(
                "The tail network",
                network_over_time(results, SINGLE_INDEX, chosen["quantile"], dates=30),
                "The 60 largest gradients. Arrows run from sender to receiver; large nodes send most.",
                "A link is co-movement within one period, so its direction is not cause. No single link is tested, "
                "and the market alone gives links too, some of which persist.",
            )
        )
    exhibits += _backtests(results) if rolling else []
    exhibits += [*_clusters(nodes), *_pairwise(results, chosen), *_links(results)]
    return exhibits + (_forecasts(results, nodes) if rolling else [])


def _over_time(results: Stored) -> list[Exhibit]:
    rows = results.table("indices", scope="rolling")
    tail = results.headline.quantile
    names = rows["layer"].map(_LAYER_NAMES)
    rows = rows.assign(
        line=names + rows["quantile"].map(", τ = {:g}".format) if rows["quantile"].nunique() > 1 else names
    )

    def series(measure: str) -> pd.DataFrame:
        table = rows[rows["measure"] == measure].pivot(index="date", columns="line", values="value")
        return table[sorted(table, key=lambda name: not name.startswith(_LAYER_NAMES[SINGLE_INDEX]))]

    own = rows[(rows["layer"] == SINGLE_INDEX) & (rows["quantile"] == tail)].groupby("measure")["value"]
    means = own.mean()
    fewest, most = own.agg(["min", "max"]).loc["firms"]
    note = (
        f"{means['empty_share']:.0%} of the single-index fits select nothing, and {means['extrapolated_share']:.0%} "
        "evaluate the link outside the data's range."
    )
    totals = series("total")
    if "total_null_p95" in means:
        totals[FLOOR] = results.index("total_null_p95")
        above = (results.index() > totals[FLOOR])[totals[FLOOR].notna()]
        note = f"The single-index total is above its own floor on {above.sum()} of {len(above)} dates. {note}"
    if fewest < most:
        note += f" The total is a sum, and the number of firms varies from {fewest:.0f} to {most:.0f}."
    exhibits = [
        Exhibit(
            "Total tail connectedness",
            index_over_time(totals, "sum of absolute gradients", results.events, turnover(results)),
            f"Each point uses the {results.options['window']} observations up to its date. Selecting among many "
            "firms finds links in noise too. The floor is what the market alone gives, with no link between firms. "
            "Under fat and skewed tails it is passed by chance about twice as often as it should be.",
            note,
        ),
        Exhibit(
            "Mean penalty: the Financial Risk Meter",
            lines(series("lambda_mean"), "mean λ", results.events),
            "The penalty that the criterion chooses, averaged over firms.",
            "λ is in the units of the returns, so it rises with volatility even if the links stay the same.",
        ),
    ]
    # The screen's penalty is set by the window's size, and does not measure risk.
    return exhibits[:1] if _screened(results) else exhibits


def _screened(results: Stored) -> bool:
    return results.options.get("recipe") == "screened"


def _groups(results: Stored, chosen: dict[str, Any]) -> list[Exhibit]:
    rows = results.table("aggregates", layer=SINGLE_INDEX, level="group", **chosen)
    if rows["name"].nunique() < 2:
        return []
    table = rows.pivot(index="date", columns=["measure", "name"], values="value")
    sizes = table["firms"].max().sort_values(ascending=False, kind="stable")
    shown = sizes.index[:_MOST_GROUPS]
    note = f"The {len(shown)} largest of {len(sizes)} groups." if len(shown) < len(sizes) else ""
    return [
        Exhibit(
            f"{title} links by group",
            lines((table[measure] / table["firms"])[shown], "per firm", results.events),
            f"What a group's firms {verb}, within the group too, divided by their number. Groups differ "
            "even with no links, and the differences are not tested.",
            note,
        )
        for title, measure, verb in (("Incoming", "in", "receive"), ("Outgoing", "out", "send"))
    ]


def _verdict(results: Stored, chosen: dict[str, Any]) -> str:
    rows = results.table("diagnostics", test="top_emitter", **chosen)
    if rows.empty:
        return "No emitter was tested."
    last = rows.sort_values("date").iloc[-1]
    verdict = f"{last['node']} stands out" if last["note"] == "stands out" else last["note"]
    return f"On {last['date']:%Y-%m-%d}, {verdict}."


def _rankings(nodes: pd.DataFrame, rolling: bool, verdict: str, screened: bool) -> list[Exhibit]:
    sums = nodes.pivot_table("value", "node", "measure", "sum").fillna(0)
    span = "summed over the windows" if rolling else "in the full sample"
    exhibits = []
    for title, plain, sized in (("emitters", "out", "sre"), ("receivers", "in", "srr")):
        names = {sized: f"{sized.upper()}, weighted by size", plain: f"{plain}, unweighted"}
        shares = (100 * sums / sums.sum()).filter(list(names)).fillna(0).rename(columns=names)
        top = shares.sort_values(shares.columns[0], ascending=False, kind="stable").head(_TOP)
        caption = f"Each firm's share of the {plain}{'going' if plain == 'out' else 'coming'} links, {span}."
        favoured = " and ".join(["large"] * (sized in sums) + ["volatile"] * (not screened))
        note = "This order is not tested." + f" With no links at all, {favoured} firms head it." * bool(favoured)
        if plain == "out":
            note += f" {verdict}"
        exhibits.append(Exhibit(f"Systemic risk {title}", bars(top, "% of all firms'"), caption, note))
    return exhibits


def _clusters(nodes: pd.DataFrame) -> list[Exhibit]:
    last = nodes[(nodes["measure"] == "cluster") & (nodes["date"] == nodes["date"].max())]
    grouped = last[last["value"] > 0].groupby(last["value"].astype(int).rename("cluster"))["node"]
    if not len(grouped):
        return []
    return [
        Exhibit(
            f"Risk clusters on {last['date'].max():%Y-%m-%d}",
            grouped.agg(firms="size", members=", ".join),
            "Firms that send to the same receivers, by spectral clustering.",
            f"Firms in no cluster: {(last['value'] == 0).sum()}. Clusters are not tested, and noise has them too.",
        )
    ]


def _pairwise(results: Stored, chosen: dict[str, Any]) -> list[Exhibit]:
    names = {"contribution_delta_covar": "contribution", "exposure_delta_covar": "exposure"}
    rows = results.table("nodes", layer=PAIRWISE, measure=list(names), **chosen)
    if rows.empty:
        return []
    table = rows.pivot_table("value", "node", "measure").rename(columns=names)
    top = table.sort_values("contribution", ascending=chosen["quantile"] <= 0.5, kind="stable").head(_TOP)
    caption = (
        "Contribution: how far the system's quantile moves when the firm goes from its median to its VaR. "
        "Exposure: the reverse. The largest contributors, on average."
    )
    note = "A firm that merely follows the market has a large ΔCoVaR too. The order is not tested."
    return [Exhibit("Adrian and Brunnermeier's ΔCoVaR", bars(top, "return"), caption, note)]


def _links(results: Stored) -> list[Exhibit]:
    rows = results.table("curves", quantile=results.headline.quantile, curve=_LINK_CURVES)
    fits = list(rows.groupby(["node", "scope", "date"]))
    exhibits = []
    for (node, scope, date), own in fits[:_MOST_LINKS]:
        by_name = own.sort_values("x").set_index("x").groupby("curve")["y"]
        curves = {name.removeprefix("link_"): values for name, values in by_name}
        exhibits.append(
            Exhibit(
                f"Link function of {node}, " + ("full sample" if scope == "full" else f"window to {date:%Y-%m-%d}"),
                link_function(curves["observations"], curves).update_yaxes(title_text="return"),
                f"The return's {results.headline.quantile:g} quantile given the index, with the paper's bands.",
                "A rough guide: the bands take the index as known, so they are too narrow to show that the link curves."
                + f" The `curves` view holds all {len(fits)} link functions." * (len(fits) > _MOST_LINKS),
            )
        )
    return exhibits


def _forecasts(results: Stored, nodes: pd.DataFrame) -> list[Exhibit]:
    firm = nodes[nodes["measure"] == results.headline.receives].groupby("node")["value"].sum()
    if firm.empty:
        return []
    where = {"scope": "rolling", "quantile": results.headline.quantile, "node": firm.idxmax()}
    table = results.table("nodes", measure=[*_VARS, "covar"], **where)
    table = table.pivot(index="date", columns=["layer", "measure"], values="value")
    shown = {
        "CoVaR, single index": table[SINGLE_INDEX, "covar"],
        "CoVaR, linear lasso": table[LINEAR, "covar"],
    } | {_LAYER_NAMES[name]: table[SINGLE_INDEX, name] for name in _VARS if (SINGLE_INDEX, name) in table}
    return [
        Exhibit(
            f"VaR and CoVaR of {firm.idxmax()}, the largest receiver",
            lines(pd.DataFrame(shown), "return", results.events),
            "Forecasts of the next period's quantile. CoVaR supposes that every other firm is at its VaR.",
        )
    ]


def _backtests(results: Stored) -> list[Exhibit]:
    tail = results.headline.quantile or 0.0
    rows = results.table("diagnostics", quantile=tail, test=["violation_rate", "caviar"])
    rates = rows[rows["test"] == "violation_rate"].groupby(["note", "layer"])
    if not len(rates):
        return []
    tests = rows[(rows["test"] == "caviar") & rows["layer"].isin(_VARS)].dropna(subset="p_value")
    rejected = (tests["p_value"] <= SIGNIFICANCE).groupby([tests["note"], tests["layer"]])
    table = pd.DataFrame({"violations, %": (100 * rates["statistic"].mean()).round(1), "firms": rates.size()})
    in_sample = results.table("diagnostics", quantile=tail, test="violation_rate_in_sample")
    table["in sample, %"] = (100 * in_sample.groupby(["note", "layer"])["statistic"].mean()).round(1)
    counts = {key: f"{own.sum()} of {len(own)} testable" for key, own in rejected}
    table["rejected at 5%"] = [
        counts.get(key, "none testable" if key[1] in _VARS else "no test") for key in table.index
    ]
    names = {layer: name if layer in _VARS else f"CoVaR, {name}" for layer, name in _LAYER_NAMES.items()}
    return [
        Exhibit(
            "Backtests of one-step forecasts",
            table.rename(index=names, level="layer").rename_axis(["period", "forecast"]),
            f"The nominal violation rate is {min(tail, 1 - tail):.0%}. Each firm's VaR has its own CaViaR test.",
            "CoVaR is a stressed quantile with no rate that it should meet, so it is not tested. In-sample fits have "
            "seen the return, so their few violations show nothing.",
        )
    ]
