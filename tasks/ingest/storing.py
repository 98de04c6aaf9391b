"""Merges a validated batch into the warehouse. Nothing is lost: a changed value becomes a revision."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ..warehouse.database import Connection, insert, scalar
from .withdrawing import covered_spans, find_blanked, hold_back_if_large, withdraw

_OWN = "series in (select series from store.series where source = $source)"


@dataclass(frozen=True)
class Merging:
    reread: bool  # the options for reading changed
    adjusted: bool  # the provider may rescale these prices
    whole_until: dt.date | None  # if the batch is all that there is, up to a date
    hold_above: float  # 1 holds nothing back


@dataclass(frozen=True)
class Changes:
    added: int = 0
    revised: int = 0
    withdrawn: int = 0
    restored: int = 0

    def __bool__(self) -> bool:
        return any(vars(self).values())


def stored_at_start(connection: Connection, source: str, cells: pd.DataFrame) -> pd.Series:
    """For each series, the last stored value up to the batch's first date."""
    firsts = cells.drop_duplicates("name")[["name", "date"]].astype({"name": str})
    connection.register("firsts", firsts)
    query = """
        select name, arg_max(value, stored.date) as value
        from store.observations as stored
        join firsts on stored.series = ? || '.' || firsts.name and stored.date <= firsts.date
        group by name"""
    found = connection.execute(query, [source]).df().set_index("name")["value"]
    connection.unregister("firsts")
    return found


def stored_series(connection: Connection, source: str) -> list[str]:
    query = "select name from store.series where source = ? order by position < 0, position"
    return [name for (name,) in connection.execute(query, [source]).fetchall()]


def stored_history(connection: Connection, source: str, name: str) -> pd.DataFrame:
    query = "select date, value from store.observations where series = ?"
    return connection.execute(query, [f"{source}.{name}"]).df().astype({"date": "datetime64[s]"})


def store_observations(connection: Connection, source: str, cells: pd.DataFrame, merging: Merging) -> Changes:
    names = cells["name"].cat.remove_unused_categories()
    full_names = [f"{source}.{name}" for name in names.cat.categories]
    batch = {
        "series": pa.DictionaryArray.from_arrays(names.cat.codes.to_numpy(), pa.array(full_names, pa.string())),
        "date": pa.array(cells["date"].to_numpy().astype("datetime64[D]")),
        "value": pa.array(cells["value"].to_numpy(), from_pandas=True),
        "label": pa.array(cells["label"]).cast(pa.string()),
    }
    connection.register("batch", pa.table(batch))
    try:
        known = scalar(connection, "select count(*) from store.series where source = ?", source)
        revised, withdrawn = _revise(connection, source, cells, merging) if known and len(cells) else (0, 0)
        unseen = f"anti join (from store.observations where {_OWN}) using (series, date)" if known else ""
        query = f"insert into store.observations select series, date, value, label from batch {unseen}"
        added = connection.execute(query, {"source": source} if known else {}).fetchall()[0][0]
    finally:
        connection.unregister("batch")
    _list_series(connection, source, list(names.cat.categories), merging.reread)
    return Changes(added, revised, withdrawn)


def _revise(connection: Connection, source: str, cells: pd.DataFrame, merging: Merging) -> tuple[int, int]:
    """Returns how many stored values were revised, and how many withdrawn."""
    connection.execute(
        f"""
        create or replace temp table changed as
        select series, date, stored.value as old_value, batch.value as new_value, batch.label
        from (from store.observations where {_OWN}) as stored
        join batch using (series, date)
        where stored.value is distinct from batch.value or stored.label is distinct from batch.label""",
        {"source": source},
    )
    count = int(scalar(connection, "select count(*) from changed"))
    spans = covered_spans(source, cells)
    if merging.whole_until:
        spans = spans.assign(first=dt.date.min, last=merging.whole_until)
    find_blanked(connection, spans)
    if merging.hold_above < 1 and not merging.reread:
        hold_back_if_large(connection, source, merging.hold_above, adjusted=merging.adjusted)
    connection.execute("drop table covered")
    withdrawn = withdraw(connection, "blanked")
    if merging.reread:
        withdrawn += _withdraw_misread(connection)
    elif merging.adjusted and count:
        _rebase(connection)
    _apply(connection, "changed", "revised")
    return count, withdrawn


