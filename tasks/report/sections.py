"""A study's figures and its explorer's data, drawn once for each state of its results."""

import json
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..briefing.naming import readable_names, renamer
from ..replacing import write_whole
from ..text import digest, figure, file_name
from ..version import code_version
from ..warehouse.database import Connection, records
from ..warehouse.reading import StudyResults
from ..warehouse.settings import setting
from ..workspace import Workspace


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
    state = _state(connection, study, explored_bytes)
    if kept := _read(path, state):
        return kept
    drawings = _draw(connection, study, explored_bytes)
    text = json.dumps(asdict(drawings))
    with suppress(OSError):  # `spillnet report` may be run by somebody who can only read the rest
        path.parent.mkdir(exist_ok=True)
        write_whole(path, f"{_seal(state, text)}\n{text}")
    return drawings


def _state(connection: Connection, study: str, explored_bytes: int) -> str:
    runs = records(connection, "select run_id from store.studies where ? in (study, parent) order by all", study)
    suspects = records(connection, "from suspect_spans where study = ? order by all", study)
    return digest(code_version(), runs, repr(suspects), setting(connection, "events", {}), explored_bytes)


def _seal(state: str, text: str) -> str:
    return f"{state} {zlib.crc32(text.encode())}"


def _read(path: Path, state: str) -> Drawings | None:
    try:
        seal, _, text = path.read_text("utf-8").partition("\n")
    except (OSError, UnicodeDecodeError):
        return None
    if seal != _seal(state, text):
        return None
    kept = json.loads(text)
    return Drawings([Drawn(**exhibit) for exhibit in kept["exhibits"]], kept["exploration"])


def _draw(connection: Connection, study: str, explored_bytes: int) -> Drawings:
    from plotly.io.json import to_json_plotly

    from ..briefing.exhibits import exhibits_of, readable_figure, readable_table
    from .exploring import exploration

    results = StudyResults(connection, study)
    names = readable_names(results.members)
    rename = renamer(names)
    exhibits = []
    for exhibit in exhibits_of(connection, study):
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
