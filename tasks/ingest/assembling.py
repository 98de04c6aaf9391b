"""Joins a source's files into one batch, and selects, renames and rescales its series."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from ..config.sources import ReadingOptions
from ..errors import SourceError
from ..text import listing, suggestion
from .batch import Batch, joined, locate
from .files.clock import date_steps
from .files.extracting import BASIS_POINTS, PERCENT, Reading
from .spellings import renamed, respellings


def assemble(readings: Iterable[Reading], options: ReadingOptions, *, name_by_file: bool = False) -> Batch:
    """`name_by_file`: a file of prices that does not say whose they are gives its own name to the series."""
    found = list(readings)
    for reading in found if name_by_file or len(found) > 1 else []:
        if reading.unnamed:
            stem = PurePosixPath(reading.grid_name.split(" [")[0].removesuffix(".gz")).stem
            reading.cells["name"] = reading.cells["name"].cat.rename_categories([stem])
    aliases = {name: others for reading in found for name, others in reading.aliases.items()}
    notes, frames = [note for reading in found for note in reading.notes], [reading.cells for reading in found]
    if options.kind == "price" and options.duplicates == "last":
        _chain_link(frames)
    cells = joined(frames)
    if options.kind != "entities":
        joins = respellings(cells, options.rename, notes)
        cells = renamed(cells, joins)
        for name, usual in joins.items():
            aliases[usual] = [*aliases.get(usual, []), name, *aliases.get(name, [])]
    cells = _shaped(cells, aliases, options)
    if options.kind == "rating":
        cells = _last_action_of_each_day(cells, notes)
    if options.kind == "claims":
        _require_pairs(cells)
        cells["date"] = (cells["date"] + pd.offsets.QuarterEnd(0)).astype("datetime64[s]")
    if options.kind != "entities" and (options.start or options.end):
        cells = cells[cells["date"].between(pd.Timestamp(options.start or "1800"), pd.Timestamp(options.end or "2201"))]
    if "unit" in cells:
        _require_one_unit(cells)
        cells = cells.drop(columns=["unit", "factor"], errors="ignore")
    tickers = {name: own for reading in found for name, own in reading.tickers.items()}
    return Batch(cells.reset_index(drop=True), notes, tickers)


def _shaped(cells: pd.DataFrame, aliases: dict[str, list[str]], options: ReadingOptions) -> pd.DataFrame:
    names, codes = list(cells["name"].cat.categories), cells["name"].cat.codes.to_numpy()
    final = list(names)

    def matching(pattern: str, option: str) -> list[int]:
        known = [[name, final[i], *aliases.get(name, [])] for i, name in enumerate(names)]
        exact = [i for i, own in enumerate(known) if pattern in own[:2]]
        if found := exact or [
            i for i, own in enumerate(known) if any(n == pattern or fnmatchcase(n, pattern) for n in own)
        ]:
            return found
        raise SourceError(f"`{option}` names '{pattern}', and there is no such series. {suggestion(pattern, names)}")

    for positions, new in [(matching(old, "rename"), new) for old, new in options.rename.items()]:
        for position in positions:
            final[position] = new
    scales = {"*": options.scale} if isinstance(options.scale, float) else options.scale or {}
    if scales and names:
        factors = np.ones(len(names))
        for pattern, factor in scales.items():
            factors[matching(pattern, "scale")] = factor
        cells["value"] *= factors[codes]
        if "unit" in cells:
            cells["factor"] = factors[codes]
    order = [i for pattern in options.select for i in matching(pattern, "select")] or range(len(names))
    categories = pd.Index(list(dict.fromkeys(final[i] for i in order)), dtype="str")
    new_codes = np.where(np.isin(np.arange(len(names)), order), categories.get_indexer(final), -1).astype(np.int32)
    cells["name"] = pd.Categorical.from_codes(new_codes[codes], categories)
    return cells[cells["name"].notna()] if options.select else cells


def _chain_link(frames: list[pd.DataFrame]) -> None:
    """Rescale earlier downloads of adjusted prices to the later ones, by the first day that they share."""
    for position in range(len(frames) - 2, -1, -1):
        old, new = frames[position], joined(frames[position + 1 :])
        keyed = [frame[frame["value"] > 0].astype({"name": str})[["name", "date", "value"]] for frame in (old, new)]
        shared = (
            keyed[0].merge(keyed[1], on=["name", "date"]).sort_values("date", kind="stable").groupby("name").head(3)
        )
        each = (shared["value_y"] / shared["value_x"]).groupby(shared["name"])
        ratios = each.median().where(each.size() == 3, each.first()).reindex(old["name"].astype(str)).fillna(1)
        old["value"] *= ratios.to_numpy()


def _last_action_of_each_day(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An agency may affirm a rating and withdraw it on one day. The file's order says which came last."""
    steps = date_steps(cells)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    actions = cells.drop_duplicates(["name", "date", "label", "text"], keep="first" if newest_first else "last")
    earlier = actions.duplicated(["name", "date"], keep="first" if newest_first else "last") & actions["text"].isna()
    if earlier.any():
        places = listing((locate(actions, int(row)) for row in np.flatnonzero(earlier)), 3)
        notes.append(f"Ratings that another action on the same day replaces: {places}.")
    return actions[~earlier]


def _require_one_unit(cells: pd.DataFrame) -> None:
    """Units are dropped, so 1.2% beside 120 bp would be a hundredfold jump."""
    marked = cells[cells["unit"].isin([PERCENT, BASIS_POINTS])]
    # `scale` may have converted one of two columns that are renamed alike. If so, a basis point loads alike in both.
    loaded = marked.get("factor", 1.0) / np.where(marked["unit"] == PERCENT, 100, 1)
    firsts = marked.assign(loaded=np.float32(loaded)).drop_duplicates(["name", "unit", "loaded"])
    pairs = firsts.reset_index(drop=True).reset_index()
    pairs = pairs[pairs["unit"] == PERCENT].merge(pairs[pairs["unit"] == BASIS_POINTS], on="name")
    if len(clashes := pairs[pairs["loaded_x"] != pairs["loaded_y"]]):
        name, percent, basis_points = clashes[["name", "index_x", "index_y"]].iloc[0]
        raise SourceError(
            f"{name} is in percent at {locate(firsts, percent)}, and in basis points at "
            f"{locate(firsts, basis_points)}. Write the whole series in one unit."
        )


def _require_pairs(cells: pd.DataFrame) -> None:
    for name in cells["name"].cat.categories:
        if "." not in name:
            raise SourceError(
                f"Claims need a reporter and a counterparty, and the series '{name}' names only one. "
                'Set series_column = ["reporter column", "counterparty column"].'
            )