def _apply(connection: Connection, changes: str, reason: str) -> None:
    connection.execute(
        f"insert into store.revisions select series, date, old_value, new_value, ?, now() from {changes}",
        [reason],
    )
    connection.execute(
        f"update store.observations as stored set value = new_value, label = changes.label from {changes} as changes "
        "where stored.series = changes.series and stored.date = changes.date"
    )
    connection.execute(f"drop table {changes}")


def _withdraw_misread(connection: Connection) -> int:
    """New options that change most of a series' values (its units), or its dates, void the rest of it."""
    connection.execute(
        """
        create or replace temp table misread as
        select series, date, value from store.observations anti join batch using (series, date)
        where series in (
            select series from batch join store.observations using (series, date) left join changed using (series, date)
            group by series having 2 * count(changed.date) > count(*) filter (batch.value <> 0)
        ) or series in (
            select series from batch anti join store.observations using (series, date)
            join (select series, min(date) as first, max(date) as last from store.observations group by series)
                using (series)
            where date between first and last
        )"""
    )
    return withdraw(connection, "misread")


def _rebase(connection: Connection) -> None:
    """Adjusted prices are rescaled after each dividend or split. Stored days that the batch lacks follow suit.

    Each takes the ratio of the nearest later day that both have, or else the nearest earlier one. A
    ratio counts only if the next shared day repeats it: a lone change is a correction.
    """
    connection.execute(
        """
        create or replace temp table rebased as
        with shared as (
            select series, date, batch.value / stored.value as ratio
            from store.observations as stored join batch using (series, date)
            where series in (select series from changed) and stored.value > 0 and batch.value > 0
        ), confirmed as (
            select series, date, ratio from shared
            window by_date as (partition by series order by date)
            qualify abs(ratio / lead(ratio) over by_date - 1) <= 0.25 * abs(ratio - 1)
                or abs(ratio / lag(ratio) over by_date - 1) <= 0.25 * abs(ratio - 1)
                or count(*) over (partition by series) = 1
                    and (select max(date) from batch as own where own.series = shared.series) > date
        ), lacking as (
            select series, date, value from (from store.observations union all by name from store.excluded)
            anti join batch using (series, date)
            where series in (select series from changed)
        ), scaled as (
            select lacking.series, lacking.date, value, coalesce(later.ratio, earlier.ratio, 1) as ratio
            from lacking
            asof left join confirmed as later on lacking.series = later.series and lacking.date <= later.date
            asof left join confirmed as earlier on lacking.series = earlier.series and lacking.date >= earlier.date
        )
        select series, date, value as old_value, value * ratio as new_value, null::varchar as label
        from scaled
        where ratio <> 1"""
    )
    connection.execute(
        "update store.excluded as own set value = new_value from rebased "
        "where own.series = rebased.series and own.date = rebased.date"
    )
    _apply(connection, "rebased", "rebased")


def _list_series(connection: Connection, source: str, names: list[str], reread: bool) -> None:
    """Known series keep their place, so that a reordered file refits nothing. Position -1 hides from globs."""
    query = "select name, position from store.series where source = ? order by position"
    known = dict(connection.execute(query, [source]).fetchall())
    listed = [] if reread else [name for name, position in known.items() if position >= 0]
    order = {name: position for position, name in enumerate(dict.fromkeys([*listed, *names]))}
    positions = dict.fromkeys(known, -1) | order
    connection.execute("delete from store.series where source = ?", [source])
    series = pd.DataFrame({"name": list(positions), "position": np.array(list(positions.values())), "source": source})
    insert(connection, "series", series.assign(series=f"{source}." + series["name"]))


def store_entities(connection: Connection, source: str, cells: pd.DataFrame) -> Changes:
    """In a batch of entities, `name` is the entity, `label` the attribute and `text` its value."""
    rows = cells[["name", "label", "text"]].astype(str).set_axis(["entity", "attribute", "value"], axis=1)
    stored = connection.execute("select entity, attribute, value from entities where source = ?", [source]).df()
    both = rows.merge(stored, on=["entity", "attribute"], how="left", suffixes=("", "_before"))
    added = both["value_before"].isna()
    connection.execute("delete from store.entities where source = ?", [source])
    kept = pd.concat([rows, stored]).drop_duplicates(["entity", "attribute"])
    insert(connection, "entities", kept.assign(source=source))
    return Changes(int(added.sum()), int((~added & (both["value"] != both["value_before"])).sum()))
