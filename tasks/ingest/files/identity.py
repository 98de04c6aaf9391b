"""Tickers change hands, so a long table's series are named by a lasting code where it has one."""

import re

import numpy as np
import pandas as pd

from . import words
from .grid import as_written, distinct
from .layout import Layout
from .table import Table


def repeats(codes: np.ndarray) -> float:
    """The share of codes that came before."""
    return 1 - len(pd.unique(codes)) / max(len(codes), 1)


def paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A code for each distinct pair."""
    return np.asarray(pd.factorize(first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second)[0])


def as_name(cell: str, meaning: str) -> str:
    """A permanent id that was saved as a number, 10001.0 or 10,001, is 10001."""
    text = as_written(cell)
    if meaning in words.PERMANENT_ID and re.fullmatch(r"\d+[.,]0|\d{1,3}([,. ']\d{3})+", text):
        return re.sub(r"[.,]0$|\D", "", text)
    return text


def lasting_key(table: Table, layout: Layout, key: int, dates: np.ndarray) -> int:
    """A permanent id in place of `key`. A code that may itself change is taken only where the two part ways."""
    column = table.find((*words.PERMANENT_ID, *words.SECURITY_ID))
    if column is None or column == key or table.meanings[key] in ("key", "serieskey", "seriesid", "series"):
        return key
    ids, id_texts = distinct(table.grid.take(layout.rows, column))
    names, name_texts = distinct(table.grid.take(layout.rows, key))
    named = names != (name_texts.index("") if "" in name_texts else -1)
    # Two listings of one firm share its id, and need their tickers.
    if "" in id_texts or repeats(paired(dates, ids)[named]) > repeats(paired(dates, names)[named]):
        return key
    pairs = pd.DataFrame({"id": ids, "name": names}).drop_duplicates()
    if table.meanings[column] not in words.PERMANENT_ID:
        if len(pairs) == len(id_texts) == len(name_texts) and named.all():
            return key
        table.grid.notes.append(
            f"{table.grid.name}: {table.headings[key]} and {table.headings[column]} do not go together throughout, "
            f"so {table.headings[column]} names the series. `series_column` overrides that."
        )
    for code, name in pairs.itertuples(index=False):
        if name_texts[name]:
            own = layout.tickers.setdefault(as_name(id_texts[code], table.meanings[column]), [])
            own.append(as_written(name_texts[name]))
    table.left_out[key] = f"it may change hands, so {table.headings[column]} names the series"
    return column
