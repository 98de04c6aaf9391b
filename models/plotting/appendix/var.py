"""After Buse and Schienle."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...names import ABSOLUTE, IN_SAMPLE, OUT_OF_SAMPLE, SIGNIFICANCE
from ..charts import Exhibit, heat_map, lines
from ..exhibits.var import events_of
from ..stored import Stored

_TESTS = {"mosum": "MOSUM", "sup_f": "supF", "arch_lm": "ARCH-LM", "adf": "ADF", "kpss": "KPSS"}
_NEAR = 10  # windows on each side of an event
_MOST_NODES = 20  # beyond which three matrices side by side cannot be read
_UNTESTED = "It is not tested. Old days leave a window as new ones enter it."


def figures(results: Stored, _: pd.DataFrame) -> Iterator[Exhibit]:
    yield from _tests(results)
    dates = pd.DatetimeIndex(results.index().index)
    events = {name: day for name, day in events_of(results).items() if len(dates) > 2 and dates[0] < day <= dates[-2]}
    if results.headline.layer == OUT_OF_SAMPLE and len(dates) > 2:
        rows = results.table("nodes", scope="rolling", measure="to", layer=[IN_SAMPLE, OUT_OF_SAMPLE])
        sent = rows.pivot(index="date", columns=["layer", "node"], values="value").reindex(dates)
        yield from _in_and_out(sent, events)
        yield from _gaps_near_events(sent, events)
    if len(results.members) <= _MOST_NODES:
        for name, day in events.items():
            position = dates.searchsorted(day)
            yield from _around(results, name, dates[position - 1 : position + 2])


def _tests(results: Stored) -> Iterator[Exhibit]:
    scope = max(results.distinct("diagnostics", "scope", test=list(_TESTS)), default="full")
    rows = results.table("diagnostics", scope=scope, test=list(_TESTS)).dropna(subset=["p_value", "node"])
    if len(rows):
        rows = rows.assign(rejected=100.0 * (rows["p_value"] <= SIGNIFICANCE))
        note = "supF is uncalibrated: where volatility clusters, it rejects without a break."
        for title, column in (("Mean p-values", "p_value"), ("Percent rejected at 5%", "rejected")):
            table = rows.pivot_table(column, "node", "test").filter(list(_TESTS)).rename(columns=_TESTS)
            yield Exhibit(f"{title}, by equation", table, "Over the windows that were tested.", note)
    gaps = results.table("diagnostics", test="diebold_mariano").dropna(subset=["p_value", "node"])
    if len(gaps):
        table = gaps.set_index("node")[["statistic", "p_value"]].rename(columns={"p_value": "p-value"})
        caption = "Out of sample less in sample. The p-values are against a VAR whose coefficients never change."
        yield Exhibit("Diebold-Mariano tests of outgoing connectedness", table, caption)


def _in_and_out(sent: pd.DataFrame, events: Mapping[str, pd.Timestamp]) -> Iterator[Exhibit]:
    means = sent[OUT_OF_SAMPLE].mean()
    for node in dict.fromkeys([means.idxmax(), means.idxmin()]):
        table = pd.DataFrame({"out of sample": sent[OUT_OF_SAMPLE, node], "in sample": sent[IN_SAMPLE, node]})
        caption = "Outgoing connectedness. The largest and the smallest sender are drawn."
        yield Exhibit(f"In and out of sample, {node}", lines(table, "%", events), caption, wide=True)


def _gaps_near_events(sent: pd.DataFrame, events: Mapping[str, pd.Timestamp]) -> Iterator[Exhibit]:
    gap = ((sent[OUT_OF_SAMPLE] - sent[IN_SAMPLE]).abs() / sent[IN_SAMPLE]).sum(axis=1, min_count=1)
    positions = np.arange(len(gap))
    near = {name: np.abs(positions - gap.index.searchsorted(day)) <= _NEAR for name, day in events.items()}
    if near:
        near["all other dates"] = ~np.any(list(near.values()), axis=0)
        table = pd.DataFrame({name: gap[chosen].describe() for name, chosen in near.items()}).T
        caption = (
            "The absolute difference of each node's outgoing connectedness, out of sample and in sample, relative to "
            f"the latter and summed over nodes. An event has the {_NEAR} windows on each side of it."
        )
        note = "The windows overlap, so the rows differ by chance too."
        yield Exhibit("The out-of-sample gap around events", table.drop(columns=["mean", "std"]), caption, note)


def _around(results: Stored, event: str, days: pd.DatetimeIndex) -> Iterator[Exhibit]:
    def matrices(layer: str) -> list[pd.DataFrame]:
        own = [results.matrix(day, layer=layer, scope="rolling") for day in days]
        return [matrix.mask(np.eye(len(matrix), dtype=bool)) for matrix in own]

    layer = results.headline.layer
    shown = {"Links": matrices(layer), "Absolute links": matrices(layer + ABSOLUTE)}
    if layer == OUT_OF_SAMPLE:
        pairs = zip(shown["Links"], matrices(IN_SAMPLE), strict=True)
        shown["Out of sample less in sample"] = [outside - inside for outside, inside in pairs]
    for subject, own in shown.items():
        blocks = [matrix.add_suffix(f", {day:%d %b}") for matrix, day in zip(own, days, strict=True)]
        caption = "The window before the event, the first that holds it, and the next."
        figure = heat_map(pd.concat(blocks, axis=1), "%")
        yield Exhibit(f"{subject} around {event}", figure, caption, _UNTESTED, wide=True)
