"""A study's figures and its explorer's data, drawn once for each state of its results."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..briefing.naming import readable_names, renamer
from ..text import digest, figure, file_name
from ..warehouse.database import Connection
from ..warehouse.reading import HeldResults
from ..warehouse.settings import setting
from ..workspace import Workspace
from .keeping import kept, state_of


@dataclass(frozen=True)
class Drawn:
    """An exhibit as the page holds it."""

    title: str
    caption: str
    note: str
    wide: bool
    height: int | None  # None for a table
    content: str  # a table's HTML or a figure's JSON, escaped


@dataclass(frozen=True)
class Drawings:
    exhibits: list[Drawn]
    exploration: str  # escaped JSON, or nothing


def drawings_of(connection: Connection, workspace: Workspace, study: str, explored_bytes: int) -> Drawings:
    path = workspace.drawings / f"{file_name(study)}.json"
    state = digest(state_of(connection, study), setting(connection, "events", {}), explored_bytes)
    return kept(path, state, Drawings, lambda: _draw(connection, study, explored_bytes))


def _draw(connection: Connection, study: str, explored_bytes: int) -> Drawings:
    from plotly.io.json import to_json_plotly

    from ..briefing.exhibits import exhibits_from, readable_figure, readable_table
    from .exploring import exploration

    results = HeldResults(connection, study)
    names = readable_names(results.members)
    rename = renamer(names)
    exhibits = []
    for exhibit in exhibits_from(connection, results):
        if isinstance(exhibit.content, pd.DataFrame):
            style: dict[str, Any] = {"index": False, "border": 0, "na_rep": "", "float_format": figure}
            height, content = None, readable_table(exhibit.content, names).to_html(escape=True, **style)
        else:
            height = int(exhibit.content.layout.height or 330)
            content = _inert(to_json_plotly(readable_figure(exhibit.content, names)))
        title, caption, note = map(rename, (exhibit.title, exhibit.caption, exhibit.note))
        exhibits.append(Drawn(title, caption, note, exhibit.wide, height, content))
    explored = exploration(connection, results, explored_bytes)
    return Drawings(exhibits, _inert(json.dumps(explored, allow_nan=False, separators=(",", ":"))) if explored else "")


def _inert(text: str) -> str:
    """JSON that cannot end the script element around it."""
    return text.replace("<", "\\u003c")
