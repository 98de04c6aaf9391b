"""Tables whose rows say which series they are: long, transposed, Markit's and the SDMX services'."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....models.core.arrays import Ints
from ...errors import SourceError
from ...text import listing
from . import words
from .columns import Contents
from .dates import Days
from .grid import as_written, distinct
from .layout import Layout
from .table import Table

Codes = NDArray[np.int32]
# Of several BIS series for a pair of countries: foreign claims of domestic banks, on a guarantor basis.
_BIS_DEFAULTS = {
    "freq": ("Q",), "lmeasure": ("S",), "cbsbanktype": ("4R", "4B"), "cbsbasis": ("U", "F"), "lposition": ("C",),
    "linstr": ("A",), "remmaturity": ("A",), "currtypebook": ("TO1",), "lcpsector": ("A",), "ldenom": ("TO1",),
    "lcurrtype": ("A",), "lparentcty": ("5J",), "lrepbanktype": ("A",), "lpostype": ("N",),
}  # fmt: skip
_MARKIT_KEYS = ("ticker",), ("tier",), ("ccy", "currency"), ("docclause",), ("tenor",)
_MARKIT_VALUES = ("spread5y", "parspread", "parspreadmid", "convspread", "spread")


def is_long(table: Table, contents: Contents, days: Days) -> bool:
    """Dates repeat for different names, or a column of text is headed as an identifier."""
    options = table.options
    if options.layout is not None or options.series_column:
        return options.layout in ("long", None)
    wordy = _wordy_columns(table, contents)
    if table.find((*words.IDENTIFIER, *words.REPORTER), [c for c in wordy if not contents.values[c]]) is not None:
        return True
    if options.kind == "rating" and wordy and (contents.values > 0).sum() <= 1:
        return True
    candidates = [*wordy, *(c for c, word in enumerate(table.meanings) if word in words.IDENTIFIER)]
    dates = pd.factorize(days)[0]
    for c in candidates if _repeats(dates) > 0.2 else []:
        codes = distinct(table.grid.take(table.rows, c))[0]
        if _repeats(codes) > 0.2 * (not contents.texts[c]) and _repeats(_paired(dates, codes)) < 0.9 * _repeats(dates):
            return True
    return False


def keyed_layout(table: Table, contents: Contents, days: Days | None) -> Layout:
    """`days` are the rows' dates, unless the table is transposed."""
    layout = Layout("transposed" if table.transposed else "long", table.rows, [], [])
    layout.markit = {"tier", "docclause"} <= set(table.meanings) or {"ticker", "spread5y"} <= set(table.meanings)
    kept = _rows_wanted(table, layout)
    layout.rows = table.rows if kept.all() else table.rows[kept]
    dates = np.zeros(len(layout.rows), np.int32) if days is None else pd.factorize(days[kept])[0].astype(np.int32)
    keys = _key_columns(table, contents, layout, dates)
    layout.columns = table.date_columns if table.transposed else _value_columns(table, contents, layout, keys)
    several = len(layout.columns) > 1 and not table.transposed
    layout.column_names = [table.headings[c] if several else "" for c in layout.columns]
    layout.date_columns = [] if table.transposed else [table.date_columns[0]] * len(layout.columns)
    _name_rows(table, contents, layout, keys)
    layout.description += f", named by {' + '.join(table.headings[c] or f'column {c + 1}' for c in keys)}"
    if not table.transposed:
        layout.description += f", values from {listing(table.headings[c] for c in layout.columns)}"
    return layout


def _repeats(codes: np.ndarray) -> float:
    return 1 - len(pd.unique(codes)) / max(len(codes), 1)


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(pd.factorize(first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second)[0])


def _wordy_columns(table: Table, contents: Contents) -> list[int]:
    wordy = np.flatnonzero(contents.texts > contents.values).tolist()
    return [c for c in wordy if c not in table.date_columns and not words.is_flag(table.headings[c])]


def _labels(table: Table, rows: Ints, column: int) -> tuple[Codes, list[str]]:
    """A key column's cells. Under SDMX's "CODE:Label" headings, "DE:Germany" is DE."""
    codes, texts = distinct(table.grid.take(rows, column))
    coded = re.match(r"[A-Z][A-Z0-9_]+:", table.headings[column])
    return codes, [as_written(text.split(":")[0] if coded else text) for text in texts]


