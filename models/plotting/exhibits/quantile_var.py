"""The exhibits of a quantile connectedness study."""

import pandas as pd

from ...names import FEVD
from ..charts import Exhibit, bars, lines
from ..figures import link_map, net_senders
from ..networks import network_over_time
from ..stored import Stored


def figures(results: Stored) -> list[Exhibit]:
    indices, tail = results.table("indices"), results.headline.quantile
    exhibits = [_across_quantiles(results, indices[indices["scope"] == "full"])]
    if len(rolling := indices[indices["scope"] == "rolling"]):
        exhibits += _over_time(results, rolling)
    matrix = results.matrix(scope="full")
    exhibits += [
        Exhibit(
            f"The network, {_name(tail)}",
            network_over_time(results, FEVD, tail),
            "The 60 largest variance shares. Arrows run from sender to receiver; large nodes send most.",
            "Single links in the tails of a short window are noisy. Trust those that persist.",
        ),
        Exhibit(
            f"Who explains whose variance, {_name(tail)}, full sample",
            link_map(matrix),
            "Percent of the row's forecast-error variance due to the column. Own shares are left blank.",
        ),
    ]
    return exhibits + _feedback(results) + _curves(results)


def _name(quantile: float | None) -> str:
    return "mean" if quantile is None or pd.isna(quantile) else f"τ = {quantile:g}"


def _across_quantiles(results: Stored, full: pd.DataFrame) -> Exhibit:
    names = {"total": "total", "total_null_p95": "noise floor (95%)", "total_null_median": "noise median"}
    table = full.pivot(index="quantile", columns="measure", values="value").filter(list(names)).rename(columns=names)
    at_mean, by_quantile = table[table.index.isna()], table[table.index.notna()]
    notes = [f"At the mean: {at_mean['total'].iloc[0]:.1f}."]
    if "noise floor (95%)" in table:
        quiet = table.index[table["total"] <= table["noise floor (95%)"]]
        notes.append(f"Within noise at {', '.join(map(_name, quiet))}." if len(quiet) else "Above noise throughout.")
    radii = results.table("diagnostics", scope="full", test="spectral_radius", note="explosive")
    notes += [f"Explosive fit at {', '.join(map(_name, radii['quantile']))}."] if len(radii) else []
    return Exhibit(
        "Total spillover across quantiles, full sample",
        lines(by_quantile, "%", x_title="quantile τ", dashed=["noise floor (95%)"], markers=True),
        "Estimation noise alone makes a U shape. Only the distance above the floor is evidence of spillovers.",
        " ".join(notes),
    )


def _over_time(results: Stored, rolling: pd.DataFrame) -> list[Exhibit]:
    def by_quantile(measure: str) -> pd.DataFrame:
        return rolling[rolling["measure"] == measure].pivot(index="date", columns="quantile", values="value")

    totals, tail = by_quantile("total"), results.headline.quantile
    wanted = [tail, None if tail is None else round(1 - tail, 12), 0.5, None]
    shown = totals.rename(columns=_name).filter(list(dict.fromkeys(map(_name, wanted))))
    floor = f"noise floor, {_name(tail)}"
    if len(floors := by_quantile("total_null_p95").rename(columns=_name).filter([_name(tail)]).columns):
        shown[floor] = by_quantile("total_null_p95").rename(columns=_name)[floors[0]]
    radii = results.table("diagnostics", scope="rolling", test="spectral_radius", quantile=tail)["statistic"]
    exhibits = [
        Exhibit(
            "Total spillover in rolling windows",
            lines(shown, "%", results.events, dashed=[floor]),
            f"Each point uses the {results.options['window']} observations up to its date.",
            f"{(radii > 1).mean():.0%} of the fits at {_name(tail)} are explosive (spectral radius above 1).",
        )
    ]
    if len(rtd := by_quantile("rtd")):
        exhibits.append(
            Exhibit(
                "Relative tail dependence",
                lines(rtd.rename(columns=lambda q: f"{q:g} less {1 - q:g}"), "points", results.events),
                "The upper tail's total less the lower's. Above zero, rises spread more than falls.",
            )
        )
    net = results.table("nodes", scope="full", measure="net", quantile=[tail, None])
    table = net.pivot(index="node", columns="quantile", values="value").rename(columns=_name)
    table = table[list(dict.fromkeys([_name(tail), *table]))]
    caption = "Shares sent less shares received, for the largest net senders and receivers."
    return [*exhibits, Exhibit("Net spillovers, full sample", net_senders(table, 14), caption)]


def _feedback(results: Stored) -> list[Exhibit]:
    rows = results.table("aggregates", scope="full", level="country", quantile=results.headline.quantile)
    if rows.empty:
        return []
    table = rows.pivot(index="name", columns="measure", values="value").sort_values("feedback", ascending=False)
    table = table.drop(columns="feedback").rename(columns=lambda name: name.replace("_", " "))
    caption = "Variance shares between each sovereign and its own banks."
    return [Exhibit("Sovereign-bank feedback, full sample", bars(table, "%", stacked=True), caption)]


def _curves(results: Stored) -> list[Exhibit]:
    names = {
        "residual_correlation_without_factors": "without factors",
        "residual_correlation": "with factors",
    }
    curves = results.table("curves", curve=list(names))
    table = curves.pivot(index="x", columns="curve", values="y").rename(columns=names)
    density = results.table("curves", curve="spillover_density", quantile=[results.headline.quantile, 0.5, None])
    shares = density.pivot(index="x", columns="quantile", values="y").rename(columns=_name).bfill()
    return [
        Exhibit(
            "Do the factors remove common moves?",
            lines(table, "share of pairs below", x_title="absolute residual correlation"),
            "The default decomposition assumes uncorrelated residuals: a curve that rises at once.",
            "What correlation remains is same-day dependence that the network does not count.",
        ),
        Exhibit(
            "Spillover density, full sample",
            lines(shares, "share of links at least this large", x_title="bilateral spillover, %"),
            "How many links are large, in the tail and in normal times.",
        ),
    ]
