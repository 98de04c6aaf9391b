"""The exhibits of a quantile connectedness study."""

import pandas as pd

from ...names import FEVD, SIGNIFICANCE
from ..charts import Exhibit, bars, lines
from ..figures import link_map, net_senders
from ..networks import network_over_time
from ..stored import Stored, turnover
from .frequencies import frequency_bands


def figures(results: Stored) -> list[Exhibit]:
    indices = results.table("indices", layer=FEVD)
    tail = results.headline.quantile
    exhibits = [_across_quantiles(results, indices[indices["scope"] == "full"])]
    if len(rolling := indices[indices["scope"] == "rolling"]):
        exhibits += [_over_time(results, rolling), *_tail_dependence(results, rolling)]
    matrix = results.matrix(scope="full")
    exhibits += [
        _net(results),
        Exhibit(
            f"The network, {quantile_name(tail)}",
            network_over_time(results, FEVD, tail),
            "The 60 largest variance shares. Arrows run from sender to receiver; large nodes send most.",
            "No single link is tested. A false one persists for as long as the days behind it stay in the window.",
        ),
        Exhibit(
            f"Who explains whose variance, {quantile_name(tail)}, full sample",
            link_map(matrix),
            "Percent of the row's forecast-error variance due to the column. Own shares are left blank.",
        ),
    ]
    return exhibits + frequency_bands(results, results.events) + _feedback(results) + _curves(results)


def quantile_name(quantile: float | None) -> str:
    return "mean" if quantile is None or pd.isna(quantile) else f"τ = {quantile:g}"


def _across_quantiles(results: Stored, full: pd.DataFrame) -> Exhibit:
    names = {"total": "total", "total_null_p95": "noise floor (95%)", "total_null_median": "noise median"}
    table = full.pivot(index="quantile", columns="measure", values="value").filter(list(names)).rename(columns=names)
    at_mean = table[table.index.isna()]
    by_quantile = table[table.index.notna()]
    notes = [f"At the mean: {at_mean['total'].iloc[0]:.1f}."]
    notes += _against_the_floor(results, full)
    radii = results.table("diagnostics", scope="full", test="spectral_radius", note="explosive")
    notes += [f"Explosive fit at {', '.join(map(quantile_name, radii['quantile']))}."] if len(radii) else []
    return Exhibit(
        "Total spillover across quantiles, full sample",
        lines(by_quantile, "%", x_title="quantile τ", dashed=["noise floor (95%)"], markers=True),
        "Estimation noise alone makes a U shape. Only the distance above the floor is evidence of spillovers.",
        " ".join(notes),
    )


def _against_the_floor(results: Stored, full: pd.DataFrame) -> list[str]:
    p_values = full[full["measure"] == "total_p_value"].sort_values("quantile")
    if p_values.empty:
        return ["There is no noise floor, so nothing here is tested."]
    null = results.table("diagnostics", scope="full", test="total_null")["note"].iloc[0]
    notes = [f"The floor is for a market in which {null}. Each quantile is a 5% test of its own."]
    passed = p_values["value"] <= SIGNIFICANCE
    for verdict, quantiles in (("Above", p_values["quantile"][passed]), ("Within", p_values["quantile"][~passed])):
        if len(quantiles):
            notes.append(f"{verdict} noise: {', '.join(map(quantile_name, quantiles))}.")
    return notes


def _by_quantile(rolling: pd.DataFrame, measure: str) -> pd.DataFrame:
    return rolling[rolling["measure"] == measure].pivot(index="date", columns="quantile", values="value")


