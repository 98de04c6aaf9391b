"""Judges a source's stored values afresh, and keeps what looks wrong."""

import numpy as np
import pandas as pd

from ...text import as_toml
from ...warehouse.database import Connection, insert
from .moves import Moves
from .rules import Suspect, find_suspects

_JUDGED = ("cds", "spread", "yield", "price", "market_cap", "return", "change", "factor")


def update_suspects(connection: Connection, source: str, kind: str) -> None:
    connection.execute("delete from store.suspects where source = ?", [source])
    if kind in _JUDGED:
        found = find_suspects(_stored_series(connection, source, kind))
        insert(connection, "suspects", pd.DataFrame([_row(source, suspect) for suspect in found]))


def _stored_series(connection: Connection, source: str, kind: str) -> list[Moves]:
    query = "select name, rowid from store.series where source = ? order by rowid"
    names = {key: name for name, key in connection.execute(query, [source]).fetchall()}
    query = """
        select series.rowid as key, date, value
        from store.observations join store.series as series using (series)
        where source = ? and value is not null
        order by key, date"""
    stored = connection.execute(query, [source]).fetchnumpy()
    keys, starts = np.unique(np.asarray(stored["key"]), return_index=True)
    days = np.split(np.asarray(stored["date"], dtype="datetime64[D]"), starts[1:])
    values = np.split(np.asarray(stored["value"], dtype=float), starts[1:])
    return [Moves.of(names[key], days[i], values[i], kind) for i, key in enumerate(keys)]


def _row(source: str, suspect: Suspect) -> dict[str, object]:
    own = suspect.series
    first, last = own.days[suspect.first].item(), own.days[suspect.last].item()
    when = (
        f"start = {first}"
        if suspect.is_ongoing
        else f"date = {first}"
        if first == last
        else f"start = {first}, end = {last}"
    )
    return {
        "source": source,
        "series": f"{source}.{own.name}",
        "first_date": first,
        "last_date": last,
        "kind": suspect.kind,
        "note": suspect.note,
        "exclude_line": f"exclude = [{{ series = {as_toml(own.name)}, {when} }}]",
    }
