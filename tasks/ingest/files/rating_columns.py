"""Which of several columns of ratings to read."""

import json

import numpy as np
import pandas as pd

from ....models.core.arrays import Bools, Ints
from ...errors import SourceError
from ...text import listing
from . import words
from .grid import distinct
from .table import Table

LOCAL = "local"  # ends the name of a local-currency rating. The foreign-currency one has the issuer's own.


class SeveralRatings(SourceError):
    """Nothing says which column of ratings is meant."""


def current(table: Table, headings: dict[int, str], *, of_issuers: bool = False) -> list[int]:
    """Without previous and short-term ratings, if there are others. `of_issuers`: a heading may be Old Mutual."""
    columns = list(headings)
    for vocabulary, reason in ((words.PREVIOUS, "the previous rating"), (words.SHORT_TERM, "a short-term rating")):
        marked = [c for c in columns if words.mentions(headings[c], vocabulary)]
        if of_issuers:
            marked = [
                c for c in marked if _is_variant(headings[c], vocabulary, [headings[d] for d in columns if d != c])
            ]
        if len(marked) < len(columns):
            table.left_out |= dict.fromkeys(marked, reason)
            columns = [c for c in columns if c not in marked]
    return columns


def _is_variant(heading: str, marks: tuple[str, ...], others: list[str]) -> bool:
    """Without its mark, the heading says only "rating", or what another one says."""
    rest = set(words.tokens(heading)) - {*marks, "rating", "term"}
    return not rest or any(rest <= set(words.tokens(other)) for other in others)


def short_term(labels: list[str]) -> Bools:
    """Which labels mark short-term ratings, if each of them names a term."""
    if not all(words.mentions(label, (*words.SHORT_TERM, *words.LONG_TERM)) for label in labels):
        return np.zeros(len(labels), dtype=bool)
    return np.array([not words.mentions(label, words.LONG_TERM) for label in labels], dtype=bool)


def currency_of(text: str) -> str | None:
    """What a heading or a cell adds to the issuer's name, if it names one of the two currencies."""
    if words.mentions(text, words.LOCAL_CURRENCY):
        return LOCAL
    return "" if words.mentions(text, words.FOREIGN_CURRENCY) else None


def note_currencies(table: Table) -> None:
    table.grid.notes.append(
        f"{table.grid.name} has ratings in foreign and local currency. The local ones are named ISSUER.{LOCAL}."
    )


def choose_ratings(
    table: Table, columns: list[int], rows: Ints, issuers: np.ndarray, days: np.ndarray
) -> dict[int, str]:
    """The columns of a long table to read, and what each adds to the issuer's name."""
    columns = current(table, {c: table.headings[c] for c in columns})
    currencies = {c: currency_of(table.headings[c]) for c in columns}
    if len(columns) == 2 and list(currencies.values()).count(LOCAL) == 1:
        note_currencies(table)
        return {c: currency or "" for c, currency in currencies.items()}
    if len(columns) == 2:
        order = np.lexsort((days, issuers))
        trailing = [c for c, other in (columns, columns[::-1]) if _trails(table, rows[order], issuers[order], c, other)]
        if len(trailing) == 1:
            table.left_out[trailing[0]] = "the previous rating, since it repeats the action before"
            columns.remove(trailing[0])
    if len(columns) > 1:
        choices = (f"value_column = {json.dumps(table.headings[c] or c + 1, ensure_ascii=False)}" for c in columns)
        raise SeveralRatings(
            f"{table.grid.name} has ratings in several columns: {listing(c + 1 for c in columns)}. "
            f"Choose one: {' or '.join(choices)}."
        )
    return dict.fromkeys(columns, "")


def _trails(table: Table, rows: Ints, issuers: np.ndarray, column: int, other: int) -> bool:
    """Whenever the other column changes, this one holds what it was."""
    own, leading = distinct(table.grid.take(rows, [column, other]))[0].reshape(-1, 2).T
    changes = (issuers[1:] == issuers[:-1]) & (leading[1:] != leading[:-1])
    return bool(changes.sum() >= 2 and pd.Series(own[1:] == leading[:-1])[changes].mean() > 0.9)
