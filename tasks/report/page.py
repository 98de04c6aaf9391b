"""Writes report.html: one file, with its scripts inside."""

import datetime as dt
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from ...models.core.uncertainty import TRUTH
from ...models.plotting.charts import Exhibit
from ..briefing.exhibits import exhibits_of, readable_figure, readable_table
from ..briefing.naming import readable_names, renamer
from ..outcomes import explained
from ..replacing import write_whole
from ..status import read_status
from ..text import figure
from ..version import release
from ..warehouse.database import Connection, records
from ..warehouse.queries import run_query
from ..warehouse.reading import StudyResults
from ..warehouse.retiring import wanted
from ..warehouse.reviewing import study_warnings
from ..warehouse.settings import setting
from ..workspace import Workspace
from .exploring import exploration
from .overview import agreement, cards

_EXPLORED_BYTES = 9_000_000  # of networks in all, before they are compressed


@dataclass(frozen=True)
class Section:
    study: str
    model: str
    exhibits: list[Exhibit]
    warnings: list[str]
    exploration: dict[str, Any] | None
    names: dict[str, str]

    @cached_property
    def rename(self) -> Callable[[str], str]:
        return renamer(self.names)


def write_report(connection: Connection, workspace: Workspace) -> list[str]:
    """Returns what could not be drawn. One study's figures never cost the rest of the page."""
    models = {row["study"]: row["model"] for row in records(connection, "select study, model from store.studies")}
    studies = [name for name in wanted(connection, "study") if name in models]
    sections, problems = [], []
    for study in studies:
        results = StudyResults(connection, study)
        exhibits, explored, warnings = [], None, study_warnings(connection, study)
        try:
            exhibits = exhibits_of(connection, study)
            explored = exploration(connection, results, _EXPLORED_BYTES // len(studies))
        except Exception as error:
            problems.append(f"The figures of {study} could not be drawn. {explained(error)}")
            warnings.append(problems[-1])
        sections.append(Section(study, models[study], exhibits, warnings, explored, readable_names(results.members)))
    page = _template().render(
        title=setting(connection, "title", "Risk spillovers"),
        written=dt.datetime.now(dt.UTC),
        release=release(),
        cards=cards(connection, studies),
        agreement=agreement(connection),
        scoreboard=[row for row in run_query(connection, "scoreboard", {}).to_pylist() if row["study"] in studies],
        truth=f"for {TRUTH}",
        status=read_status(connection),
        sections=sections,
        style=Markup(_resource("report.css")),
        scripts=[Markup(script) for script in (get_plotlyjs(), _resource("explorer.js"), _resource("report.js"))]
        if sections
        else [],
    )
    write_whole(workspace.report, page)
    return problems


def _resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "number": figure,
        "as_json": _as_json,
        "figure_json": _figure_json,
        "table_html": _table_html,
    }
    environment.tests["table"] = lambda content: isinstance(content, pd.DataFrame)
    return environment.from_string(_resource("report.html"))


def _as_json(content: dict[str, Any]) -> Markup:
    return Markup(json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"))


def _figure_json(content: Any, names: dict[str, str]) -> Markup:
    return Markup(to_json_plotly(readable_figure(content, names)).replace("<", "\\u003c"))


def _table_html(table: pd.DataFrame, names: dict[str, str]) -> Markup:
    return Markup(
        readable_table(table, names).to_html(index=False, border=0, na_rep="", float_format=figure, escape=True)
    )
