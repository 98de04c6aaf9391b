"""The report's first screen: where each study stands, and who leads it."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..warehouse.database import Connection
from ..warehouse.queries import run_query

_LEADERS = 3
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
    emitters: list[str]
    receivers: list[str]
    sparkline: str  # the points of an SVG line


def cards(connection: Connection, studies: list[str]) -> list[Card]:
    def answer(query: str, **parameters: object) -> pd.DataFrame:
        return run_query(connection, query, parameters).to_pandas()

    history = answer("select study, date, value from headlines order by date")
    latest = {row["study"]: row for row in run_query(connection, "latest_indices", {}).to_pylist()}
    entities = answer("select study, node, entity from members")
    # Two nodes of one entity, a bank's shares and its CDS, keep their full names.
    entities["shown"] = entities["entity"].mask(entities.duplicated(["study", "entity"], keep=False), entities["node"])
    leaders = {
        role: answer(query, top=_LEADERS).merge(entities, how="left").query(f"{role} > 0")
        for role, query in (("emits", "top_emitters"), ("receives", "top_receivers"))
    }
    found = []
    for study in (study for study in studies if study in latest):
        row, own = latest[study], history[history["study"] == study]
        names = [list(top.loc[top["study"] == study, "shown"].fillna(top["node"])) for top in leaders.values()]
        since = own["date"].iloc[-2] if len(own) > 1 else None
        percentile = row["percentile"] if len(own) >= _LEAST_HISTORY else None
        numbers = row["value"], row["change"], since, percentile, row["noise_floor"]
        found.append(Card(study, row["label"], row["date"], *numbers, names[0], names[1], _sparkline(own["value"])))
    return found


def agreement(connection: Connection) -> dict[str, list[dict[str, Any]]]:
    rows = run_query(connection, "agreement", {}).to_pylist()
    return {role: [row for row in rows if row["role"] == role][:5] for role in ("emits", "receives")}


def _sparkline(values: pd.Series) -> str:
    if len(values) < 2:
        return ""
    shown = values.to_numpy()[np.unique(np.linspace(0, len(values) - 1, _SPARK_POINTS).astype(int))]
    heights = (_SPARK_HEIGHT - 2) - (_SPARK_HEIGHT - 4) * (shown - shown.min()) / (np.ptp(shown) or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(np.linspace(0, _SPARK_WIDTH, len(shown)), heights, strict=True))
