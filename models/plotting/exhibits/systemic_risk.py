"""The exhibits of firm-level systemic risk."""

from collections.abc import Iterator

import pandas as pd

from ..charts import Exhibit, lines
from ..figures import FLOOR, index_over_time, largest, thinned
from ..stored import Stored, turnover

_UNTESTED = "These are estimates, and are not tested."
_BY_FIRM = {
    "srisk": ("SRISK", "The capital that a firm would lack after the market's fall. Below zero it has a surplus."),
    "mes": ("MES", "A firm's mean loss on the market's worst days."),
    "delta_covar": ("ΔCoVaR", "How much worse the market's bad day is when the firm has one. It shows no cause."),
}
_OF_THE_SYSTEM = {
    "absorption_ratio": ("Absorption ratio", "The share of the firms' variance in their leading principal components."),
    "turbulence": ("Turbulence", "How far a day's returns are from those of the days before, given their covariance."),
}
_SHOWN = ["srisk", "srisk_lower", "srisk_upper", "mes", "mes_lower", "mes_upper", "lrmes", "delta_covar", "leverage"]
_MOST_FIRMS = 20


def figures(results: Stored) -> list[Exhibit]:
    return [*_headline(results), *_latest(results), *_firms(results), *_system(results)]


def _headline(results: Stored) -> Iterator[Exhibit]:
    headline = results.headline
    table = results.index().to_frame(headline.label)
    if len(floor := results.index(headline.floor_measure)):
        table[FLOOR] = floor
    if len(table):
        caption = "The floor is what these firms would show if none moved with the market."
        note = "The index also moves when a firm enters or fails." if results.index("firms").nunique() > 1 else ""
        yield Exhibit(
            headline.label, index_over_time(table, "", results.events, turnover(results)), caption, note, wide=True
        )


def _latest(results: Stored) -> Iterator[Exhibit]:
    index = results.index()
    if len(index):
        scope = "rolling" if results.options["window"] else "full"
        rows = results.table("nodes", scope=scope, date=index.index[-1], measure=_SHOWN)
        table = rows.pivot(index="node", columns="measure", values="value").filter(_SHOWN).rename_axis(columns=None)
        caption = "A loss is positive. MES and ΔCoVaR are in the returns' units, and SRISK in those of the accounts."
        ranked = table.nlargest(_MOST_FIRMS, results.headline.emits)
        yield Exhibit(f"The firms on {index.index[-1]:%Y-%m-%d}", ranked, caption, wide=True)


def _firms(results: Stored) -> Iterator[Exhibit]:
    for measure, (name, caption) in _BY_FIRM.items():
        rows = results.table("nodes", scope="rolling", measure=measure)
        if len(rows):
            paths = rows.pivot(index="date", columns="node", values="value")
            shown = paths[largest(paths.clip(lower=0)).columns]
            yield Exhibit(f"{name}: the largest", lines(thinned(shown), name, results.events), caption, _UNTESTED)


def _system(results: Stored) -> Iterator[Exhibit]:
    for measure, (name, caption) in _OF_THE_SYSTEM.items():
        if len(path := results.index(measure)) > 1:
            yield Exhibit(name, index_over_time(pd.DataFrame({name: path}), "", results.events), caption, _UNTESTED)
