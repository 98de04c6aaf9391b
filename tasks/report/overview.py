"""The report's first screen: where each study stands, and who leads it."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...models.names import SIGNIFICANCE
from ..warehouse.database import Connection
from ..warehouse.queries import run_query
from ..warehouse.reading import StudyResults
from ..warehouse.reviewing import passes_floor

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
    null: str  # what the floor's placebo lacks
    band: tuple[float, float] | None
    band_covers: str
    change_verdict: str
    top_emitter: str | None  # only one that stands out
    emitter_verdict: str
    sparkline: str  # the points of an SVG line


def cards(connection: Connection, studies: list[str]) -> list[Card]:
    latest = {row["study"]: row for row in run_query(connection, "latest_indices", {}).to_pylist()}
    leaders = {row["study"]: row for row in run_query(connection, "top_emitters", {"top": 1}).to_pylist()}
    shown = (study for study in studies if study in latest)
    return [_card(StudyResults(connection, study), latest[study], leaders.get(study)) for study in shown]


def agreement(connection: Connection) -> list[dict[str, Any]]:
    """The entities that stand out as the top emitter in more than one study."""
    return [row for row in run_query(connection, "agreement", {}).to_pylist() if row["verdict"] == "stands out"]


def _card(results: StudyResults, row: dict[str, Any], leader: dict[str, Any] | None) -> Card:
    history, headline = results.index(), results.headline

    def note(test: str) -> str:
        notes = results.table("diagnostics", test=test, layer=headline.layer, quantile=headline.quantile)
        return str(notes.sort_values(["scope", "date"])["note"].iloc[-1]) if len(notes) else ""

    floor = row["noise_floor"]
    verdict = leader["verdict"] if leader else ""
    return Card(
        study=results.name,
        label=row["label"],
        date=row["date"],
        value=row["value"],
        change=row["change"],
        since=history.index[-2].date() if len(history) > 1 else None,
        percentile=row["percentile"] if len(history) >= _LEAST_HISTORY else None,
        noise_floor=floor,
        above_noise=floor is not None and passes_floor(row["value"], floor, row["p_value"]),
        p_value=row["p_value"],
        null=note(f"{headline.measure}_null"),
        band=None if row["lower"] is None else (row["lower"], row["upper"]),
        band_covers=note(f"{headline.measure}_band"),
        change_verdict=_change_in_words(row, len(history)),
        top_emitter=_name_of(results.members, leader["node"]) if leader and verdict == "stands out" else None,
        emitter_verdict=verdict,
        sparkline=_sparkline(history),
    )


def _change_in_words(row: dict[str, Any], windows: int) -> str:
    if row["change_p_value"] is None or windows <= _LEAST_HISTORY:
        return ""
    mostly_old_days = row["change_leaving"] is not None and abs(row["change_leaving"]) > abs(row["change_entering"])
    if row["change_p_value"] <= SIGNIFICANCE:
        return "unusual, but mostly old days leaving" if mostly_old_days else "unusual"
    return "no news: mostly old days leaving" if mostly_old_days else "an ordinary move"


def _name_of(members: pd.DataFrame, node: str) -> str:
    """Two nodes of one entity, a bank's shares and its CDS, keep their full names."""
    entities = members["entity"]
    return str(entities[~entities.duplicated(keep=False)].get(node, node))


def _sparkline(values: pd.Series) -> str:
    if len(values) < 2:
        return ""
    shown = values.to_numpy()[np.unique(np.linspace(0, len(values) - 1, _SPARK_POINTS).astype(int))]
    heights = (_SPARK_HEIGHT - 2) - (_SPARK_HEIGHT - 4) * (shown - shown.min()) / (np.ptp(shown) or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(np.linspace(0, _SPARK_WIDTH, len(shown)), heights, strict=True))
