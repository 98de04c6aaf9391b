"""The exhibits of a mean connectedness study."""

import numpy as np
import pandas as pd

from ...names import ABSOLUTE, IN_SAMPLE, OUT_OF_SAMPLE, SIGNIFICANCE, SPECIFICATION
from ..charts import Exhibit, bars, lines
from ..figures import FLOOR, index_over_time, largest, link_map, net_senders, thinned
from ..networks import network_over_time
from ..stored import Stored, turnover
from .frequencies import frequency_bands

_LAYERS = {OUT_OF_SAMPLE: "out of sample", IN_SAMPLE: "in sample"}
_TESTS = {
    "mosum": "MOSUM: the mean is stable",
    "sup_f": "supF (uncalibrated)",
    "ave_f": "aveF (uncalibrated)",
    "exp_f": "expF (uncalibrated)",
    "arch_lm": "ARCH-LM: the variance is constant",
    "kpss": "KPSS: the series is stationary",
    "adf": "ADF: the series has a unit root",
}
_MOST_LINES = 8


def figures(results: Stored) -> list[Exhibit]:
    layer = results.headline.layer
    exhibits = []
    scopes = results.distinct("edges", "scope", layer=layer)
    if "rolling" in scopes:
        exhibits += [_totals(results), *_lagged(results, layer), *_outgoing(results, layer), _absolute(results, layer)]
    if scopes:
        caption = "The largest variance shares. Arrows run from sender to receiver; large nodes send most."
        note = "Same-day dependence has no direction of its own: it shows as arrows both ways."
        figure = network_over_time(results, layer, None, strongest=30)
        exhibits.append(Exhibit(f"The network, {_LAYERS[layer]}", figure, caption, note))
    if "full" in results.distinct("edges", "scope"):
        exhibits += _full_sample(results)
    return exhibits + frequency_bands(results, events_of(results)) + _diagnostics(results) + _specifications(results)


def events_of(results: Stored) -> dict[str, pd.Timestamp]:
    """The workspace's named dates, and the study's own."""
    named, own = results.events, sorted(map(pd.Timestamp, results.options.get("events", [])))
    return named | {f"{day:%Y-%m-%d}": day for day in own if day not in named.values()}


def _by(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="date", columns=column, values="value")


def _short_names(results: Stored) -> dict[str, str]:
    entities = results.members["entity"]
    return dict(entities[~entities.duplicated(keep=False)].items())


def _totals(results: Stored) -> Exhibit:
    table = _by(results.table("indices", scope="rolling", measure="total", layer=list(_LAYERS)), "layer")
    table = table.filter(list(_LAYERS)).rename(columns=_LAYERS)
    floor = results.table("indices", scope="rolling", measure="total_null_p95", layer=results.headline.layer)
    if len(floor):
        table[FLOOR] = floor.set_index("date")["value"]
    options = results.options
    caption = f"In sample: from the VAR fitted on the {options['window']} observations up to each date."
    if options["error_window"]:
        caption += f" Out of sample: from the last {options['error_window']} forecast errors."
    notes = ["Same-day correlation alone passes this floor."] * bool(len(floor))
    for test in _gap_tests(results).query("node.isna()").itertuples():
        verdict = "is not" if test.p_value <= SIGNIFICANCE else "is about"
        notes.append(
            f"Out of sample less in sample {verdict} what unchanging coefficients would give: "
            f"{test.note.partition(';')[0]} (p = {test.p_value:.2g})."
        )
    latest = results.table("diagnostics", scope="rolling", date=table.index[-1], test="mosum")["p_value"].dropna()
    if len(latest):
        notes.append(
            f"In the last window, MOSUM rejects {(latest <= SIGNIFICANCE).sum()} of {len(latest)} equations at 5%."
        )
    figure = index_over_time(table, "%", events_of(results), turnover(results))
    return Exhibit("Total connectedness", figure, caption, " ".join(notes), wide=True)


def _gap_tests(results: Stored) -> pd.DataFrame:
    """Those that were judged against a constant VAR. Older results were not, and get no verdict."""
    tests = results.table("diagnostics", test="diebold_mariano").dropna(subset="p_value")
    return tests[tests["note"].astype(str).str.contains("constant VAR")]


def _lagged(results: Stored, layer: str) -> list[Exhibit]:
    rows = results.table(
        "indices", scope="rolling", layer=layer, measure=["lagged", "lagged_null_p95", "lagged_p_value"]
    )
    if rows.empty:
        return []
    table = _by(rows, "measure")
    p_values = rows.loc[rows["measure"] == "lagged_p_value", "value"]
    note = ""
    if len(p_values):
        passed = (p_values <= SIGNIFICANCE).sum()
        note = (
            f"It is above noise on {passed:,} of the {len(p_values):,} dates that have a floor. Neighbours share data."
        )
    drawn = table.filter(["lagged", "lagged_null_p95"]).rename(columns={"lagged_null_p95": FLOOR})
    caption = "How much the other series' past cuts a series' squared one-step errors, beyond what its own past does."
    figure = index_over_time(drawn, "%", events_of(results), turnover(results))
    return [Exhibit(f"Lagged links, {_LAYERS[layer]}", figure, caption, note)]


