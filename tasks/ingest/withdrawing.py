"""Takes back what a delivery has blanked, unless the delivery changes so much that a person should look first."""

import pandas as pd

from ..errors import SourceError
from ..text import listing
from ..warehouse.database import Connection, records

_EDGE = 5  # dates at an end of a long table that a series may lack, and be blank there and not merely shorter
_FEWEST_HELD = 10  # values
_MATERIAL = 0.03  # of the series' mean size: providers' routine revisions are smaller
_OFF_THE_RESCALING = 0.01


def covered_spans(source: str, cells: pd.DataFrame) -> pd.DataFrame:
    """series, first and last: the dates on which a series with no value is blank, for each file that holds it."""
    spans = []
    for _, table in cells[["file", "name", "date", "row", "column"]].groupby("file", observed=True):
        dates = pd.DatetimeIndex(table["date"].unique()).sort_values()
        own = table.groupby("name", observed=True)["date"].agg(first="min", last="max")
        has_cell_for_each_date = len(dates) in (table["row"].nunique(), table["column"].nunique())
        edge = len(dates) if has_cell_for_each_date else _EDGE
        own.loc[dates.searchsorted(own["first"]) <= edge, "first"] = dates[0]
        own.loc[dates.searchsorted(own["last"]) >= len(dates) - 1 - edge, "last"] = dates[-1]
        spans.append(own.assign(series=[f"{source}.{name}" for name in own.index]))
    return pd.concat(spans, ignore_index=True)


def find_blanked(connection: Connection, spans: pd.DataFrame) -> None:
    """Makes the tables `covered`, of stored values in the spans, and `blanked`, of those that `batch` lacks."""
    connection.register("spans", spans)
    connection.execute(
        """
        create or replace temp table covered as
        select series, date, value from store.observations as stored
        semi join spans on stored.series = spans.series and date between spans.first::date and spans.last::date;
        create or replace temp table blanked as from covered anti join batch using (series, date)"""
    )
    connection.unregister("spans")


def withdraw(connection: Connection, table: str, reason: str = "withdrawn") -> int:
    """Move a temporary table's series, date and value from the observations to the revisions."""
    query = f"insert into store.revisions select series, date, value, null, ?, now() from {table}"
    count = int(connection.execute(query, [reason]).fetchall()[0][0])
    if count:
        connection.execute(
            f"delete from store.observations as stored using {table} as gone "
            "where stored.series = gone.series and stored.date = gone.date"
        )
    connection.execute(f"drop table {table}")
    return count


def hold_back_if_large(connection: Connection, source: str, share: float, *, adjusted: bool) -> None:
    """Reads `covered`, `blanked` and `changed`. Rescaling adjusted prices after a split rewrites no return."""
    neighbours = "partition by series order by date rows between 10 preceding and 10 following"
    rescaled = f"abs(new_value / old_value / median(new_value / old_value) over ({neighbours}) - 1)"
    is_rewritten = (
        f"{rescaled} > {_OFF_THE_RESCALING}" if adjusted else f"abs(new_value - old_value) > {_MATERIAL} * size"
    )
    query = f"""
        with stored as (select series, count(*) as held, avg(abs(value)) as size from covered group by series),
        lost as (
            select series, true as is_blank from blanked
            union all
            select series, false from (select series, {is_rewritten} as counts from changed join stored using (series))
            where counts
        )
        select series, count(*) filter (is_blank) as blank, count(*) filter (not is_blank) as rewritten, held
        from lost join stored using (series)
        group by series, held
        having count(*) >= {_FEWEST_HELD} and count(*) > ? * held
        order by count(*) desc, series"""
    if large := records(connection, query, share):
        changes = [
            f"{own['series']} ({own['blank']:,} blanked and {own['rewritten']:,} rewritten of {own['held']:,})"
            for own in large
        ]
        raise SourceError(
            f"The delivery was held back, because it would change much of {listing(changes, 3)}. The last good data "
            f'are kept. If it is right, run `spillnet refresh --accept "{source}"`.'
        )
