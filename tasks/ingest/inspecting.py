"""How a file would be read, and the source entry that reads it so."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.sources import ReadingOptions
from ..config.strict import parse
from ..errors import SourceError
from ..text import as_toml, toml_table
from .assembling import assemble
from .batch import locate
from .deliveries import portable
from .files import words
from .files.extracting import Reading
from .files.limits import check_size
from .files.rating_columns import SeveralRatings
from .files.reading import SeveralSheets, read_file
from .files.table import NoTable
from .guessing import Guess, guess_kind
from .profile import in_order
from .shapes import doubts, shape_of


@dataclass(frozen=True)
class Inspection:
    facts: dict[str, str]
    series: pd.DataFrame
    notes: list[str]
    problems: list[str]  # what would hold the file back
    entry: str
    left_out: list[str]  # each column that was not read, and why
    guess: Guess | None  # None if the kind was given
    options: dict[str, Any]  # those of `entry`
    cells: pd.DataFrame


def inspect_file(path: Path, given: dict[str, Any], workspace: Path) -> Inspection:
    path = portable(str(path), Path())
    if not path.is_file():
        raise SourceError(f"There is no file {path}.")
    check_size(path.stat().st_size, path.name)
    content, notes = path.read_bytes(), []
    try:
        guess, readings = _read_as_some_kind(content, path, given)
    except SeveralSheets as several:
        notes.append(f"It has data on several sheets: {', '.join(several.sheets)}. --sheet shows another.")
        given = given | {"sheet": several.sheets[0]}
        guess, readings = _read_as_some_kind(content, path, given)
    chosen = given if guess is None else {"kind": guess.kind} | given
    options = parse(ReadingOptions, chosen, "--set")
    batch = assemble(readings, options)
    notes += batch.notes
    if options.kind == "entities":
        counts = batch.cells.groupby("label", observed=True, sort=False).size()
        series = counts.rename_axis("attribute").reset_index(name="entities")
        cells, problems = batch.cells, []
    else:
        cells = in_order(batch.cells, last_wins=options.duplicates == "last")
        series = _spans(cells)
        problems = _problems(cells)
        notes += doubts(cells, options.kind)
    facts = readings[0].facts | {"kind": str(guess or options.kind)}
    keys = _keys(path, workspace, chosen)
    entry = toml_table(f"sources.{source_name(path)}", keys)
    return Inspection(facts, series, notes, problems, entry, _left_out(readings), guess, keys, cells)


def _left_out(readings: list[Reading]) -> list[str]:
    several = len(readings) > 1
    return [f"{reading.grid_name} " * several + line for reading in readings for line in reading.left_out]


def _read_as_some_kind(content: bytes, path: Path, given: dict[str, Any]) -> tuple[Guess | None, list[Reading]]:
    def read(kind: str) -> list[Reading]:
        return list(read_file(content, path.name, parse(ReadingOptions, given | {"kind": kind}, "--set")))

    if "kind" in given:
        return None, read(given["kind"])
    try:
        rated = read("rating")
        if rated[0].cells["label"].notna().mean() > 0.9 and rated[0].kind is None and not _is_sdmx(rated[0]):
            return Guess("rating", "sure", ["the values are ratings"]), rated
    except (SeveralSheets, SeveralRatings) as choice:
        if isinstance(choice, SeveralSheets) or _has_no_numbers(read):
            raise
    except SourceError:
        pass
    try:
        readings = read("factor")
    except NoTable:
        if not _lists_entities(read):
            raise
        return Guess("entities", "likely", ["it has a row per name, and no dates"]), read("entities")
    guess = guess_kind(path.name, readings[0], shape_of(in_order(readings[0].cells, last_wins=True)))
    return guess, readings if guess.kind == "factor" else read(guess.kind)


def _has_no_numbers(read: Callable[[str], list[Reading]]) -> bool:
    try:
        return not read("factor")[0].cells["value"].notna().any()
    except SourceError:
        return True


def _lists_entities(read: Callable[[str], list[Reading]]) -> bool:
    """Its rows have distinct names under a heading such as ticker, and no column is headed as dates."""
    try:
        reading = read("entities")[0]
    except SourceError:
        return False
    meanings = {words.word(heading) for heading in reading.headings}
    distinct = len(reading.cells) and not reading.cells.duplicated(["name", "label"]).any()
    return bool(distinct and meanings.isdisjoint(words.DATE) and not meanings.isdisjoint(words.IDENTIFIER))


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
        first_value=(last, "first"),
        last_value=(last, "last"),
    )
    spans = spans.assign(first=spans["first"].dt.date, last=spans["last"].dt.date)
    return spans.fillna({"longest_gap_days": 0}).astype({"longest_gap_days": int}).rename_axis("series").reset_index()


def _problems(cells: pd.DataFrame) -> list[str]:
    texts = list(cells["text"].dropna().unique()[:5])
    found = {
        "Text among the values": (cells["text"].notna(), f"If it marks no value, set missing = {as_toml(texts)}."),
        "Conflicting duplicates": (cells["conflicts"] > 0, 'To keep the latest, set duplicates = "last".'),
    }
    problems = [
        f"{name}: {locate(cells, int(rows.argmax()))}, {rows.sum():,} in all. {fix}"
        for name, (rows, fix) in found.items()
        if rows.any()
    ]
    return problems if len(cells) else ["It has no observations."]


def source_name(path: Path) -> str:
    return re.sub(r"[^a-z0-9]+", "_", path.name.split(".")[0].lower()).strip("_") or "data"


def _keys(path: Path, workspace: Path, options: dict[str, Any]) -> dict[str, Any]:
    inside = path.resolve().is_relative_to(workspace)
    place = path.resolve().relative_to(workspace) if inside else path.resolve()
    return {"kind": options["kind"], "path": place.as_posix()} | options
