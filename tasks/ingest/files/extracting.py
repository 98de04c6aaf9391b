"""From a table and its layout to a row per cell."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....models.tail_granger.ratings import parse_rating
from ...errors import SourceError
from ..batch import cells as batch_cells
from ..batch import joined
from . import words
from .clock import chronological
from .columns import are_values, survey
from .dates import Days, resembles_date
from .grid import Grid, as_written, distinct
from .keyed import is_long, keyed_layout
from .layout import Layout
from .left_out import check_one_table, left_out
from .numbers import is_missing, is_number, parse_numbers
from .rows import check_undated, check_whole, dates_at
from .table import Table
from .vendor_codes import decode, is_french, missing_markers
from .wide import wide_layout

_LEGEND_ROWS = 30
PERCENT, BASIS_POINTS = 1, 2  # in the column `unit`, which cells have only if some of them state one


@dataclass
class Reading:
    """One table's cells, and how they were read."""

    cells: pd.DataFrame
    grid_name: str
    facts: dict[str, str]
    notes: list[str]
    aliases: dict[str, list[str]] = field(default_factory=dict)
    kind: str | None = None
    unnamed: bool = False
    sheet: str = ""
    left_out: list[str] = field(default_factory=list)  # each column that was not read, and why
    headings: list[str] = field(default_factory=list)  # of the columns that were read, and titles
    tickers: dict[str, list[str]] = field(default_factory=dict)  # of the series that a permanent id names


def extract(table: Table) -> Reading:
    grid = table.grid
    if table.options.kind == "entities":
        grid.facts["layout"] = "a row per entity"
        return Reading(_entities(table), grid.name, grid.facts, grid.notes, headings=table.headings)
    layout, days = _transposed(table) if table.transposed else _dated_rows(table)
    check_whole(table, layout.rows[~np.isnat(days).all(axis=1)] if len(days) > 1 else layout.rows)
    grid.facts["layout"] = layout.description
    grid.notes += [note for notes in table.dating_notes.values() for note in notes]
    found = _cells(table, layout, days)
    if table.options.duplicates == "last" or table.options.kind == "rating":
        found = chronological(found, table, layout)
    reading = Reading(found, grid.name, grid.facts, grid.notes, layout.aliases, layout.kind, layout.unnamed)
    reading.left_out = left_out(table, layout)
    reading.headings = [cell for cell in table.header[:, sorted({0, *layout.columns[:200]})].ravel() if cell]
    reading.tickers = layout.tickers
    return reading


def _transposed(table: Table) -> tuple[Layout, Days]:
    header, (first, *_, last) = table.above[-1:], table.date_columns * 2
    for c in range(max(first - 1, 0), min(last + 2, table.grid.width)):
        heading = table.headings[c]
        if c not in table.date_columns and (resembles_date(heading) or (first < c < last and heading)):
            raise SourceError(f"{table.grid.place(header[0], c)}: '{heading}' is not a date. Correct it.")
    days = dates_at(table, header, table.date_columns)
    if np.isnat(days).any():
        c = table.date_columns[int(np.argmax(np.isnat(days)))]
        raise SourceError(f"{table.grid.place(header[0], c)}: '{table.headings[c]}' is not a date. Correct it.")
    # A footer has no values, and a repeat of the header has dates for them.
    sample = table.grid.take(table.rows, table.date_columns[:1])
    table.rows = table.rows[np.asarray(sample.to_pylist()) != table.grid.block(header, [first])[0, 0]]
    table.rows = _without_legend(table)
    return keyed_layout(table, survey(table, table.rows), None), days


def _without_legend(table: Table) -> np.ndarray:
    """Eurostat explains its flags below a blank row, under the first date."""
    starts = np.flatnonzero(np.diff(table.rows) > 1) + 1
    for start in starts[starts >= len(table.rows) - _LEGEND_ROWS]:
        if not are_values(table.grid.take(table.rows[start:], table.date_columns), table.options.kind).any():
            return table.rows[:start]
    return table.rows


