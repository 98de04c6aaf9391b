"""A study as an Excel workbook: each network as the familiar connectedness table, then the series."""

import datetime as dt
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from ...models.core.joint import joint_node_measures
from ...models.core.network import node_measures, total_index
from ...models.core.r2 import R2_LAYERS
from ..errors import ConfigError
from ..text import quantile_label
from ..warehouse.database import Connection
from ..warehouse.reading import StudyResults

_BOLD = Font(bold=True)
_MOST_ROWS = 1_048_575


def write_workbook(connection: Connection, results: StudyResults, date: dt.date | None, path: Path) -> None:
    book, headline = Workbook(write_only=True), results.headline
    query = """
        select scope, layer, quantile, max(date) from edges where study = ? and date <= coalesce(?::date, date)
        group by scope, layer, quantile
        order by scope, layer <> ?, quantile is distinct from ?, layer, quantile"""
    networks = connection.execute(query, [results.name, date, headline.node_layer, headline.quantile]).fetchall()
    if date and not networks:
        raise ConfigError(f"{results.name} has no network on or before {date}.")
    for scope, layer, quantile, day in networks:
        matrix = results.matrix(day, layer=layer, quantile=quantile, scope=scope)
        title = f"{results.name}: {layer}, {quantile_label(quantile)}, {scope} sample to {day}. The row receives."
        name = f"{'full' if scope == 'full' else 'last'} {quantile_label(quantile)} {layer}"
        _add_sheet(book, name, [[title], *_connectedness_table(matrix, layer)], header_rows=2, decimals=True)
    indices = results.table("indices")
    indices["index"] = indices["layer"] + " " + indices["measure"] + " " + _labels(indices["quantile"])
    tables = {"indices": indices.pivot(index=["scope", "date"], columns="index", values="value").reset_index()}
    for view in ("nodes", "aggregates", "estimates", "diagnostics"):
        last = [
            [day for day in results.distinct(view, "date", scope=scope) if day <= (date or day)][-1:]
            for scope in ("full", "rolling")
        ]
        tables[view] = pd.concat(
            [results.table(view, scope=s, date=days) for s, days in zip(("full", "rolling"), last, strict=True)]
        )
    for name, table in tables.items():
        if len(table):
            _add_sheet(book, name, [list(table), *table.head(_MOST_ROWS).itertuples(index=False)])
    book.save(path)


def _labels(quantiles: pd.Series) -> list[str]:
    return [quantile_label(None if pd.isna(quantile) else quantile) for quantile in quantiles]


def _connectedness_table(matrix: pd.DataFrame, layer: str) -> list[list[Any]]:
    values = matrix.to_numpy()
    measures = joint_node_measures(values) if layer == "joint" else node_measures(values)
    rows = [[name, *row, received] for name, row, received in zip(matrix.index, values, measures["from"], strict=True)]
    shares = np.allclose(values.sum(axis=1), 100) or layer in ("joint", *R2_LAYERS)
    total = [["Total index", float(total_index(values))]] if shares else []
    return [
        ["", *matrix.columns, "From others"],
        *rows,
        ["To others", *measures["to"]],
        ["Net", *measures["net"]],
        *total,
    ]


def _add_sheet(
    book: Workbook, name: str, rows: Iterable[Iterable[Any]], header_rows: int = 1, decimals: bool = False
) -> None:
    title = re.sub(r"[\[\]:*?/\\']", "_", name)[:31]
    sheet = book.create_sheet(f"{title[:27]} {len(book.sheetnames)}" if title in book.sheetnames else title)
    sheet.freeze_panes = f"B{header_rows + 1}"
    sheet.sheet_format.defaultColWidth = 15
    for number, row in enumerate(rows):
        sheet.append([_cell(sheet, value, bold=number < header_rows, decimals=decimals) for value in row])


def _cell(sheet: Any, value: Any, *, bold: bool, decimals: bool) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.date()
    if not isinstance(value, str) and not decimals:
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type, cell.quotePrefix = "s", value[:1] in tuple("=+-@")  # never a formula
    else:
        cell.number_format = "0.00"
    if bold:
        cell.font = _BOLD
    return cell
