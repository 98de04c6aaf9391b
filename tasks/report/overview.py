"""The report's first screen: where each study stands, and who leads it."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..briefing.facts import Facts
from ..briefing.findings import studies_with_results
from ..briefing.sentences import briefing, change_verdict
from ..text import file_name
from ..warehouse.database import Connection, scalar
from ..warehouse.queries import run_query
from ..warehouse.reviewing import passes_floor
from ..workspace import Workspace
from .keeping import kept, state_of

_LEAST_HISTORY = 20
_SPARK_WIDTH, _SPARK_HEIGHT, _SPARK_POINTS = 200, 36, 300


@dataclass(frozen=True)
class Card:
    study: str
    label: str
    date: dt.date
    value: float
    change: float | None
    since: dt.date | None
    percentile: float | None
    noise_floor: float | None
    above_noise: bool
    p_value: float | None
    band: tuple[float, float] | None
    band_covers: str
    change_verdict: str
    membership: str | None  # who left or joined since the window before
    suspect: bool
    top_emitter: str | None  # only one that stands out
    emitter_verdict: str
    briefing: list[str]
    sparkline: str  # the points of an SVG line


def card_of(connection: Connection, workspace: Workspace, study: str) -> Card:
    """Of a study that has a headline."""
    path = workspace.cards / f"{file_name(study)}.json"
    return kept(path, state_of(connection, study), Card, lambda: new_card(connection, study))


def cards(connection: Connection, workspace: Workspace) -> list[Card]:
    return [card_of(connection, workspace, study) for study in studies_with_results(connection)]


def agreement(connection: Connection) -> list[dict[str, Any]]:
    """The entities that stand out as the top emitter in more than one study."""
    leads = "select count(distinct study) from diagnostics where test = 'top_emitter' and note = 'stands out'"
    if scalar(connection, leads) < 2:  # the usual case, which spares ranking every study's nodes
        return []
    return [row for row in run_query(connection, "agreement", {}).to_pylist() if row["verdict"] == "stands out"]


def new_card(connection: Connection, study: str) -> Card:
    facts = Facts(connection, study)
    (row,) = run_query(connection, "latest_indices", {"study": study}).to_pylist()
    leader = next(iter(run_query(connection, "top_emitters", {"study": study, "top": 1}).to_pylist()), None)
    history = facts.history
    floor = row["noise_floor"]
    verdict = leader["verdict"] if leader else ""
    return Card(
        study=facts.results.name,
        label=row["label"],
        date=row["date"],
        value=row["value"],
        change=row["change"],
        since=history.index[-2].date() if len(history) > 1 else None,
        percentile=row["percentile"] if len(history) >= _LEAST_HISTORY else None,
        noise_floor=floor,
        above_noise=floor is not None and passes_floor(row["value"], floor, row["p_value"]),
        p_value=row["p_value"],
        band=None if row["lower"] is None else (row["lower"], row["upper"]),
        band_covers=facts.note(f"{facts.headline.measure}_band"),
        membership=row["membership"],
        suspect=row["suspect"],
        change_verdict=change_verdict(facts),
        top_emitter=facts.names.get(leader["node"], leader["node"]) if leader and verdict == "stands out" else None,
        emitter_verdict=verdict,
        briefing=briefing(facts),
        sparkline=_sparkline(history),
    )


def _sparkline(values: pd.Series) -> str:
    if len(values) < 2:
        return ""
    shown = values.to_numpy()[np.unique(np.linspace(0, len(values) - 1, _SPARK_POINTS).astype(int))]
    heights = (_SPARK_HEIGHT - 2) - (_SPARK_HEIGHT - 4) * (shown - shown.min()) / (np.ptp(shown) or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(np.linspace(0, _SPARK_WIDTH, len(shown)), heights, strict=True))
