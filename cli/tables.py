"""Rows on standard output, for people or for programs."""

import csv
import datetime as dt
import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Any

from ..tasks.text import as_plain_text

_MOST_ROWS = 1000


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def print_rows(names: Sequence[str], rows: Sequence[Sequence[Any]], output: Format = Format.table) -> None:
    if output is Format.json:
        print(json.dumps([dict(zip(_distinct(names), map(_for_json, row), strict=True)) for row in rows], default=str))
    elif output is Format.csv:
        if not sys.stdout.isatty():  # Windows would write its code page, and lose what that lacks
            getattr(sys.stdout, "reconfigure", dict)(encoding="utf-8")
        csv.writer(sys.stdout, lineterminator="\n").writerows(map(as_plain_text, row) for row in (names, *rows))
    else:
        _print_table(names, rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            print(f"... and {len(rows) - _MOST_ROWS:,} more rows. --format csv prints them all.")


def _distinct(names: Sequence[str]) -> list[str]:
    return [f"{name}_{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)]


def _for_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, dt.date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_people(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e4 else f"{value:.2f}"
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return "" if value is None else "".join(c if c.isprintable() else " " for c in str(value))


def _print_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    cells = [[_for_people(value) for value in row] for row in (names, *rows)]
    widths = [max(len(row[c]) for row in cells) for c in range(len(names))]
    numeric = [any(isinstance(row[c], int | float | Decimal) for row in rows) for c in range(len(names))]
    cells.insert(1, ["-" * min(width, 60) for width in widths])
    for row in cells:
        fitted = (
            cell.rjust(w) if right else cell.ljust(w) for cell, w, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(fitted).rstrip())
