"""Commands that read the published snapshot."""

import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..tasks.errors import ConfigError
from .options import HERE, Folder
from .tables import Format, print_rows


class Export(StrEnum):
    xlsx = "xlsx"
    excel = "excel"
    csv = "csv"
    parquet = "parquet"
    graphml = "graphml"
    latex = "latex"
    png = "png"
    svg = "svg"
    pdf = "pdf"


def sql(
    query: Annotated[
        str | None, typer.Argument(help="SQL, or a ready-made query's name. Omit it to list those.")
    ] = None,
    workspace: Folder = HERE,
    output: Annotated[Format, typer.Option("--format")] = Format.table,
    param: Annotated[
        list[str] | None,
        typer.Option("--param", "-p", metavar="NAME=VALUE", help="A query's $parameter. Repeatable."),
    ] = None,
    as_published: Annotated[
        str | None, typer.Option(metavar="DATE", help="Answer as spillnet did at the end of that day, or at a time.")
    ] = None,
) -> None:
    """Query the results, read-only."""
    from ..tasks.warehouse.history import show_as_published
    from ..tasks.warehouse.queries import catalogue, run_query
    from ..tasks.warehouse.read_only import confine
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    if query is None:
        print_rows(["query", "parameters", "answers"], catalogue(), output)
        return
    if malformed := [pair for pair in param or [] if "=" not in pair]:
        raise ConfigError(f"--param {malformed[0]} should be NAME=VALUE, like study=credit.")
    place = Workspace.at(workspace)
    parameters = dict(pair.split("=", 1) for pair in param or [])
    with open_snapshot(place) as connection:
        if as_published:
            print(show_as_published(connection, as_published), file=sys.stderr)
        confine(connection, place, query, parameters)
        result = run_query(connection, query, parameters)
    columns = [column.to_pylist() for column in result.columns]
    print_rows(result.column_names, list(zip(*columns, strict=True)), output)


def status(workspace: Folder = HERE) -> None:
    """The schedule's missed runs, each source's freshness, each study's last outcome, open alerts and warnings."""
    from ..tasks.servers.attendance import Attendance
    from ..tasks.status import read_status
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    if schedule := Attendance(place).in_words():  # first, since a schedule that never ran leaves no snapshot
        print(*schedule, "", sep="\n", flush=True)
    with open_snapshot(place) as connection:
        found = read_status(connection)
    sources = [[row[key] for key in ("source", "state", "last_date", "age", "message")] for row in found.sources]
    print_rows(["source", "state", "last date", "days old", ""], sources)
    print()
    keys = "study", "status", "finished_at", "windows_fitted", "results_to", "message"
    studies = [[row[key] for key in keys] for row in found.studies]
    print_rows(["study", "last run", "finished", "windows", "results to", ""], studies)
    print("\nOpen alerts:" if found.alerts else "\nNo open alerts.")
    for alert in found.alerts:
        print(f"  {alert['date']}  {alert['message']}  [{alert['rule']}]")
    print("\nWarnings:" if found.warnings else "No warnings.")
    for name, warning in found.warnings:
        print(f"  {name}: {warning}")


def report(workspace: Folder = HERE) -> None:
    """Write report.html: one page that needs no network."""
    from ..tasks.report.page import write_report
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    with open_snapshot(place) as connection:
        problems = write_report(connection, place)
    print(*problems, f"Wrote {place.report}", sep="\n")


def export(
    name: Annotated[str | None, typer.Argument(metavar="STUDY")] = None,
    workspace: Folder = HERE,
    study: Annotated[str | None, typer.Option(hidden=True)] = None,
    form: Annotated[Export | None, typer.Option("--format", help="The default follows --output, or is xlsx.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A file, or a folder for formats that write several.")
    ] = None,
    view: Annotated[str | None, typer.Option(help="For CSV and Parquet: only this view.")] = None,
    date: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Not the latest.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="For GraphML: not the headline's.")] = None,
    quantile: Annotated[str | None, typer.Option(help="For GraphML: a number, or 'mean'.")] = None,
) -> None:
    """Write a study's data as Excel, CSV, Parquet or GraphML, or its exhibits as LaTeX, PNG, SVG or PDF."""
    from ..tasks.exporting.writing import Request, export_study
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    request = Request(name or study, form, output, view, date.date() if date else None, layer, quantile)
    with open_snapshot(place) as connection:
        print(f"Wrote {export_study(connection, place, request)}")