def _rows_wanted(table: Table, layout: Layout) -> np.ndarray:
    kept = np.ones(len(table.rows), dtype=bool)
    filters = {table.column(heading, "where"): values for heading, values in table.options.where.items()}
    for column, wanted in filters.items():
        codes, texts = _labels(table, table.rows, column)
        kept &= np.isin(texts, wanted)[codes]
        if not kept.any():
            raise SourceError(
                f"No row of {table.grid.name} is left by `where`. {table.headings[column]} holds: {listing(texts, 12)}."
            )
    named = [table.column(name, "series_column") for name in table.options.series_column]
    for column, word in enumerate(table.meanings):
        if column in filters or column in named:
            continue
        if word in _BIS_DEFAULTS and "lcpcountry" in table.meanings:
            codes, texts = _labels(table, table.rows, column)
            present = [texts[code] for code in np.unique(codes[kept])]
            usual = next((value for value in _BIS_DEFAULTS[word] if value in present), None)
            if len(present) > 1 and usual:
                kept &= np.isin(texts, [usual])[codes]
                layout.description += f", {table.headings[column]} = {usual} (`where` chooses another)"
        elif word in ("agency", "ratingagency") and len(agencies := _labels(table, table.rows[kept], column)[1]) > 1:
            raise SourceError(
                f"{table.grid.name} mixes the ratings of {listing(agencies)}. "
                f'Choose one: where = {{ "{table.headings[column]}" = "{agencies[0]}" }}.'
            )
    return kept


def _key_columns(table: Table, contents: Contents, layout: Layout, dates: np.ndarray) -> list[int]:
    """Fixed for a known layout, so that a series keeps its name from one day's file to the next."""
    if table.options.series_column:
        return [table.column(name, "series_column") for name in table.options.series_column]
    pair = [c for c in (table.find(words.REPORTER), table.find(words.COUNTERPARTY)) if c is not None]
    if len(pair) == 2:
        layout.kind = "claims"
        return pair
    if layout.markit:
        layout.kind = "cds"
        return [c for c in map(table.find, _MARKIT_KEYS) if c is not None]
    others = [c for c in range(table.grid.width) if c not in table.date_columns]
    wordy = _wordy_columns(table, contents)
    if table.options.kind == "claims" and wordy:
        return wordy[:2]
    # ID is also Indonesia, so a column of numbers is the identifier only where no text could be.
    first = table.find(words.IDENTIFIER, wordy or others)
    keys = [first] if first is not None else wordy[:1] or [c for c in others[:1] if table.transposed]
    if not keys:
        raise SourceError(f"{table.grid.name} has no column that names the series. Set `series_column`.")
    if set(wordy) <= set(keys) or table.options.kind == "rating":
        return keys
    rows = _paired(dates, _labels(table, layout.rows, keys[0])[0])
    # A few repeats are errors in the file. Many mean that another column tells the series apart.
    for c in wordy:
        if c not in keys and _repeats(rows) > 0.05:
            finer = _paired(rows, _labels(table, layout.rows, c)[0])
            if _repeats(finer) < _repeats(rows) - 0.02:
                keys, rows = [*keys, c], finer
    return keys


def _value_columns(table: Table, contents: Contents, layout: Layout, keys: list[int]) -> list[int]:
    if table.options.value_column:
        return [table.column(name, "value_column") for name in table.options.value_column]
    free = [c for c in range(table.grid.width) if c not in (*keys, *table.date_columns) and table.headings[c]]
    if not len(table.above):
        free = [c for c in range(table.grid.width) if c not in (*keys, *table.date_columns)]
    filled = [c for c in free if contents.values[c] > contents.texts[c] or (contents.values[c] and len(free) == 1)]
    if table.options.kind == "rating":
        filled = filled[:1]
    else:
        quotes = sum(word in words.OTHER_FIELD for word in table.meanings) >= 2
        known = table.find(_MARKIT_VALUES if layout.markit else words.CLOSE if quotes else words.VALUE, free)
        layout.kind = "price" if quotes and known is not None else layout.kind
        numeric = [c for c in free if contents.values[c] and table.meanings[c] not in words.IDENTIFIER]
        filled = [known] if known is not None else [c for c in numeric if not words.is_flag(table.headings[c])]
    if not filled and len(free) != 1:
        raise SourceError(f"{table.grid.name} has no column of values. Set `value_column`, or correct `kind`.")
    return filled or free


def _name_rows(table: Table, contents: Contents, layout: Layout, keys: list[int]) -> None:
    labels = [_labels(table, layout.rows, c) for c in keys]
    codes = labels[0][0]
    for own, _ in labels[1:]:
        codes = _paired(codes, own)
    firsts = pd.Series(codes).drop_duplicates().index.to_numpy()
    parts = [[texts[own[row]] for own, texts in labels] for row in firsts]
    layout.row_codes = codes.astype(np.int32)
    layout.row_names = [".".join(part for part in own if part) if own[0] else "" for own in parts]
    others = table.grid.block(layout.rows[firsts], _wordy_columns(table, contents)[:6])
    layout.aliases = {name: list(row) for name, row in zip(layout.row_names, others, strict=True)}
