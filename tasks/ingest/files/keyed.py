"""Tables whose rows say which series they are: long, transposed, Markit's and the SDMX services'."""

import json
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
from .fields import best_field, field_of, of_the_kind
from .grid import distinct
from .identity import as_name, lasting_key, paired, repeats
from .layout import Layout
from .rating_columns import LOCAL, choose_ratings, currency_of, note_currencies, short_term
from .table import Table

Codes = NDArray[np.int32]
# Of several BIS series for a pair of countries: foreign claims of domestic banks, on a guarantor basis.
_BIS_DEFAULTS = {
    "freq": ("Q",), "lmeasure": ("S",), "cbsbanktype": ("4R", "4B"), "cbsbasis": ("U", "F"), "lposition": ("C",),
    "linstr": ("A",), "remmaturity": ("A",), "currtypebook": ("TO1",), "lcpsector": ("A",), "ldenom": ("TO1",),
    "lcurrtype": ("A",), "lparentcty": ("5J",), "lrepbanktype": ("A",), "lpostype": ("N",),
}  # fmt: skip
_MARKIT_NAMES = ("ticker", "redcode", "red", "red6", "red9", "markitredcode", "shortname", *words.IDENTIFIER)
_MARKIT_KEYS = ("tier",), ("ccy", "currency"), ("docclause",), ("tenor",)
_MARKIT_VALUES = ("spread5y", "parspread", "parspreadmid", "convspread", "spread")


def is_long(table: Table, contents: Contents, days: Days) -> bool:
    """Dates repeat for different names, or a column of text is headed as an identifier."""
    options = table.options
    if options.layout is not None or options.series_column:
        return options.layout in ("long", None)
    wordy = _wordy_columns(table, contents)
    if table.find((*words.IDENTIFIER, *words.REPORTER), [c for c in wordy if not contents.values[c]]) is not None:
        return True
    if options.kind == "rating" and wordy:
        rated = np.flatnonzero(contents.values)
        issuers = [c for c in wordy if not contents.values[c] and contents.texts[c] >= contents.values.max()]
        if len(rated) <= 1 or (issuers and issuers[0] < rated[-1]):
            return True
    candidates = [*wordy, *(c for c, word in enumerate(table.meanings) if word in words.IDENTIFIER)]
    dates = pd.factorize(days)[0]
    for c in candidates if repeats(dates) > 0.2 else []:
        codes = distinct(table.grid.take(table.rows, c))[0]
        if repeats(codes) > 0.2 * (not contents.texts[c]) and repeats(paired(dates, codes)) < 0.9 * repeats(dates):
            return True
    return False


def keyed_layout(table: Table, contents: Contents, days: Days | None) -> Layout:
    """`days` are the rows' dates, unless the table is transposed."""
    layout = Layout("transposed" if table.transposed else "long", table.rows, [], [])
    marks = ({"tier", "docclause"}, {"ticker", "spread5y"}, {"redcode", "spread5y"})
    layout.markit = any(mark <= set(table.meanings) for mark in marks)
    kept = _rows_wanted(table, layout)
    layout.rows = table.rows if kept.all() else table.rows[kept]
    dates = np.zeros(len(layout.rows), np.int32) if days is None else pd.factorize(days[kept])[0].astype(np.int32)
    keys = _key_columns(table, contents, layout, dates)
    layout.key_columns = keys
    if not (returns := _rows_of_returns(table, layout, keys[1:])).all():
        layout.rows = layout.rows[returns]
        kept[kept] = returns
    _name_rows(table, contents, layout, keys)
    if days is None:
        chosen = dict.fromkeys(table.date_columns, "")
    elif table.options.kind == "rating" and not table.options.value_column:
        issuers = np.asarray(layout.row_codes)
        chosen = choose_ratings(table, _filled_columns(table, contents, keys), layout.rows, issuers, days[kept])
    else:
        chosen = _value_columns(table, contents, layout, keys)
    layout.columns = list(chosen)
    layout.column_names = list(chosen.values())
    layout.date_columns = [] if table.transposed else [table.date_columns[0]] * len(layout.columns)
    layout.description += f", named by {' + '.join(table.headings[c] or f'column {c + 1}' for c in keys)}"
    if not table.transposed:
        layout.description += f", values from {listing(table.headings[c] for c in layout.columns)}"
    return layout


