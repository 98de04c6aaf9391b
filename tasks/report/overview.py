"""The report's first screen: where each study stands, and who leads it."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...models.names import MEMBERSHIP
from ..briefing.facts import Facts
from ..briefing.findings import studies_with_results
from ..briefing.sentences import briefing, change_verdict
from ..text import file_name
from ..warehouse.database import Connection, records, scalar
from ..warehouse.queries import run_query
from ..warehouse.reviewing import passes_floor
from ..workspace import Workspace
from .keeping import kept, state_of

_LEAST_HISTORY = 20
_SPARK_WIDTH, _SPARK_HEIGHT, _SPARK_POINTS = 200, 36, 300
_LEADER = """
    select scope, date, node from nodes
    where study = ? and layer = ? and quantile is not distinct from ?::double and measure = ?
    order by scope desc, date desc, value desc, node limit 1"""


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
    """Its figures are those of the queries `latest_indices` and `top_emitters`, which take longer than all the rest."""
    facts = Facts(connection, study)
    history = facts.history
    floor = _latest_floor(facts)
    p_value = facts.stored("total_p_value")
    lower, upper = facts.stored("total_lower"), facts.stored("total_upper")
    turnover = facts.results.table("diagnostics", test=MEMBERSHIP, scope=facts.scope, date=facts.date)
    membership = next(iter(turnover["note"]), None)
    is_comparable = facts.since is not None and membership is None
    leader, verdict = _leader(connection, facts)
    return Card(
        study=facts.results.name,
        label=facts.headline.label,
        date=facts.date.date(),
        value=facts.value,
        change=facts.value - float(history.iloc[-2]) if is_comparable else None,
        since=history.index[-2].date() if len(history) > 1 else None,
        percentile=100 * float((history <= facts.value).mean()) if len(history) >= _LEAST_HISTORY else None,
        noise_floor=floor,
        above_noise=floor is not None and passes_floor(facts.value, floor, p_value),
        p_value=p_value,
        band=None if lower is None or upper is None else (lower, upper),
        band_covers=facts.note(f"{facts.headline.measure}_band"),
        membership=membership,
        suspect=bool(facts.suspects),
        change_verdict=change_verdict(facts),
        top_emitter=facts.names.get(leader, leader) if verdict == "stands out" else None,
        emitter_verdict=verdict,
        briefing=briefing(facts),
        sparkline=_sparkline(history),
    )


def _latest_floor(facts: Facts) -> float | None:
    """The date's own, or the latest earlier one."""
    headline = facts.headline
    network = {"scope": facts.scope, "layer": headline.layer, "quantile": headline.quantile}
    rows = facts.results.table("indices", measure=headline.floor_measure, **network)
    floors = rows["value"][rows["date"].isin(facts.history.index)]
    return float(floors.iloc[-1]) if len(floors) else None


def _leader(connection: Connection, facts: Facts) -> tuple[str, str]:
    """The node that sends most in the latest network, and whether it stands out. Both are empty without one."""
    headline = facts.headline
    found = records(connection, _LEADER, facts.results.name, headline.node_layer, headline.quantile, headline.emits)
    if not found:
        return "", ""
    (leader,) = found
    where = {"layer": headline.node_layer, "scope": leader["scope"], "date": leader["date"]}
    tests = facts.results.table("diagnostics", test="top_emitter", **where)
    if tests.empty:
        return leader["node"], "not tested on this date"
    verdict = tests["note"].iloc[0]
    if verdict == "stands out" and tests["node"].iloc[0] != leader["node"]:
        return leader["node"], "not the top emitter"
    return leader["node"], verdict


def _sparkline(values: pd.Series) -> str:
    if len(values) < 2:
        return ""
    shown = values.to_numpy()[np.unique(np.linspace(0, len(values) - 1, _SPARK_POINTS).astype(int))]
    heights = (_SPARK_HEIGHT - 2) - (_SPARK_HEIGHT - 4) * (shown - shown.min()) / (np.ptp(shown) or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(np.linspace(0, _SPARK_WIDTH, len(shown)), heights, strict=True))