def _dated_rows(table: Table) -> tuple[Layout, Days]:
    everything, days = table.rows, dates_at(table, table.rows, table.date_columns[:1])[:, 0]
    if is_french(table):
        everything, days = _first_table(table, everything, days)
    dated = ~np.isnat(days)
    contents = survey(table, everything if len(table.date_columns) > 1 else everything[dated])
    table.rows = everything[dated]
    long = is_long(table, contents, days[dated])
    check_one_table(table, long=long)
    if long:
        layout = keyed_layout(table, contents, days[dated])
        check_undated(table, everything, ~dated, table.date_columns[0], layout.columns)
        return layout, days[np.searchsorted(everything, layout.rows), None]
    if table.options.where:
        raise SourceError(f"`where` filters the rows of a long table, and {table.grid.name} is wide. Use `select`.")
    layout = wide_layout(table, contents)
    own = sorted(set(layout.date_columns))
    grid_days = dates_at(table, everything, own) if own != table.date_columns[:1] else days[:, None]
    for position, date_column in enumerate(own):
        columns = [c for c, d in zip(layout.columns, layout.date_columns, strict=True) if d == date_column]
        check_undated(table, everything, np.isnat(grid_days[:, position]), date_column, columns)
    used = ~np.isnat(grid_days).all(axis=1)
    layout.rows = everything[used]
    return layout, grid_days[used][:, np.searchsorted(own, layout.date_columns) if len(own) > 1 else [0]]


def _first_table(table: Table, rows: np.ndarray, days: Days) -> tuple[np.ndarray, Days]:
    """Ken French's files go on with equal-weighted or annual tables, under the same headings."""
    for position in np.flatnonzero(np.isnat(days))[:50]:
        if list(table.grid.block(rows[[position]])[0]) == table.headings:
            table.grid.facts["tables"] = f"the first only, which ends before row {rows[position] + 1}"
            return rows[:position], days[:position]
    return rows, days


