"""Writes report.html: one file, with its scripts inside."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ...models.core.uncertainty import TRUTH
from ..briefing.findings import studies_with_results
from ..outcomes import explained
from ..replacing import write_whole
from ..status import read_status
from ..text import figure
from ..version import release
from ..warehouse.database import Connection, records
from ..warehouse.queries import run_query
from ..warehouse.retiring import wanted
from ..warehouse.settings import setting
from ..workspace import Workspace
from .overview import agreement, card_of, cards
from .sections import Drawings, drawings_of

_EXPLORED_BYTES = 9_000_000  # of networks in all, before they are compressed


@dataclass(frozen=True)
class Section:
    study: str
    model: str
    warnings: list[str]
    drawings: Drawings


def write_report(connection: Connection, workspace: Workspace) -> list[str]:
    """Returns what could not be drawn: one study's figures never cost the rest."""
    models = {row["study"]: row["model"] for row in records(connection, "select study, model from store.studies")}
    all_studies = wanted(connection, "study")
    studies = [name for name in all_studies if name in models]
    status = read_status(connection)
    sections, problems = [], []
    for study in studies:
        warnings = list(status.study_warnings.get(study, []))
        try:
            drawings = drawings_of(connection, workspace, study, _EXPLORED_BYTES // len(all_studies))
        except Exception as error:
            drawings = Drawings([], "")
            problems.append(f"The figures of {study} could not be drawn. {explained(error)}")
            warnings.append(problems[-1])
        sections.append(Section(study, models[study], warnings, drawings))
    page = template().render(
        title=setting(connection, "title", "Risk spillovers"),
        written=dt.datetime.now(dt.UTC),
        release=release(),
        cards=cards(connection, workspace),
        agreement=agreement(connection),
        scoreboard=[row for row in run_query(connection, "scoreboard", {}).to_pylist() if row["study"] in studies],
        truth=f"for {TRUTH}",
        status=status,
        sections=sections,
        style=Markup(_resource("report.css")),
        scripts=_scripts() if sections else [],
    )
    write_whole(workspace.report, page)
    return problems


def prepare_study(connection: Connection, workspace: Workspace, study: str) -> None:
    """Its card and its drawings are kept, so a refresh can make them while it fits the next study."""
    if study in studies_with_results(connection):
        card_of(connection, workspace, study)
    drawings_of(connection, workspace, study, _EXPLORED_BYTES // len(wanted(connection, "study")))


@cache
def _scripts() -> list[Markup]:
    return [Markup(script) for script in (get_plotlyjs(), _resource("explorer.js"), _resource("report.js"))]


def _resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


@cache
def template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = figure
    return environment.from_string(_resource("report.html"))
