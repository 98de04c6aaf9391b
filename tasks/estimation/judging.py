"""What every study concludes from its stored rows: p-values, changes, and whether an emitter stands out."""

from itertools import pairwise
from typing import Any

import pandas as pd

from ...models.core.changes import carried_forward, changes_of
from ...models.core.noise import NoiseFloor
from ...models.core.uncertainty import why_none_stands_out
from ...models.names import LEADER_DRAWS, MEMBERSHIP, NULL_DRAWS, OVERLAP, UNCOUNTED
from ..text import listing
from ..warehouse.reading import StudyResults
from .rows import Rows, matching

_NETWORK = ["scope", "layer", "quantile"]
Turnover = dict[pd.Timestamp, str]


def add_p_values(rows: Rows, stored: StudyResults, turnover: Turnover) -> None:
    """Each date is judged against its own floor, or the latest earlier one of the same series."""
    curves = [name for name in stored.distinct("curves", "curve") if name.endswith(NULL_DRAWS)]
    draws = stored.table("curves", curve=curves)
    indices = stored.table("indices", measure=[name.removesuffix(NULL_DRAWS) for name in curves])
    for (*network, curve), own in draws.groupby([*_NETWORK, "curve"], dropna=False):
        where = dict(zip(_NETWORK, network, strict=True))
        index = curve.removesuffix(NULL_DRAWS)
        floors = pd.Series({date: NoiseFloor(values.to_numpy()) for date, values in own.groupby("date")["y"]})
        values = matching(indices, measure=index, **where).set_index("date")["value"]
        judged = carried_forward(floors, values.index, turnover)
        p_values = [floor.p_value(value) for floor, value in zip(judged, values[judged.index], strict=True)]
        names = {index, "total"} if index == stored.headline.measure else {index}
        rows.add_measures(
            "indices", {f"{name}_p_value": p_values for name in sorted(names)}, date=judged.index, **where
        )


def add_changes(
    rows: Rows, stored: StudyResults, dates: pd.DatetimeIndex, turnover: Turnover, *, always_split: bool
) -> None:
    headline = stored.headline
    where: dict[str, Any] = {"scope": "rolling", "layer": headline.layer, "quantile": headline.quantile}
    table = stored.table("indices", measure=[headline.measure, OVERLAP], **where)
    paths = table.pivot(index="date", columns="measure", values="value")
    paths = paths.reindex(index=dates, columns=[headline.measure, OVERLAP])
    rows.add(
        "diagnostics", test=MEMBERSHIP, date=pd.DatetimeIndex(list(turnover)), note=list(turnover.values()), **where
    )
    changes = changes_of(paths[headline.measure], paths[OVERLAP], always_split=always_split, breaks=list(turnover))
    rows.add_measures("indices", dict(changes.items()), date=dates, **where)


def turnover_of(stored: StudyResults, dates: pd.DatetimeIndex) -> Turnover:
    """The windows whose series or factors are not those of the window before, and who left or joined."""
    quantiles = [stored.headline.quantile, None]
    excluded = stored.table("diagnostics", test=["excluded", UNCOUNTED], scope="rolling", quantile=quantiles)
    absent = excluded.groupby("date")["node"].agg(set).to_dict()
    turnover = {}
    for earlier, date in pairwise(dates):
        before, now = absent.get(earlier, set()), absent.get(date, set())
        moves = {"left": now - before, "joined": before - now}
        if before != now:
            turnover[date] = " and ".join(f"{listing(sorted(names))} {verb}" for verb, names in moves.items() if names)
    return turnover


def add_top_emitters(rows: Rows, stored: StudyResults) -> None:
    """A verdict for each network that has resamples. Its `note` begins "stands out" or "none stands out"."""
    headline = stored.headline
    shares = stored.table("nodes", measure="top_share", quantile=headline.quantile)
    for (scope, date, layer), resampled in shares.groupby(["scope", "date", "layer"]):
        here: dict[str, Any] = {"scope": scope, "date": date, "layer": layer, "quantile": headline.quantile}
        sent = stored.table("nodes", measure=headline.emits, **here).set_index("node")["value"]
        if sent.empty:
            continue
        leader = sent.idxmax()
        share = resampled.set_index("node")["value"].get(leader, 0.0)
        placebos = stored.table("curves", curve=headline.measure + LEADER_DRAWS, **here)["y"].to_numpy()
        p_value = NoiseFloor(placebos).p_value(sent[leader]) if len(placebos) else float("nan")
        doubt = why_none_stands_out(share, p_value)
        note = f"none stands out: {doubt}" if doubt else "stands out"
        rows.add("diagnostics", test="top_emitter", node=leader, statistic=share, p_value=p_value, note=note, **here)