def _outgoing(results: Stored, layer: str) -> list[Exhibit]:
    def sent(layer: str) -> pd.DataFrame:
        rows = results.table("nodes", scope="rolling", measure="to", layer=layer)
        return _by(rows, "node").rename(columns=_short_names(results))

    events, own = events_of(results), sent(layer)
    caption = "The variance shares that each of the largest senders explains in the others, summed."
    exhibits = [Exhibit(f"Outgoing connectedness, {_LAYERS[layer]}", lines(largest(own), "%", events), caption)]
    if layer == OUT_OF_SAMPLE:
        inside = sent(IN_SAMPLE).reindex(own.index)
        gap = 100 * ((own - inside).abs() / inside).mean(axis=1)
        tests = _gap_tests(results).dropna(subset="node")
        found = (tests["p_value"] <= SIGNIFICANCE).sum()
        note = f"For {found} of {len(tests)} nodes, the mean gap is not what unchanging coefficients would give, at 5%."
        exhibits.append(
            Exhibit(
                "How far out of sample departs from in sample",
                lines(gap.to_frame("gap"), "% of the in-sample value", events),
                "The absolute difference in outgoing connectedness, averaged over nodes. Noise alone keeps it above 0.",
                note if len(tests) else "",
            )
        )
    return exhibits


def _absolute(results: Stored, layer: str) -> Exhibit:
    rows = results.table("nodes", scope="rolling", measure="to", layer=layer + ABSOLUTE)
    return Exhibit(
        f"Absolute outgoing connectedness, {_LAYERS[layer]}",
        lines(largest(_by(rows, "node").rename(columns=_short_names(results))), "%", events_of(results)),
        "Before each row is scaled to 100. It moves with a node's own links, and not with links among the others.",
    )


def _full_sample(results: Stored) -> list[Exhibit]:
    matrix, names = results.matrix(layer=IN_SAMPLE, scope="full"), _short_names(results)
    indices = results.table("indices", scope="full", layer=IN_SAMPLE).set_index("measure")["value"]
    note = f"Total {indices['total']:.1f}"
    note += f", against a noise floor of {indices['total_null_p95']:.1f}." if "total_null_p95" in indices else "."
    if "lagged_p_value" in indices:
        note += f" Lagged links: {indices['lagged']:.1f}, p = {indices['lagged_p_value']:.2g}."
    between = matrix.mask(np.eye(len(matrix), dtype=bool)).rename(index=names, columns=names)
    net = (between.sum() - between.sum(axis=1)).to_frame("net")
    return [
        Exhibit(
            "Who explains whose variance, full sample",
            link_map(between),
            "Percent of the row's forecast-error variance due to the column. Own shares are left blank.",
            note,
        ),
        Exhibit(
            "Net connectedness, full sample",
            net_senders(net),
            "Shares sent less shares received. Their order is not tested.",
        ),
    ]


def _diagnostics(results: Stored) -> list[Exhibit]:
    scope = max(results.distinct("diagnostics", "scope", test="mosum"), default="full")
    rows = results.table("diagnostics", scope=scope, test=list(_TESTS)).dropna(subset="p_value")
    if rows.empty:
        return []
    rows = rows.assign(rejected=100.0 * (rows["p_value"] <= SIGNIFICANCE))
    note = "The F tests are no evidence of a break: where volatility clusters, they reject without one."
    shares = rows.groupby("test")["rejected"].mean().reindex(list(_TESTS)).dropna().rename(_TESTS).to_frame()
    caption = "The share of equations and windows in which each hypothesis is rejected. Only ADF should reject often."
    exhibits = [Exhibit("Do the assumptions hold?", bars(shares, "% rejected at 5%"), caption, note)]
    if scope == "rolling":
        stable = rows[rows["test"].isin(["mosum", "sup_f"])]
        table = stable.groupby([stable["date"].dt.to_period("M").dt.to_timestamp(), "test"])["rejected"].mean()
        figure = lines(
            table.unstack().rename(columns={"mosum": "MOSUM", "sup_f": _TESTS["sup_f"]}), "%", events_of(results)
        )
        caption = "The share of equations whose stability is rejected at 5%, by the month in which the window ends."
        exhibits.append(Exhibit("When the VAR is unstable", figure, caption, note))
    return exhibits


def _specifications(results: Stored) -> list[Exhibit]:
    rows = results.table("aggregates", scope="full", layer=SPECIFICATION)
    if rows.empty:
        return []
    names = {"mse": "one-step MSE", "aic": "AIC", "bic": "BIC"}
    table = rows.pivot(index="name", columns="measure", values="value").sort_values("mse")
    table = table.filter(list(names)).rename(columns=names).rename_axis(index="specification", columns=None)
    errors = results.table("aggregates", scope="rolling", layer=SPECIFICATION, measure="squared_error")
    paths = _by(errors, "name")[table.index[:_MOST_LINES]].dropna()
    excess = paths.sub(paths.iloc[:, 0], axis=0).cumsum() / paths.iloc[:, 0].sum() * 100
    return [
        Exhibit(
            "Which specification forecasts best?",
            table.map(lambda number: float(f"{number:.4g}")),
            "Means over the dates on which all have a forecast, the lowest error first.",
            "The ranking is not tested. AIC and BIC compare only specifications with the same window.",
        ),
        Exhibit(
            "When the other specifications lose",
            lines(thinned(excess.iloc[:, 1:]), "% of the best one's total", events_of(results)),
            f"Cumulated squared forecast error in excess of the lowest, {table.index[0]}.",
        ),
    ][: 1 + (len(table) > 1)]
