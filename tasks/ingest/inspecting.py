"""How a file would be read, and the source entry that reads it so."""

import datetime as dt
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.sources import ReadingOptions
from ..config.strict import parse
from ..errors import SourceError
from .assembling import assemble
from .batch import locate
from .files.extracting import Reading
from .files.limits import check_size
from .files.reading import SeveralSheets, read_file
from .profile import in_order

_KIND_HINTS = {
    "cds": "cds",
    "yield": "yield",
    "return": "return",
    "capitali|market_cap": "market_cap",
    "price": "price",
}


@dataclass(frozen=True)
class Inspection:
    facts: dict[str, str]
    series: pd.DataFrame
    notes: list[str]
    problems: list[str]  # what would hold the file back
    entry: str


def inspect_file(path: Path, given: dict[str, Any], workspace: Path) -> Inspection:
    if not path.is_file():
        raise SourceError(f"There is no file {path}.")
    check_size(path.stat().st_size, path.name)
    content, notes = path.read_bytes(), []
    try:
        chosen, readings = _read_as_some_kind(content, path, given)
    except SeveralSheets as several:
        notes.append(f"It has data on several sheets: {', '.join(several.sheets)}. --sheet shows another.")
        chosen, readings = _read_as_some_kind(content, path, given | {"sheet": several.sheets[0]})
    options = parse(ReadingOptions, chosen, "--set")
    batch = assemble(readings, options)
    cells = batch.cells
    if options.kind == "entities":
        series, problems = (
            cells.groupby("label", observed=True, sort=False)
            .size()
            .rename_axis("attribute")
            .reset_index(name="entities"),
            [],
        )
    else:
        cells = in_order(cells, last_wins=options.duplicates == "last")
        series, problems = _spans(cells), _problems(cells)
    facts = readings[0].facts | {"kind": options.kind + ("" if "kind" in given else " (a guess: check it)")}
    return Inspection(facts, series, notes + batch.notes, problems, _entry(path, workspace, chosen))


def _read_as_some_kind(content: bytes, path: Path, given: dict[str, Any]) -> tuple[dict[str, Any], list[Reading]]:
    def read(kind: str) -> list[Reading]:
        return list(read_file(content, path.name, parse(ReadingOptions, given | {"kind": kind}, "--set")))

    if "kind" in given:
        return given, read(given["kind"])
    try:
        rated = read("rating")
        if rated[0].cells["label"].notna().mean() > 0.9 and rated[0].kind is None and not _is_sdmx(rated[0]):
            return {"kind": "rating"} | given, rated
    except SeveralSheets:
        raise
    except SourceError:
        pass
    readings = read("factor")
    text = " ".join([path.name, readings[0].sheet, *map(str, list(readings[0].aliases.items())[:1])]).lower()
    hinted = next((kind for pattern, kind in _KIND_HINTS.items() if re.search(pattern, text) and kind != "price"), None)
    kind = hinted or readings[0].kind or ("price" if "price" in text else "factor")
    return {"kind": kind} | given, read(kind) if kind == "claims" else readings


def _is_sdmx(reading: Reading) -> bool:
    """Its codes A and B are not ratings."""
    return reading.cells["label"].nunique() < 3 and "rating" not in reading.facts["layout"].lower()


def _spans(cells: pd.DataFrame) -> pd.DataFrame:
    by_series = cells.assign(gap=cells["date"].diff().dt.days.where(cells["name"] == cells["name"].shift()))
    last = "label" if cells["label"].notna().any() else "value"
    spans = by_series.groupby("name", observed=True).agg(
        values=("date", "size"),
        first=("date", "min"),
        last=("date", "max"),
        longest_gap_days=("gap", "max"),
        last_value=(last, "last"),
    )
    spans = spans.assign(first=spans["first"].dt.date, last=spans["last"].dt.date)
    return spans.fillna({"longest_gap_days": 0}).astype({"longest_gap_days": int}).rename_axis("series").reset_index()


def _problems(cells: pd.DataFrame) -> list[str]:
    found = {"Text among the values": cells["text"].notna(), "Conflicting duplicates": cells["conflicts"] > 0}
    problems = [
        f"{name}: {locate(cells, int(rows.argmax()))}, {rows.sum():,} in all."
        for name, rows in found.items()
        if rows.any()
    ]
    return problems if len(cells) else ["It has no observations."]


def _entry(path: Path, workspace: Path, options: dict[str, Any]) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", path.name.split(".")[0].lower()).strip("_") or "data"
    inside = path.resolve().is_relative_to(workspace)
    keys = {
        "kind": options["kind"],
        "path": (path.resolve().relative_to(workspace) if inside else path.resolve()).as_posix(),
    }
    return "\n".join([f"[sources.{name}]", *(f"{key} = {_toml(value)}" for key, value in (keys | options).items())])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return value.isoformat() if isinstance(value, dt.date) else json.dumps(value, ensure_ascii=False)