def _cells(table: Table, layout: Layout, days: Days) -> pd.DataFrame:
    grid, options, shape = table.grid, table.options, (len(layout.rows), len(layout.columns))
    texts, columns = grid.take(layout.rows, layout.columns), np.array(layout.columns)
    undated = np.broadcast_to(np.isnat(days), shape).ravel()
    if undated.any():
        texts = pc.if_else(undated, "", texts)

    def place(position: int) -> str:
        return grid.place(layout.rows[position // shape[1]], columns[position % shape[1]])

    labels = units = None
    if options.kind == "rating":
        values, is_text, labels = _ratings(texts, options.missing)
        kept = np.flatnonzero(is_text | (labels.codes >= 0))
    else:
        layout.kind = "return" if is_french(table) else layout.kind
        markers = missing_markers(table, layout)
        others = partial(_other_cells, table, layout)
        numbers = parse_numbers(texts, options.decimal, markers, place, local=_is_local(grid), others=others)
        decode(numbers.values, table, layout, place)
        if len(numbers.flagged):
            first = int(numbers.flagged[0])
            grid.notes.append(
                f"Flags after numbers were dropped: '{texts[first]}' ({place(first)}), {len(numbers.flagged):,} in all."
            )
        values, is_text = numbers.values, numbers.is_text
        grid.facts["numbers"] = "decimal comma" if numbers.decimal == "," else "decimal point"
        if layout.markit and options.scale is None:
            values = _in_basis_points(values, texts, grid)
        elif len(numbers.in_percent) or len(numbers.in_basis_points):
            units = np.zeros(len(values), np.int8)
            units[numbers.in_percent] = PERCENT
            units[numbers.in_basis_points] = BASIS_POINTS
        kept = np.flatnonzero(is_text | ~np.isnan(values))
    kept = kept.astype(np.int32)  # the limit on cells allows it, and ten million of them add up
    down, across = np.divmod(kept, np.int32(shape[1]))
    wrong = np.flatnonzero(is_text[kept])
    text_codes, (codes, found) = np.full(len(kept), -1, dtype=np.int32), distinct(texts.take(kept[wrong]))
    text_codes[wrong] = codes
    names = _names(layout, down, across)
    if "" in names.categories and (nameless := np.flatnonzero(names == "")).size:
        raise SourceError(f"{place(kept[nameless[0]])} has a value, and its row names no series. Fill the name in.")
    cells = batch_cells(
        names,
        np.broadcast_to(days.astype("datetime64[s]"), shape)[down, across],
        values[kept],
        file=grid.name,
        row=(layout.rows + 1).astype(np.int32)[down],
        column=(columns + 1).astype(np.int32)[across],
        text=pd.Categorical.from_codes(text_codes, found),
        label=None if labels is None else labels[kept],
    )
    return cells if units is None else cells.assign(unit=units[kept])


def _other_cells(table: Table, layout: Layout) -> pa.Array:
    """Those that may be numbers, in every row: no dates, times or names."""
    wordy = {*layout.key_columns, *table.calendar_columns, *([] if table.transposed else table.date_columns)}
    return table.grid.take(table.rows, [c for c in range(table.grid.width) if c not in wordy])


def _is_local(grid: Grid) -> bool:
    """Semicolons and dotted dates come from where a point separates thousands."""
    return grid.delimiter == ";" or (grid.delimiter == "\t" and grid.facts.get("dates", "").count(".") == 2)


def _names(layout: Layout, down: np.ndarray, across: np.ndarray) -> pd.Categorical:
    column_codes, suffixes = pd.factorize(np.array(layout.column_names, dtype=object))
    full = [
        ".".join(filter(None, (row, column))) if row or layout.row_codes is None else ""
        for row in layout.row_names
        for column in suffixes
    ]
    merged, names = pd.factorize(np.array(full, dtype=object))
    rows = 0 if layout.row_codes is None else layout.row_codes[down].astype(np.int64) * len(suffixes)
    return pd.Categorical.from_codes(merged[rows + column_codes[across]], names)


def _ratings(texts: pa.Array, markers: list[str]) -> tuple[np.ndarray, np.ndarray, pd.Categorical]:
    codes, found = distinct(texts)
    parsed = [parse_rating(text) for text in found]
    unknown = np.array([rating is None for rating in parsed], bool) & ~is_missing(pa.array(found, pa.string()), markers)
    notches = np.array([rating[1] if rating else np.nan for rating in parsed])
    return notches[codes], unknown[codes], pd.Categorical([rating and rating[0] for rating in parsed]).take(codes)


def _in_basis_points(values: np.ndarray, texts: pa.Array, grid: Grid) -> np.ndarray:
    """Markit writes 476 bp as 4.76% or as 0.0476."""
    percent = np.asarray(pc.ends_with(texts, "%"))
    if percent.any():
        grid.facts["numbers"] += ", percent turned into basis points"
        return np.where(percent, np.round(100 * values, 10), values)
    if np.isfinite(values).any() and np.nanmedian(values) < 0.5:
        grid.notes.append(f"{grid.name}: Markit's fractions were turned into basis points. `scale` overrides that.")
        return np.asarray(np.round(10_000 * values, 10))
    return values


def _entities(table: Table) -> pd.DataFrame:
    """`name` is the entity, `label` the attribute and `text` its value."""
    grid, options = table.grid, table.options
    headed = [c for c, heading in enumerate(table.headings) if heading]
    codes = (table.find(words.IDENTIFIER[: words.IDENTIFIER.index("entity")]), *headed, 0)
    key = next(c for c in codes if c is not None)
    key = table.column(options.series_column[0], "series_column") if options.series_column else key
    block = grid.block(table.rows)
    # A footer has one cell.
    kept = (block[:, key] != "") & ((block != "").sum(axis=1) > 1) & (block[:, key] != table.headings[key])
    for heading, wanted in options.where.items():
        kept &= np.isin(block[:, table.column(heading, "where")], wanted)
    rows, block, frames = table.rows[kept], block[kept], []
    check_whole(table, rows)
    for c in (c for c in headed if c != key):
        texts, values = grid.take(rows, c), np.array([as_written(cell) for cell in block[:, c]], dtype=object)
        given = (values != "") & ~np.isin(values, options.missing)  # NA is Namibia
        if is_number(texts).any() and (is_number(texts) | is_missing(texts, options.missing)).all():
            place = [grid.place(row, c) for row in rows].__getitem__
            numbers = parse_numbers(texts, options.decimal, options.missing, place, local=_is_local(grid))
            given = ~np.isnan(numbers.values) | numbers.is_text
            values = np.where(numbers.is_text, values, [f"{number:.15g}" for number in numbers.values])
        names, size = [as_written(name) for name in block[given, key]], int(given.sum())
        where = {"file": grid.name, "row": rows[given] + 1, "column": c + 1, "label": table.headings[c]}
        frames.append(batch_cells(names, ["NaT"] * size, [np.nan] * size, text=values[given], **where))
    if not frames:
        raise SourceError(f"{grid.name} needs a column of names and at least one of attributes.")
    return joined(frames)