def _over_time(results: Stored, rolling: pd.DataFrame) -> Exhibit:
    tail = results.headline.quantile
    wanted = [tail, None if tail is None else round(1 - tail, 12), 0.5, None]
    shown = (
        _by_quantile(rolling, "total")
        .rename(columns=quantile_name)
        .filter(list(dict.fromkeys(map(quantile_name, wanted))))
    )
    floors = _by_quantile(rolling, "total_null_p95").rename(columns=quantile_name)
    floor = f"noise floor, {quantile_name(tail)}"
    if quantile_name(tail) in floors:
        shown[floor] = floors[quantile_name(tail)]
    radii = results.table("diagnostics", scope="rolling", test="spectral_radius", quantile=tail)["statistic"]
    return Exhibit(
        "Total spillover in rolling windows",
        lines(shown, "%", results.events, dashed=[floor], breaks=turnover(results)),
        f"Each point uses the {results.options['window']} observations up to its date. Noise rises and falls with "
        "same-day correlation and volatility, so a date without a floor of its own or an earlier one is not tested.",
        f"{(radii > 1).mean():.0%} of the fits at {quantile_name(tail)} are explosive (spectral radius above 1).",
    )


def _tail_dependence(results: Stored, rolling: pd.DataFrame) -> list[Exhibit]:
    rtd = _by_quantile(rolling, "rtd")
    if rtd.empty:
        return []
    latest = rolling[rolling["date"] == rtd.index[-1]].pivot(index="quantile", columns="measure", values="value")
    judged = latest.reindex(columns=["rtd", "rtd_null_p05", "rtd_null_p95"]).dropna()
    notes = [
        f"{_pair(upper)} is {value:.1f} in the latest window, where 90% of placebos give {low:.1f} to {high:.1f}."
        for upper, value, low, high in judged.itertuples()
    ]
    return [
        Exhibit(
            "Relative tail dependence",
            lines(rtd.rename(columns=_pair), "points", results.events),
            "The upper tail's total less the lower's. Skewness alone moves it far from 0, so its sign shows nothing.",
            " ".join(notes) or "The latest window has no noise floor, so this is not tested.",
        )
    ]


def _pair(upper: float) -> str:
    return f"{upper:g} less {1 - upper:g}"


def _net(results: Stored) -> Exhibit:
    tail = results.headline.quantile
    net = results.table("nodes", scope="full", layer=FEVD, measure="net", quantile=[tail, None])
    table = net.pivot(index="node", columns="quantile", values="value").rename(columns=quantile_name)
    table = table[list(dict.fromkeys([quantile_name(tail), *table]))]
    verdict = results.table("diagnostics", scope="full", test="top_emitter")
    note = "No sender's lead is tested."
    for node, found in zip(verdict["node"], verdict["note"], strict=True):
        note = f"Among senders ({quantile_name(tail)}), {f'{node} {found}' if found == 'stands out' else found}."
    caption = "Shares sent less shares received, for the largest net senders and receivers. Noise alone ranks them too."
    return Exhibit("Net spillovers, full sample", net_senders(table, 14), caption, note)


def _feedback(results: Stored) -> list[Exhibit]:
    rows = results.table("aggregates", scope="full", layer=FEVD, level="country", quantile=results.headline.quantile)
    if rows.empty:
        return []
    table = rows.pivot(index="name", columns="measure", values="value").sort_values("feedback", ascending=False)
    table = table.drop(columns="feedback").rename(columns=lambda name: name.replace("_", " "))
    caption = "Variance shares between each sovereign and its own banks. They are not tested, and include noise."
    return [Exhibit("Sovereign-bank feedback, full sample", bars(table, "%", stacked=True), caption)]


def _curves(results: Stored) -> list[Exhibit]:
    names = {
        "residual_correlation_without_factors": "without factors",
        "residual_correlation": "with factors",
    }
    curves = results.table("curves", curve=list(names))
    table = curves.pivot(index="x", columns="curve", values="y").rename(columns=names)
    density = results.table("curves", curve="spillover_density", quantile=[results.headline.quantile, 0.5, None])
    shares = density.pivot(index="x", columns="quantile", values="y").rename(columns=quantile_name).bfill()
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
            "How many links are large, in the tail and in normal times. Noise alone makes more large in a tail.",
        ),
    ]