def _wordy_columns(table: Table, contents: Contents) -> list[int]:
    wordy = np.flatnonzero(contents.texts > contents.values).tolist()
    return [c for c in wordy if c not in table.date_columns and not words.is_flag(table.headings[c])]


def _labels(table: Table, rows: Ints, column: int) -> tuple[Codes, list[str]]:
    """A key column's cells. Under SDMX's "CODE:Label" headings, "DE:Germany" is DE."""
    codes, texts = distinct(table.grid.take(rows, column))
    coded = re.match(r"[A-Z][A-Z0-9_]+:", table.headings[column])
    return codes, [as_name(text.split(":")[0] if coded else text, table.meanings[column]) for text in texts]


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
        if table.options.kind == "rating" and column not in table.date_columns:
            codes, texts = _labels(table, table.rows, column)
            if (short := short_term(texts)).any() and (kept & ~short[codes]).any():
                kept &= ~short[codes]
                layout.description += ", without short-term ratings (`where` chooses them)"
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
                f"Choose one: where = {{ {_toml(table.headings[column])} = {_toml(agencies[0])} }}."
            )
    return kept


def _rows_of_returns(table: Table, layout: Layout, keys: list[int]) -> np.ndarray:
    """Where a key column says which field a row holds, a source of returns takes the returns."""
    for c in keys if table.options.kind == "return" and not table.options.select else []:
        codes, texts = _labels(table, layout.rows, c)
        fields = [field_of(text) for text in texts]
        returns = np.isin(fields, words.RETURN)
        if returns.any() and not returns.all() and words.FIELDS.issuperset(fields):
            layout.description += f", {table.headings[c]} = {listing(np.array(texts)[returns])}"
            return returns[codes]
    return np.ones(len(layout.rows), dtype=bool)


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _currency_column(table: Table, rows: Ints, columns: list[int]) -> int | None:
    """The column that says of each rating whether it is in foreign or in local currency."""
    for c in columns if table.options.kind == "rating" else []:
        texts = _labels(table, rows, c)[1]
        if len(texts) == 2 and {currency_of(text) for text in texts} == {"", LOCAL}:
            return c
    return None


def _key_columns(table: Table, contents: Contents, layout: Layout, dates: np.ndarray) -> list[int]:
    """Fixed for a known layout, so that a series keeps its name from one day's file to the next."""
    if table.options.series_column:
        return [table.column(name, "series_column") for name in table.options.series_column]
    pair = [c for c in (table.find(words.REPORTER), table.find(words.COUNTERPARTY)) if c is not None]
    if len(pair) == 2 and table.options.kind != "rating":
        layout.kind = "claims"
        return pair
    others = [c for c in range(table.grid.width) if c not in table.date_columns]
    wordy = _wordy_columns(table, contents)
    if layout.markit:
        layout.kind = "cds"
        terms = [c for c in map(table.find, _MARKIT_KEYS) if c is not None]
        firm = table.find(_MARKIT_NAMES)
        firms = [c for c in wordy if c not in terms][:1] if firm is None else [lasting_key(table, layout, firm, dates)]
        return firms + terms
    if table.options.kind == "claims" and wordy:
        return wordy[:2]
    # ID is also Indonesia, so a column of numbers is the identifier only where no text could be.
    first = table.find(words.IDENTIFIER, wordy or others)
    keys = [first] if first is not None else wordy[:1] or [c for c in others[:1] if table.transposed]
    if not keys:
        raise SourceError(f"{table.grid.name} has no column that names the series. Set `series_column`.")
    keys = [lasting_key(table, layout, keys[0], dates)]
    if (currency := _currency_column(table, layout.rows, [c for c in wordy if c not in keys])) is not None:
        note_currencies(table)
        return [*keys, currency]
    if set(wordy) <= set(keys) or table.options.kind == "rating":
        return keys
    rows = paired(dates, _labels(table, layout.rows, keys[0])[0])
    # A few repeats are errors in the file. Many mean that another column tells the series apart.
    for c in wordy:
        if c not in keys and repeats(rows) > 0.05:
            finer = paired(rows, _labels(table, layout.rows, c)[0])
            if repeats(finer) < repeats(rows) - 0.02:
                keys, rows = [*keys, c], finer
    return keys


