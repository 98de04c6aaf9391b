"""The exhibits of a spatial BEKK study."""

import pandas as pd

from ...names import CHANGE_LAYER, CHANGES, COEFFICIENTS, PARTS, SCENARIO_LAYER, SIGNIFICANCE, SYSTEM
from ..charts import Exhibit, bars, heat_map, lines
from ..networks import network
from ..stored import Stored

_UNTESTED = "This ranking is not tested, and some country leads it in pure noise too."
_SCENARIO_COLUMNS = {
    "forecast_change": "forecast, %",
    "forecast_change_lower": "lower",
    "forecast_change_upper": "upper",
    "placebo_change": "shuffled, %",
    "proxy_change": "replayed, %",
    "refitted_proxy_change": "refitted, %",
}
_MEANINGS = {"arch": "yesterday's shock", "garch": "yesterday's covariance"}


def figures(results: Stored) -> list[Exhibit]:
    tests = results.table("diagnostics", scope="full", layer=SYSTEM, node=None).set_index("test")
    exhibits = _share(results, tests)
    if "stationarity" in tests.index:
        exhibits += [
            _decomposition(results),
            *_networks(results, tests, "arch"),
            *_networks(results, tests, "garch"),
            *_by_country(results),
            *_tables(results, tests),
            *_forecast(results, tests),
        ]
    else:
        reasons = tests.loc[tests.index == "warning", ["note"]].rename(columns={"note": "reason"})
        exhibits.append(Exhibit("The full sample could not be fitted", reasons))
    return exhibits + _counterfactuals(results)


