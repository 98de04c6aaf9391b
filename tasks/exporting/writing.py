"""Chooses the format and the file, and writes CSV, Parquet and GraphML."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from ..text import file_name, listing, suggestion
from ..warehouse.database import Connection, quoted, records
from ..warehouse.reading import RESULT_VIEWS, StudyResults
from ..workspace import Workspace

_FORMATS = ("xlsx", "csv", "parquet", "graphml")
_EXHIBITS = ("latex", "png", "svg", "pdf")


@dataclass(frozen=True)
class Request:
    study: str | None
    form: str | None
    output: Path | None
    view: str | None
    date: dt.date | None
    layer: str | None
    quantile: str | None


def export_study(connection: Connection, workspace: Workspace, request: Request) -> Path:
    known = [row["study"] for row in records(connection, "select study from studies order by study")]
    if request.study is None and len(known) != 1:
        raise ConfigError(f"Name the study to export: {listing(known, 12) or 'there is none yet'}.")
    results = StudyResults(connection, request.study or known[0])
    _ = results.model
    suffix = request.output.suffix.lower().lstrip(".") if request.output else ""
    form = {"excel": "xlsx"}.get(request.form or "", request.form) or (suffix if suffix in _FORMATS else "xlsx")
    if form in _EXHIBITS:
        from .publishing import write_exhibits

        if request.date or request.layer or request.quantile or request.view:
            raise ConfigError(f"--format {form} writes every exhibit as the report has it, and takes only --output.")
        folder = request.output or workspace.root / "exports" / f"{file_name(results.name, among=known)}-{form}"
        write_exhibits(connection, results, form, folder)
        return folder
    by_view = form in ("csv", "parquet")
    target = request.output or workspace.root / "exports"
    if (request.output is None or target.is_dir()) and not (by_view and request.output):
        target /= file_name(results.name, among=known) + ("" if by_view else f".{form}")
    target.parent.mkdir(parents=True, exist_ok=True)
    if by_view:
        views = [request.view] if request.view else ["edges"] if suffix == form else RESULT_VIEWS
        for view in views:
            _copy_view(
                connection, results.name, view, request.date, target if suffix == form else target / f"{view}.{form}"
            )
    elif form == "xlsx":
        from .workbook import write_workbook

        write_workbook(connection, results, request.date, target)
    else:
        _write_graph(results, request, target)
    return target


def _copy_view(connection: Connection, study: str, view: str, date: dt.date | None, path: Path) -> None:
    if view not in RESULT_VIEWS:
        raise ConfigError(f"There is no result view '{view}'. {suggestion(view, RESULT_VIEWS)}")
    relation, is_csv = connection.sql(f"from {view}"), path.suffix.lower() == ".csv"
    # A leading apostrophe keeps a spreadsheet from running text as a formula.
    columns = [
        rf"regexp_replace({name}, '^(\s*[-=+@])', '''\1') as {name}" if is_csv and str(kind) == "VARCHAR" else name
        for name, kind in zip(relation.columns, relation.types, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    query = f"select {', '.join(columns)} from {view} where study = $study and date = coalesce($date::date, date)"
    how = "format csv, header" if is_csv else "format parquet, compression zstd"
    connection.execute(f"copy ({query}) to {quoted(path)} ({how})", {"study": study, "date": date})


def _write_graph(results: StudyResults, request: Request, path: Path) -> None:
    import networkx

    network: dict[str, Any] = {"layer": request.layer}
    if request.quantile is not None:
        try:
            network["quantile"] = None if request.quantile == "mean" else float(request.quantile)
        except ValueError:
            raise ConfigError(f"--quantile {request.quantile} should be a number, or 'mean'.") from None
    graph = results.graph(request.date, **network)
    if not graph:
        layers, quantiles = (results.distinct("edges", column) for column in ("layer", "quantile"))
        raise ConfigError(
            f"{results.name} has no such network. Its layers: {listing(layers, 12) or 'none'}. "
            f"Its quantiles: {listing((quantile or 'mean' for quantile in quantiles), 12) or 'none'}."
        )
    networkx.write_graphml(graph, path)