def _free_columns(table: Table, keys: list[int]) -> list[int]:
    taken = {*keys, *table.date_columns, *table.calendar_columns}
    return [c for c in range(table.grid.width) if c not in taken and (table.headings[c] or not len(table.above))]


def _filled_columns(table: Table, contents: Contents, keys: list[int]) -> list[int]:
    free = _free_columns(table, keys)
    return _or_the_only(table, [c for c in free if contents.values[c] > contents.texts[c]], free)


def _or_the_only(table: Table, found: list[int], free: list[int]) -> list[int]:
    if not found and len(free) != 1:
        raise SourceError(f"{table.grid.name} has no column of values. Set `value_column`, or correct `kind`.")
    return found or free


def _value_columns(table: Table, contents: Contents, layout: Layout, keys: list[int]) -> dict[int, str]:
    """The columns to read, and what each adds to its row's name."""
    free = _free_columns(table, keys)
    if table.options.value_column:
        columns = [table.column(name, "value_column") for name in table.options.value_column]
    elif (known := _known_values(table, layout, free)) is not None:
        columns = [known]
    else:
        numeric = [c for c in free if contents.values[c] and table.meanings[c] not in words.IDENTIFIER]
        columns = _or_the_only(table, [c for c in numeric if not words.is_flag(table.headings[c])], free)
    wanted = of_the_kind(table, {c: table.headings[c] for c in columns})
    return {c: table.headings[c] if len(columns) > 1 else "" for c in wanted}


def _known_values(table: Table, layout: Layout, free: list[int]) -> int | None:
    """The one column that a vendor's layout keeps its values in."""
    if layout.markit:
        return table.find(_MARKIT_VALUES, free)
    if sum(word in words.OTHER_FIELD for word in table.meanings) >= 2:
        best = best_field(table, free)
        layout.kind = layout.kind if best is None else "price"
        return best
    best = best_field(table, free) if table.find(words.PERMANENT_ID) is not None else None
    if best is not None and table.options.kind == (
        "price" if field_of(table.headings[best]) in words.CLOSE else "return"
    ):
        return best
    return table.find(words.VALUE, free)


def _name_rows(table: Table, contents: Contents, layout: Layout, keys: list[int]) -> None:
    labels = [_labels(table, layout.rows, c) for c in keys]
    if not table.options.series_column and _currency_column(table, layout.rows, keys[1:]) is not None:
        labels[1] = labels[1][0], [currency_of(text) or "" for text in labels[1][1]]
    codes = labels[0][0]
    for own, _ in labels[1:]:
        codes = paired(codes, own)
    firsts = pd.Series(codes).drop_duplicates().index.to_numpy()
    parts = [[texts[own[row]] for own, texts in labels] for row in firsts]
    layout.row_codes = codes.astype(np.int32)
    layout.row_names = [".".join(part for part in own if part) if own[0] else "" for own in parts]
    layout.tickers = {
        name: [ticker + name.removeprefix(own[0]) for ticker in layout.tickers[own[0]]]
        for name, own in zip(layout.row_names, parts, strict=True)
        if own[0] in layout.tickers
    }
    others = table.grid.block(layout.rows[firsts], _wordy_columns(table, contents)[:6])
    layout.aliases = {
        name: [*row, *layout.tickers.get(name, [])] for name, row in zip(layout.row_names, others, strict=True)
    }