def _p(value: float) -> str:
    return "none" if pd.isna(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"


def _calibrated(tests: pd.DataFrame, name: str) -> float:
    """A test's p-value, or NaN if it was not judged against copies."""
    if name not in tests.index or not tests.at[name, "note"].startswith("against"):
        return float("nan")
    return float(tests.at[name, "p_value"])


def _finding(tests: pd.DataFrame) -> str:
    spillovers = _calibrated(tests, "lr_network")
    claims = _calibrated(tests, "lr_relabelled")
    if pd.isna(spillovers):
        return "This was not tested against placebos, and may all be noise."
    if spillovers > SIGNIFICANCE:
        return f"This may all be noise: copies without spillovers fit as well (p = {spillovers:.2f})."
    found = f"There are spillovers (p = {spillovers:.3f})"
    if claims <= SIGNIFICANCE:
        return f"{found}, and exposures matter: shuffled claims fit worse (p = {claims:.3f})."
    return f"{found}, but it is not shown that these claims carry them: shuffled ones fit as well (p = {claims:.2f})."


def _names(results: Stored) -> dict[str, str]:
    entities = results.members["entity"]
    return dict(entities.items()) if entities.is_unique else {}


def _share(results: Stored, tests: pd.DataFrame) -> list[Exhibit]:
    rows = results.table("indices", layer=SYSTEM, measure="network_share")
    if rows.empty:
        return []
    table = rows.pivot(index="date", columns="scope", values="value")
    if "rolling" in table:
        table["rolling"] = table["rolling"].ffill()
    table = table.rename(columns={"full": "full-sample fit", "rolling": "rolling fits"})
    notes = ["The full-sample path uses parameters fitted on all dates."] if "full-sample fit" in table else []
    ends = results.table("indices", scope="full", measure=["total_lower", "total_upper"])["value"]
    if len(ends):
        level = results.options["uncertainty_level"]
        notes.append(f"Its last value has a {level:.0%} band of {ends.min():.1f} to {ends.max():.1f}.")
    if "lr_network" in tests.index:
        notes.insert(0, _finding(tests))
    caption = (
        f"The indirect and mixed parts of the portfolio's variance over the last {results.options['span']} "
        "observations. Below zero, exposures diversify."
    )
    figure = lines(table, "% of variance", results.events)
    return [Exhibit("Variance that comes through exposures", figure, caption, " ".join(notes))]


def _decomposition(results: Stored) -> Exhibit:
    rows = results.table("indices", scope="full", layer=SYSTEM, measure=list(PARTS))
    table = rows.pivot(index="date", columns="measure", values="value")
    shares = 100 * table.div(table.sum(axis=1), axis=0)
    return Exhibit(
        "Parts of the portfolio's variance, by day",
        lines(shares[["mixed", "indirect", "constant"]], "% of variance", results.events),
        "Indirect: through exposures alone. Mixed: exposures together with a country's own past.",
        f"The direct part, each country's own past, is left out. It averages {shares['direct'].mean():.0f}%.",
    )


def _networks(results: Stored, tests: pd.DataFrame, layer: str) -> list[Exhibit]:
    every = results.table("edges", scope="full", layer=layer)
    if every.empty:
        return []
    significant = results.table("edges", scope="full", layer=f"{layer}_bonferroni")
    kept, links = (len(edges.groupby(["source", "target"])) for edges in (significant, every))
    test = f"significant at {results.options['alpha']:.0%} after Bonferroni's correction"
    note = f"Only the links {test} are drawn: {kept} of {links}." if kept else f"No link is {test}. All are drawn."
    if kept and not _calibrated(tests, "lr_network") <= SIGNIFICANCE:
        kept = 0
        note = "The network as a whole is not shown to be more than noise, so no link is singled out. All are drawn."
    edges = significant if kept else every
    quarters = edges["date"].unique()
    shown = edges[edges["date"].isin(quarters[:: -max(1, -(-len(quarters) // 40))])]
    caption = (
        f"How {_MEANINGS[layer]} passes from debtor to creditor in the fit, by quarter. Red is positive, blue negative."
    )
    return [Exhibit(f"The inferred {layer.upper()} network", network(shown, results.members), caption, note)]


def _by_country(results: Stored) -> list[Exhibit]:
    def table(prefix: str) -> pd.DataFrame:
        rows = results.table("nodes", scope="full", measure=[f"{prefix}mixed", f"{prefix}indirect"])
        wide = rows.pivot(index="node", columns="measure", values="value").rename(index=_names(results))
        wide = wide.rename(columns=lambda measure: measure.removeprefix(prefix)).reindex(columns=["mixed", "indirect"])
        return wide.loc[wide.sum(axis=1).sort_values(ascending=False).index]

    net = results.table("nodes", scope="full", measure="net").pivot(index="date", columns="node", values="value")
    net = net[net.abs().mean().nlargest(8).index].iloc[::-5].iloc[::-1].rename(columns=_names(results))
    exhibits = [
        Exhibit(
            "Who receives risk through exposures",
            bars(table("cumulative_"), "% of own variance", stacked=True),
            "The network's parts of each country's variance, over the whole sample.",
            _UNTESTED,
        ),
        Exhibit(
            "Marginal spillover contributions through exposures",
            bars(table("cumulative_msc_"), "% of the portfolio's variance", stacked=True),
            "The network's parts of each country's covariance with the portfolio, over the whole sample.",
            "A covariance has no direction: a country can rank high by receiving risk.",
        ),
        Exhibit(
            "Contributions by source",
            bars(table("cumulative_source_"), "% of the portfolio's variance", stacked=True),
            "The network's parts of the portfolio's variance, credited to the country that they came from.",
            _UNTESTED,
        ),
        Exhibit(
            "Net senders through exposures",
            lines(net, "points", results.events),
            "Shares of others' variance due to claims on a country, less the share of its own due to its claims.",
            _UNTESTED,
        ),
    ]
    # Older workspaces hold no contributions by source.
    return [exhibit for exhibit in exhibits if len(exhibit.content.data[0].y)]


def _tables(results: Stored, tests: pd.DataFrame) -> list[Exhibit]:
    rows = results.table("estimates", scope="full", parameter=list(COEFFICIENTS))
    errors = rows["std_error"].map(lambda error: "" if pd.isna(error) else f" ({error:.2g})")
    starred = (rows["value"].abs() > 1.96 * rows["std_error"]) & rows["parameter"].str.contains("_")
    stars = (starred & (_calibrated(tests, "lr_network") <= SIGNIFICANCE)).map({True: " *", False: ""})
    rows["text"] = rows["value"].map("{:.3g}".format) + errors + stars
    table = rows.pivot(index="node", columns="parameter", values="text").filter(COEFFICIENTS)
    table = table.loc[results.members.index.intersection(table.index, sort=False)].rename(index=_names(results))
    lower, upper, starts = (tests.loc[name] for name in ("jsr_lower", "jsr_upper", "starts_at_best"))
    exhibits = [
        Exhibit(
            "Coefficients",
            table.rename_axis(index=None, columns=None),
            "Left is how much a country receives, right how much it sends. Sandwich standard errors. "
            "* marks a network coefficient at 5%, if the network as a whole passes its test.",
            f"Stationarity is {tests.at['stationarity', 'note']}: the joint spectral radius is between "
            f"{lower['statistic']:.4f} and {upper['statistic']:.4f}. "
            f"{starts['statistic']:.0f} {starts['note']} starts reached this optimum.",
            wide=True,
        )
    ]
    chosen = tests[tests.index.str.match("lr_|wald_")]
    if len(chosen):
        columns = {
            "statistic": chosen["statistic"].round(1),
            "p-value": chosen["p_value"].where(chosen["note"].str.startswith("against")).map(_p),
            "note": chosen["note"],
        }
        caption = (
            "Each null sets the named coefficients to zero; those ending in _only say that one side is enough, and "
            "lr_relabelled that the claims fit no better than with their countries' names shuffled."
        )
        note = "Chi-squared p-values are far too small under fat tails, so they are stored and not shown."
        exhibits.append(Exhibit("Tests of the network", pd.DataFrame(columns).rename_axis(None), caption, note))
    return exhibits


def _forecast(results: Stored, tests: pd.DataFrame) -> list[Exhibit]:
    names = {"forecast_mean": "mean", "forecast_median": "median", "forecast_p05": "5%", "forecast_p95": "95%"}
    rows = results.table("curves", node=None, curve=list(names))
    if rows.empty:
        return []
    table = rows.pivot(index="x", columns="curve", values="y")[list(names)].rename(columns=names)
    return [
        Exhibit(
            "Forecast of the portfolio's variance",
            lines(table, "variance", x_title="observations ahead", dashed=["5%", "95%"]),
            "If the last exposures stay. The band is over bootstrapped shocks, and ignores estimation error.",
            f"Blocks of length {tests.at['block_length', 'statistic']:.0f}.",
        )
    ]


def _counterfactuals(results: Stored) -> list[Exhibit]:
    layers = [layer for layer in results.distinct("indices", "layer") if layer.startswith(SCENARIO_LAYER)]
    rows = results.table("indices", layer=layers)
    rows["scenario"] = rows["layer"].str.removeprefix(SCENARIO_LAYER)
    exhibits = []
    for date in rows.loc[rows["measure"].isin(CHANGES), "date"].drop_duplicates().sort_values():
        quarter = date.to_period("Q") + 1
        title = quarter.strftime("%Y-Q%q")
        daily = rows[rows["date"].dt.to_period("Q") == quarter]
        table = rows[rows["date"] == date].pivot(index="scenario", columns="measure", values="value")
        table = table.filter(list(_SCENARIO_COLUMNS)).dropna(how="all").rename(columns=_SCENARIO_COLUMNS).round(1)
        verdicts = results.table("diagnostics", date=date, test="verdict")
        if len(verdicts):
            table["verdict"] = verdicts["note"].set_axis(verdicts["layer"].str.removeprefix(SCENARIO_LAYER))
        exhibits.append(
            Exhibit(
                f"Counterfactual exposures, {title}",
                table.rename_axis(index=None, columns=None),
                f"Change in the portfolio's variance against keeping the last network: as forecast on {date:%Y-%m-%d}, "
                "with its band; what the same search promises with shuffled claims; replayed on the quarter's own "
                "shocks; and replayed with parameters refitted to include the quarter.",
                "A search finds a gain in pure noise too, and the replays often repeat it. The verdict rests on the "
                "band and on the network's test. It assumes that these claims carry the spillovers, and that markets "
                "would not react.",
                wide=True,
            )
        )
        exhibits += _proxy(results, daily, title)
        if best := next((name for name in ("frobenius", "redistribution", *table.index) if name in table.index), None):
            change = results.matrix(date, layer=CHANGE_LAYER + best, scope="full")
            change = change.rename(index=_names(results), columns=_names(results))
            figure = heat_map(change.mask(change == 0), x_title="debtor", y_title="holder")
            caption = "In the claims' own currency and units, applied to the claims held in the quarter."
            exhibits.append(Exhibit(f"Change in claims, {best}, {title}", figure, caption))
    return exhibits


def _proxy(results: Stored, daily: pd.DataFrame, title: str) -> list[Exhibit]:
    table = daily[daily["measure"] == "proxy"].pivot(index="date", columns="scenario", values="value")
    if table.empty:
        return []
    for name, measure in (("as realised", "realised_proxy"), ("last network kept", "baseline_proxy")):
        table[name] = daily[daily["measure"] == measure].groupby("date")["value"].first()
    table = table.dropna(axis=1, how="all")
    figure = lines(
        table.cumsum(), "cumulated squared change", results.events, dashed=["as realised", "last network kept"]
    )
    caption = "The portfolio's squared changes, had the quarter's own shocks met each network."
    return [Exhibit(f"Counterfactual variance proxy, {title}", figure, caption)]
