"""Holds the values that `exclude` names out of the observations, and restores them when it no longer does."""

import datetime as dt
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ...models.core.arrays import Bools
from ..config.sources import Exclusion
from ..errors import ConfigError
from ..text import suggestion
from ..warehouse.database import Connection, insert
from .withdrawing import withdraw

_NAMED = "own.series = spans.series and own.date between spans.first::date and spans.last::date"


class Exclusions:
    def __init__(self, connection: Connection, source: str, lines: Sequence[Exclusion], names: Iterable[str]) -> None:
        """`names` are the source's series. A line that means none of them is in `unknown`."""
        self._connection, self._source = connection, source
        self._names = list(dict.fromkeys(names))
        self.unknown = [pattern for line in lines for pattern in line.series if not self._meant_by(pattern)]
        self._spans = [
            (name, line.date or line.start or dt.date.min, line.date or line.end or dt.date.max)
            for line in lines
            for pattern in line.series
            for name in self._meant_by(pattern)
        ]

    def require_known(self) -> None:
        if self.unknown:
            hint = suggestion(self.unknown[0], self._names)
            raise ConfigError(f"sources.{self._source}.exclude: there is no series '{self.unknown[0]}'. {hint}")

    def names_cells(self, cells: pd.DataFrame) -> Bools:
        named = np.zeros(len(cells), dtype=bool)
        days = cells["date"].to_numpy()
        for name, first, last in self._spans:
            named |= (cells["name"] == name).to_numpy() & (days >= np.datetime64(first)) & (days <= np.datetime64(last))
        return named

    def withdraw_stored(self) -> int:
        if not self._spans:
            return 0
        self._select("store.observations", "semi")
        self._connection.execute("insert into store.excluded from chosen")
        return withdraw(self._connection, "chosen", "excluded")

    def keep_aside(self, cells: pd.DataFrame) -> None:
        """A delivery's excluded numbers, so that they can be restored even when later deliveries are shorter."""
        cells = cells[np.isfinite(cells["value"])].drop_duplicates(["name", "date"], keep="last")
        if cells.empty:
            return
        rows = cells[["date", "value", "label"]].astype({"label": object})
        rows = rows.assign(series=f"{self._source}." + cells["name"].astype(str))
        self._connection.register("aside", rows)
        self._connection.execute(
            """
            insert into store.revisions
            select series, date, value, null, 'excluded', now()
            from aside anti join store.excluded using (series, date);
            delete from store.excluded where (series, date) in (select (series, date::date) from aside)"""
        )
        self._connection.unregister("aside")
        insert(self._connection, "excluded", rows)

    def restore(self) -> int:
        count = self._select("store.excluded", "anti")
        self._connection.execute(
            """
            insert into store.observations from chosen;
            insert into store.revisions select series, date, null, value, 'restored', now() from chosen;
            delete from store.excluded where (series, date) in (select (series, date) from chosen);
            drop table chosen"""
        )
        return count

    def _meant_by(self, pattern: str) -> list[str]:
        for own in (pattern, pattern.removeprefix(f"{self._source}.")):
            if found := [own] if own in self._names else [name for name in self._names if fnmatchcase(name, own)]:
                return found
        return []

    def _select(self, table: str, join: str) -> int:
        """Makes the table `chosen`, of the source's rows that the lines name (semi) or do not (anti)."""
        query = f"""
            create or replace temp table chosen as
            with spans as (select unnest($names::varchar[]) as series, unnest($firsts::date[]) as first,
                unnest($lasts::date[]) as last)
            select series, date, value, label from {table} as own {join} join spans on {_NAMED}
            where starts_with(series, $prefix)"""
        parameters = {
            "prefix": f"{self._source}.",
            "names": [f"{self._source}.{name}" for name, _, _ in self._spans],
            "firsts": [first for _, first, _ in self._spans],
            "lasts": [last for _, _, last in self._spans],
        }
        return int(self._connection.execute(query, parameters).fetchall()[0][0])
