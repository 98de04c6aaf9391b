"""Corrects a service's stored rows that have the wrong date or name. The view `revisions` keeps each of them.

A migration could not: the warehouse does not know which service a source comes from.
"""

import datetime as dt
from contextlib import suppress

import pandas as pd

from ...config.loading import Config, sources_of
from ...config.sources import SourceOptions
from ...config.strict import parse
from ...errors import ConfigError
from ...text import counted, listing
from ...warehouse.database import Connection, transaction
from .fred import last_day, months_per_period


def move_to_period_ends(connection: Connection, config: Config, source: str, cells: pd.DataFrame) -> list[str]:
    """Rows on a period's first day move to its last, including those that FRED's reply has ceased to hold."""
    query = """
        select series, name, list(date) filter (day(date) = 1)
        from store.observations join store.series using (series)
        where source = ?
        group by series, name
        having bool_or(day(date) = 1) and bool_and(day(date) = 1 or date = last_day(date))"""
    moves = []
    for series, name, firsts in connection.execute(query, [source]).fetchall():
        # The day after a delivered period begins another, which tells the length of a lone stored one.
        following = [day.date() + dt.timedelta(days=1) for day in cells.loc[cells["name"] == name, "date"]]
        if months := months_per_period([*firsts, *following]):
            moves += [(series, first, last_day(first, months)) for first in firsts]
    if not moves:
        return []
    connection.register("moves", pd.DataFrame(moves, columns=["series", "date", "last"]))
    try:
        with transaction(connection):
            connection.execute(
                """
                insert into store.observations
                select series, last, value, label from store.observations join moves using (series, date)
                anti join (select series, date as last from store.observations) using (series, last)"""
            )
            _withdraw(connection, "moves")
            # As if their options had changed, which withdraws what they computed for the old dates.
            query = "update store.sources set reading_hash = '', content_hash = null where source in (select unnest(?))"
            connection.execute(query, [["", *_derived_from(config, source)]])
    finally:
        connection.unregister("moves")
    return [f"{counted(len(moves), 'stored value')} moved from the first day of a period to its last."]


def withdraw_misread(connection: Connection, source: str, misread: pd.DataFrame, right: pd.DataFrame) -> list[str]:
    """Stored rows that are among the `misread` cells and not the `right` ones. A series left empty is forgotten."""
    wrong = _keys(source, misread).difference(_keys(source, right))
    if wrong.empty:
        return []
    connection.register("wrong", wrong.to_frame(index=False))
    try:
        query = "select series, count(*) from store.observations semi join wrong using (series, date) group by all"
        counts = dict(connection.execute(query).fetchall())
        if not counts:
            return []
        with transaction(connection):
            _withdraw(connection, "wrong")
            query = (
                "delete from store.series where source = ? and series not in (select series from store.observations)"
            )
            connection.execute(query, [source])
    finally:
        connection.unregister("wrong")
    return [
        f"{counted(sum(counts.values()), 'stored value')} of {listing(sorted(counts))} withdrawn: "
        "the provider marks them as missing, or their series are named by their keys."
    ]


def _keys(source: str, cells: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays(
        [f"{source}." + cells["name"].astype(str), cells["date"]], names=["series", "date"]
    )


def _withdraw(connection: Connection, rows: str) -> None:
    connection.execute(
        f"""
        insert into store.revisions (series, date, old_value, reason, revised_at)
        select series, date, value, 'withdrawn', now() from store.observations semi join {rows} using (series, date);
        delete from store.observations as stored using {rows}
        where stored.series = {rows}.series and stored.date = {rows}.date"""
    )


def _derived_from(config: Config, source: str) -> set[str]:
    """Directly or not, and whether or not this refresh loads them."""
    reads = {}
    for name, given in config.document.sources.items():
        with suppress(ConfigError):
            reads[name] = set(sources_of(parse(SourceOptions, given, name).derived, config.document, name))
    found = {source}
    while more := {name for name, upstream in reads.items() if upstream & found} - found:
        found |= more
    return found - {source}
