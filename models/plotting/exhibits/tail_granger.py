"""The exhibits of a tail network study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...names import FIRE_BUY, FIRE_SALE, MEAN, QUALITY
from ..charts import COLOURS, Exhibit, bars, heat_map, lines, serving
from ..networks import network
from ..stored import Stored, turnover

_QUALITIES = {"flight_strong": "good is AAA", "flight_weak": "good is A- or better"}
_FLAGS = {"flag_95": ("95%", COLOURS[5], 6), "flag_975": ("97.5%", COLOURS[4], 8), "flag_99": ("99%", COLOURS[1], 10)}
PROXIES = {
    "cds_correlation": "1 − CDS-bond correlation",
    "realised_volatility": "realised volatility",
    "max_spread": "maximum spread",
    "mean_spread": "mean spread",
}
_FLOOR = "noise floor (95%)"
_NULL = "level without causality"
_NETWORK_DATES = 30


def figures(results: Stored) -> list[Exhibit]:
    indices = results.table("indices", quantile=[results.headline.quantile, None])
    rolling = (indices["scope"] == "rolling").any()
    indices = indices[indices["scope"] == ("rolling" if rolling else "full")]
    densities = _densities_over_time(results, indices) if rolling else _densities(indices)
    flights = _flights_over_time(results, indices) if rolling else _flights(indices)
    return [*densities, *flights, *_networks(results), *_backtests(results), *_proxies(results), *_forecasts(results)]


def in_words(name: str) -> str:
    return name.replace("fire_", "fire-").replace("_to_", " → ").replace("_", " ")


def _by(indices: pd.DataFrame, columns: str, **chosen: str) -> pd.DataFrame:
    for column, value in chosen.items():
        indices = indices[indices[column] == value]
    return indices.pivot(index="date", columns=columns, values="value")


def _densities(indices: pd.DataFrame) -> Iterator[Exhibit]:
    names = {"density": "density", "density_null_p95": _FLOOR}
    table = indices.pivot(index="layer", columns="measure", values="value").filter(list(names)).dropna(how="all")
    figure = bars(table.rename(index=in_words, columns=names), "share of pairs linked")
    yield Exhibit("Density of each network", figure, "Only a density above its noise floor is evidence of causality.")


def _densities_over_time(results: Stored, indices: pd.DataFrame) -> Iterator[Exhibit]:
    layer = results.headline.layer
    densities = _by(indices, "layer", measure="density")
    own = _by(indices, "measure", layer=layer)
    breaks = turnover(results)
    levels = own.filter(["density_null", "density_null_p95"]).apply(serving, breaks=breaks)
    levels = levels.rename(columns={"density_null": _NULL, "density_null_p95": _FLOOR})
    main = [name for name in (layer, FIRE_BUY, MEAN) if name in densities]
    note = _judged(own["density"], levels[_FLOOR], layer) if _FLOOR in levels else "There is no noise floor."

    def chart(table: pd.DataFrame, title: str, caption: str, note: str = "") -> Exhibit:
        figure = lines(table.join(levels), "share of pairs linked", results.events, dashed=list(levels), breaks=breaks)
        figure.update_traces(line_dash="dot", marker_symbol="circle-open", selector={"name": _NULL})
        return Exhibit(title, figure, caption, note)

    window = f"Each point tests the {results.options['window']} observations up to its date."
    if layer == FIRE_SALE:
        title = "Fire-sales and fire-buys"
        caption = f"Banks' extreme losses followed by a bond's extreme loss (fire-sale) or gain (fire-buy). {window}"
    else:
        title, caption = "Density of tail links", f"One series' extreme moves followed by another's. {window}"
    yield chart(densities[main].rename(columns=in_words), title, caption, note)
    others = densities.drop(columns=main).rename(columns=in_words)
    figure = lines(others, "share of pairs linked", results.events)
    yield Exhibit("The other tail networks", figure, "The sender's tail, then the receiver's.", _above_noise(indices))
    if "density_phase_mean" in own:
        names = {"density_phase_mean": "mean", "density_phase_min": "lowest", "density_phase_max": "highest"}
        gap = (own["density_phase_max"] - own["density_phase_min"]).max()
        caption = f"The {in_words(layer)} density, with the grid of days started on each possible day."
        table = own[list(names)].rename(columns=names)
        yield chart(table, "Does the grid's first day matter?", caption, f"The grids differ by up to {gap:.2f}.")


def _judged(density: pd.Series, floor: pd.Series, layer: str) -> str:
    above = (density > floor)[floor.notna() & density.notna()]
    if len(above) == 1:
        return (
            f"Only one window has a noise floor, and its {in_words(layer)} density is {'' if above.item() else 'not '}"
            'above it. Set noise_floor = "history" to judge the others.'
        )
    return (
        f"{above.sum()} of {len(above)} windows are above their own or the latest earlier floor of {in_words(layer)}. "
        "Windows overlap, so one chance event can lift a run of them."
    )


def _above_noise(indices: pd.DataFrame) -> str:
    latest = indices[indices["date"] == indices["date"].max()].pivot(index="layer", columns="measure", values="value")
    if "density_null_p95" not in latest:
        return ""
    above = latest.index[latest["density"] > latest["density_null_p95"]]
    return (
        f"Above their own noise floors in the latest window: {', '.join(map(in_words, above)) or 'none'}. "
        f"Each of the {latest['density'].count()} networks has a 5% chance of that without any link."
    )


def _flights(indices: pd.DataFrame) -> Iterator[Exhibit]:
    rows = indices[indices["layer"].isin(_QUALITIES)]
    if len(rows):
        table = rows.pivot(index="measure", columns="layer", values="value").rename(index=in_words, columns=_QUALITIES)
        caption = "A flag is 1 when fire-buys single out good bonds and fire-sales single out bad ones."
        yield Exhibit("Flight to quality", table.round(3), caption, "The test takes links to be independent.")


def _flights_over_time(results: Stored, indices: pd.DataFrame) -> Iterator[Exhibit]:
    for layer, meaning in _QUALITIES.items():
        own = _by(indices, "measure", layer=layer)
        if "indicator" in own:
            figure = lines(own[["indicator"]], "mean of the two probabilities", results.events)
            highest = own[list(_FLAGS)].sum(axis=1)
            for count, (level, colour, size) in enumerate(_FLAGS.values(), 1):
                flagged = own.loc[highest == count, "indicator"]
                days, marker = list(flagged.index.strftime("%Y-%m-%d")), {"color": colour, "size": size}
                figure.add_scatter(x=days, y=list(flagged), mode="markers", marker=marker, name=f"flag at {level}")
            yield Exhibit(
                f"Flight to quality ({meaning})",
                figure.update_layout(showlegend=True, yaxis_range=[-0.03, 1.05]),
                "Flagged when fire-buys single out good bonds and fire-sales single out bad ones, both at once.",
                f"{(highest > 0).sum()} of {len(own)} windows are flagged, and {own['indicator'].isna().sum()} have no "
                "indicator. Windows overlap, so a run of flags may be one chance event. See that the densities pass "
                "their floors.",
            )
        shares = own.filter(["good_buy", "bad_sell", "good_sell", "bad_buy"])
        if shares.shape[1]:
            null = own.filter([f"{name}_null" for name in shares]).mean(axis=1).to_frame(_NULL)
            table = shares.rename(columns=in_words).join(null.dropna(axis=1, how="all"))
            figure = lines(table, "share of pairs linked", results.events, dashed=[_NULL], breaks=turnover(results))
            caption = "Fire-buys and fire-sales by the bond's rating. In a flight, good buy and bad sell rise together."
            note = "" if "indicator" in own else "There is no indicator: no window has links and both kinds of bond."
            yield Exhibit(f"Links by rating ({meaning})", figure, caption, note)


def _networks(results: Stored) -> Iterator[Exhibit]:
    layer = results.headline.layer
    chosen = {"layer": layer, "quantile": results.headline.quantile}
    scope = max(results.distinct("edges", "scope", **chosen))
    days = results.distinct("edges", "date", scope=scope, **chosen)
    edges = results.table("edges", scope=scope, date=days[:: -int(np.ceil(len(days) / _NETWORK_DATES))], **chosen)
    evidence = edges["weight"] * -np.log10(edges["p_value"].clip(lower=1e-12))
    yield Exhibit(
        f"The {in_words(layer)} network",
        network(edges.assign(weight=evidence), results.members, strongest=100),
        "Up to 100 links. The smaller its p-value, the thicker the arrow; large nodes send most.",
        "Single links are uncalibrated: where volatility is shared, too many pairs link."
        + ("" if results.options["fdr"] else " Chance alone links some. Set fdr = true to limit them."),
    )
    if scope == "rolling":
        shares = _by(results.table("nodes", scope=scope, measure="in_share", **chosen), "node")
        shares = shares[shares.mean().sort_values(ascending=False).index].T
        figure = heat_map(shares.rename(columns=lambda day: f"{day:%Y-%m-%d}"), "share", x_title="")
        caption = "The share of senders linked to each receiver. It is blank where the receiver was left out."
        yield Exhibit(f"Who receives {in_words(layer)} links", figure.update_xaxes(type="date"), caption)


def _backtests(results: Stored) -> Iterator[Exhibit]:
    names = {
        "dq_in": "DQ in sample",
        "dq_out": "DQ out of sample",
        "kupiec": "Kupiec",
        "christoffersen": "Christoffersen",
    }
    tests = results.table("diagnostics", test=list(names), quantile=results.headline.quantile)
    tests = tests.assign(value=tests["p_value"] < 0.05, test=tests["test"].map(names))
    title, unit = "Do the CAViaR models hold?", "share rejected at 5%"
    caption = (
        "Backtests of every series in both tails. A sound model is rejected up to about 5% of the time. "
        "Links use the in-sample hits; the other tests hold the parameters fixed over the latest observations."
    )
    latest = tests[(tests["scope"] == "full") & (tests["p_value"] < 0.01)]["node"].unique()
    note = (
        f"Rejected at 1% on the full sample: {', '.join(latest[:8]) or 'none'}{' and others' * (len(latest) > 8)}. "
        "Each series has eight tests, so chance names some."
    )
    if len(rolling := tests[tests["scope"] == "rolling"]):
        table = rolling.pivot_table("value", "date", "test").assign(expected=0.05)
        yield Exhibit(title, lines(table, unit, results.events, dashed=["expected"]), caption, note)
    else:
        yield Exhibit(title, bars(tests.pivot_table("value", "test"), unit), caption, note)


def _proxies(results: Stored) -> Iterator[Exhibit]:
    rows = results.table("nodes", scope="full", layer=QUALITY)
    if len(rows):
        table = rows.pivot(index="node", columns="measure", values="value").sort_values("realised_volatility")
        skipped = results.table("diagnostics", layer=QUALITY, test="skipped")["note"]
        yield Exhibit(
            "Bond quality, full sample",
            table.filter(list(PROXIES)).rename(columns=PROXIES).rename_axis(index="bond", columns=None).round(3),
            "Market proxies from daily data, steadiest bond first.",
            " ".join(f"{note}." for note in skipped),
        )


def _forecasts(results: Stored) -> Iterator[Exhibit]:
    layers = {f"forecast_{name}": in_words(name) for name in (FIRE_SALE, FIRE_BUY, MEAN)}
    rows = results.table("diagnostics", layer=list(layers), quantile=[results.headline.quantile, None])
    rows = rows.rename(columns={"statistic": "value"})
    for proxy, name in PROXIES.items():
        statistics = _by(rows, "layer", test=f"{proxy}_t").filter(list(layers))
        if statistics.isna().all(axis=None):
            continue
        figure = lines(statistics.rename(columns=layers), "t-statistic", results.events)
        tested = rows[rows["p_value"].notna()]
        nested = tested[tested["test"] == f"{proxy}_t"]
        better = nested[nested["p_value"] < 0.05]
        days, marker = list(better["date"].dt.strftime("%Y-%m-%d")), {"color": "#000000", "size": 5}
        figure.add_scatter(x=days, y=list(better["value"]), mode="markers", marker=marker, name="F-test rejects at 5%")
        yield Exhibit(
            f"Do links forecast a bond's {name}?",
            figure,
            f"Its rank over {results.options['forecast_days']} days, regressed on its earlier rank and its rank by "
            "links received. Each point is dated when the outcome became known.",
            f"The test rejects in {len(better)} of {len(nested)} regressions, where chance gives about "
            f"{0.05 * len(nested):.0f}. The windows overlap, so those come in runs and their count varies widely.",
        )
