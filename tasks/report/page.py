"""Writes report.html: one file, with its scripts inside."""

import datetime as dt
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from ...models.core.uncertainty import TRUTH
from ...models.plotting.charts import Exhibit, lines
from ...models.plotting.exhibits import study_exhibits
from ..outcomes import explained
from ..replacing import write_whole
from ..status import read_status
from ..version import release
from ..warehouse.database import Connection, records
from ..warehouse.queries import run_query
from ..warehouse.reading import StudyResults, sweep_correlations
from ..warehouse.reviewing import study_warnings
from ..warehouse.settings import setting
from ..workspace import Workspace
from .overview import agreement, cards


@dataclass(frozen=True)
class Section:
    study: str
    model: str
    exhibits: list[Exhibit]
    warnings: list[str]


def exhibits_of(connection: Connection, study: str) -> list[Exhibit]:
    results = StudyResults(connection, study)
    return [*study_exhibits(results), *_sweep(connection, results)]


def write_report(connection: Connection, workspace: Workspace) -> list[str]:
    """Returns what could not be drawn. One study's figures never cost the rest of the page."""
    models = {row["study"]: row["model"] for row in records(connection, "select study, model from store.studies")}
    studies = [name for name in setting(connection, "configured", {}).get("studies", models) if name in models]
    sections, problems = [], []
    for study in studies:
        exhibits, warnings = [], study_warnings(connection, study)
        try:
            exhibits = exhibits_of(connection, study)
        except Exception as error:
            problems.append(f"The figures of {study} could not be drawn. {explained(error)}")
            warnings.append(problems[-1])
        sections.append(Section(study, models[study], exhibits, warnings))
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
        scripts=[Markup(get_plotlyjs()), Markup(_resource("report.js"))] if sections else [],
    )
    write_whole(workspace.report, page)
    return problems


def _sweep(connection: Connection, results: StudyResults) -> list[Exhibit]:
    correlations = sweep_correlations(connection, results.name)
    if correlations.empty:
        return []

    def short(name: str) -> str:
        return name.removeprefix(results.name).strip("[]") or "as configured"

    table = correlations.rename(index=short, columns=short)
    paths = pd.DataFrame({short(name): results.study(name).index() for name in correlations.index})
    title, caption = results.headline.label, "A finding that holds in every variant does not hang on these options."
    return [
        Exhibit("The sweep's variants", lines(paths, title, results.events), caption, wide=True),
        Exhibit("Correlations between the variants", table.rename_axis(index=None, columns=None), wide=True),
    ]


def _resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "figure_json": _figure_json, "table_html": _table_html}
    environment.tests["table"] = lambda content: isinstance(content, pd.DataFrame)
    return environment.from_string(_resource("report.html"))


def _number(value: Any, like: float | None = None, signed: bool = False) -> str:
    """Three or four figures, with as many decimals as the number `like` would have."""
    size = abs(value if like is None else like)
    decimals = 0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 1 or size == 0 else 3
    text = f"{value:{'+' * signed}.2g}" if 0 < size < 0.001 else f"{value:{'+' * signed}z,.{decimals}f}"
    return text.replace("-", "−")


def _figure_json(figure: Any) -> Markup:
    return Markup(to_json_plotly(figure.to_dict()).replace("<", "\\u003c"))


def _table_html(table: pd.DataFrame) -> Markup:
    shown = table if isinstance(table.index, pd.RangeIndex) else table.reset_index(allow_duplicates=True)
    shown = shown.rename(columns={"index": ""}).rename_axis(columns=None)
    return Markup(shown.to_html(index=False, border=0, na_rep="", float_format=_number, escape=True))
