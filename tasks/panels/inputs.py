"""All that a study may read from the warehouse. Whatever it reads goes into its data hash."""

import copy
import datetime as dt
import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import pandas as pd

from ...models.core.losses import Tail, loss_of_kind
from ..config.kinds import Transform, default_transform
from ..config.settings import NodeOptions
from ..config.studies import EntityColumns, PanelOptions, Selection
from ..errors import ConfigError
from ..text import suggestion
from ..warehouse.database import Connection, scalar
from .align import Panel, build_calendar, build_panel
from .members import describe_members


class Inputs:
    """Reads nothing dated after `end` or `as_of`. Use it while a study is being built, and do not keep it."""

    def __init__(
        self,
        connection: Connection,
        end: dt.date | None,
        nodes: Mapping[str, NodeOptions],
        as_of: dt.date | None = None,
        without: Sequence[tuple[str, dt.date, dt.date]] = (),
    ) -> None:
        """`without` are series and spans to read as if they had been excluded."""
        self._without = without
        self._connection, self._nodes, self._as_of = connection, nodes, as_of
        self._end = min(filter(None, (end, as_of)), default=None)
        self._hash = hashlib.sha256()
        self.panels: list[Panel] = []
        self.series_read: set[str] = set()

    @property
    def data_hash(self) -> str:
        return self._hash.hexdigest()[:16]

    def until(self, end: dt.date) -> "Inputs":
        """The same inputs and data hash with another end, though never one past `as_of`."""
        other = copy.copy(self)
        other._end = min(end, self._as_of or end)
        return other

    def panel(self, options: PanelOptions) -> Panel:
        """The study's own series, on the calendar that they define."""
        kinds, transforms = self._resolve(options.series, options.transform)
        observed = self._observed(list(kinds))
        differenced = any(transform != "none" for transform in transforms.values())
        calendar = build_calendar(observed, differenced, options.start, self._end, options.frequency, options.max_gap)
        return self._keep(build_panel(observed, kinds, transforms, calendar, trim=True), options.series)

    def beside(
        self,
        panel: Panel,
        series: Sequence[Selection],
        transform: Transform | None = None,
        *,
        may_start_late: bool = False,
    ) -> Panel:
        """Other series (factors, say) on a panel's rows. `transform="none"` gives levels."""
        kinds, transforms = self._resolve(series, transform)
        built = build_panel(
            self._observed(list(kinds)), kinds, transforms, panel.calendar, may_start_late=may_start_late
        )
        values = built.values.reindex(panel.values.index)
        return self._keep(replace(built, values=values), series)

    def observations(self, series: Sequence[Selection]) -> pd.DataFrame:
        """Series as stored, by date, with no calendar, filling or transform: for quarterly data."""
        return self._hashed(self._observed(list(self._resolve(series, None)[0])))

    def kinds(self, series: Sequence[Selection]) -> dict[str, str]:
        return self._resolve(series, None)[0]

    def ratings(self, source: str) -> pd.DataFrame:
        """Rating actions: entity, date, rating (S&P's letters) and notch (AAA 1 to D 22; NaN if not rated)."""
        return self._long("ratings", "entity, date, rating, notch::double as notch", source, "rating")

    def claims(self, source: str) -> pd.DataFrame:
        """reporter, counterparty, date (the quarter's last day) and value. Counterparty 5J is all countries."""
        return self._long("claims", "reporter, counterparty, date, value", source, "claims")

    def members(self, nodes: Sequence[str], columns: EntityColumns | None = None) -> pd.DataFrame:
        """entity, sector, country and size of each node, from `[nodes]` and an `entities` source."""
        table = None
        if columns is not None:
            self._require_kind(columns.source, "entities")
            query = "select entity, attribute, value from entities where source = ?"
            rows = self._connection.execute(query, [str(columns.source)]).df()
            table = rows.pivot(index="entity", columns="attribute", values="value")
        return self._hashed(describe_members(nodes, self._nodes, columns, table))

    def _long(self, view: str, columns: str, source: str, kind: str) -> pd.DataFrame:
        self._require_kind(source, kind)
        query = f"select {columns} from {view} where source = ? and date <= ? order by all"
        return self._hashed(self._connection.execute(query, [str(source), self._end or dt.date.max]).df())

    def _require_kind(self, source: str, kind: str) -> None:
        found = scalar(self._connection, "select kind from store.sources where source = ?", str(source))
        if found != kind:
            raise ConfigError(f"The source '{source}' is of kind '{found}', and one of kind '{kind}' is needed.")

    def _resolve(
        self, selections: Sequence[Selection], transform: Transform | None
    ) -> tuple[dict[str, str], dict[str, Transform]]:
        """Each series' kind and transform, in order of first mention. A later table overrides."""
        query = "select series, kind from store.series join store.sources using (source) where position >= 0"
        known: dict[str, str] = dict(self._connection.execute(f"{query} order by source, position").fetchall())
        kinds: dict[str, str] = {}
        overrides: dict[str, Transform] = {}
        for selection in selections:
            for pattern in selection.series:
                for name in matching(pattern, list(known)):
                    kinds[name] = selection.kind or kinds.get(name, known[name])
                    if selection.transform:
                        overrides[name] = selection.transform
        return kinds, {name: overrides.get(name) or transform or default_transform(kinds[name]) for name in kinds}

    def _observed(self, names: list[str]) -> pd.DataFrame:
        self.series_read.update(names)
        frame = observed(self._connection, names, self._end)
        for name, first, last in self._without:
            if name in frame:
                frame.loc[pd.Timestamp(first) : pd.Timestamp(last), name] = float("nan")
        return frame.dropna(how="all") if self._without else frame

    def _keep(self, panel: Panel, selections: Sequence[Selection]) -> Panel:
        losses: dict[Hashable, Tail | None] = {name: loss_of_kind(kind) for name, kind in panel.kinds.items()}
        for selection in (own for own in selections if own.loss):
            for pattern in selection.series:
                losses |= dict.fromkeys(matching(pattern, list(panel.kinds)), selection.loss)
        panel = replace(panel, losses=losses)
        self._hash.update(repr(losses).encode())
        self._hashed(panel.values)
        self._hashed(panel.filled.to_frame())
        self.panels.append(panel)
        return panel

    def _hashed(self, frame: pd.DataFrame) -> pd.DataFrame:
        self._hash.update(repr(list(frame.columns)).encode())
        if frame.size:
            self._hash.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
        return frame


def matching(pattern: str, known: Sequence[str]) -> list[str]:
    """The series that a name or glob means. An exact name wins, whatever characters it holds."""
    names = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
    if not names:
        source = pattern.split(".", 1)[0]
        nearby = [name for name in known if name.startswith(f"{source}.")] or known
        raise ConfigError(f"There is no series '{pattern}'. {suggestion(pattern, nearby)}")
    return names


def observed(connection: Connection, names: list[str], end: dt.date | None) -> pd.DataFrame:
    """Stored values up to `end`, a column per series."""
    query = "select series, date, value from observations where series in (select unnest(?::varchar[])) and date <= ?"
    rows = connection.execute(query, [names, end or dt.date.max]).df()
    wide = rows.pivot(index="date", columns="series", values="value").reindex(columns=names).astype(float)
    return wide.set_axis(pd.DatetimeIndex(wide.index).as_unit("us")).sort_index().rename_axis(columns=None)
