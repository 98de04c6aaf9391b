"""A study's stored results as DataFrames."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import ConfigError
from ..text import suggestion
from .database import Connection, records, scalar
from .settings import setting

if TYPE_CHECKING:
    import networkx

RESULT_VIEWS = ("indices", "nodes", "edges", "estimates", "diagnostics", "aggregates", "curves")
_MOST_HELD = 20_000  # rows of a view, beyond which DuckDB finds some faster than Arrow sorts them all
_HEADLINE: Any = ...  # "the quantile of the study's headline", since None is the mean


@dataclass(frozen=True)
class Headline:
    """The index that stands for a study, and the node measures that rank its emitters and receivers."""

    label: str
    layer: str
    measure: str
    quantile: float | None = None
    floor_measure: str | None = None  # the measure, in the same layer, that noise alone reaches
    emits: str | None = None
    receives: str | None = None
    node_layer: str | None = None  # where `emits` and `receives` are, if not in `layer`


class StudyResults:
    """One study's stored results. Get it from `Results.study`.

    Parameters
    ----------
    connection : duckdb.DuckDBPyConnection
        An open warehouse.
    name : str
        The study's name.
    """

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self.name = connection, name
        self._columns_of = cache(lambda view: connection.sql(f"from {view}").columns)

    def table(self, view: str, **filters: Any) -> pd.DataFrame:
        """The study's rows of a result view.

        Parameters
        ----------
        view : str
            ``indices``, ``nodes``, ``edges``, ``net_pairwise``, ``estimates``, ``diagnostics``, ``aggregates`` or
            ``curves``.
        **filters
            For any column, a value or a list of them. ``quantile=None`` is the mean.

        Returns
        -------
        pandas.DataFrame
            In date order, with the view's columns except `study`.
        """
        return _frame(self._rows(view, filters))

    def distinct(self, view: str, column: str, **filters: Any) -> list[Any]:
        """The values that a column takes in the study's rows.

        Parameters
        ----------
        view : str
            ``indices``, ``nodes``, ``edges``, ``net_pairwise``, ``estimates``, ``diagnostics``, ``aggregates`` or
            ``curves``.
        column : str
            One of the view's columns.
        **filters
            For any column, a value or a list of them. ``quantile=None`` is the mean.

        Returns
        -------
        list
            Sorted, with None (the mean) first.
        """
        condition, parameters = self._where(view, filters, column)
        query = f'select distinct "{column}" from {view} where {condition} order by 1 nulls first'
        return [value for (value,) in self._connection.execute(query, parameters).fetchall()]

    def index(
        self, measure: str | None = None, *, layer: str | None = None, quantile: float | None = _HEADLINE
    ) -> pd.Series:
        """An index by date. The defaults give the headline.

        Parameters
        ----------
        measure : str, optional
            Such as ``total``. The default is the headline's.
        layer : str, optional
            The default is the headline's.
        quantile : float or None, optional
            None is the mean. The default is the headline's.

        Returns
        -------
        pandas.Series
            The rolling index if there is one, and otherwise the full sample's.
        """
        measure = measure or self.headline.measure
        rows = self._rows("indices", {"measure": measure} | self._network(layer or self.headline.layer, quantile))
        rolling = rows.filter(pc.equal(rows["scope"], "rolling"))
        rows = rolling if len(rolling) else rows
        dates = pd.DatetimeIndex(rows["date"].to_numpy().astype("datetime64[us]"), name="date")
        return pd.Series(rows["value"].to_numpy(), dates, name=measure, copy=True)

    def edges(
        self,
        date: Any = None,
        *,
        layer: str | None = None,
        quantile: float | None = _HEADLINE,
        scope: str | None = None,
    ) -> pd.DataFrame:
        """One network's edges. The defaults give the latest headline network.

        Parameters
        ----------
        date : date or str, optional
            Take the last network up to this day. The default is the latest.
        layer : str, optional
            The default is the headline's.
        quantile : float or None, optional
            None is the mean. The default is the headline's.
        scope : str, optional
            ``full`` for the full sample. The default is ``rolling`` if the study has windows.

        Returns
        -------
        pandas.DataFrame
            A row per edge, from `source` to `target`, with its `weight`.
        """
        return self.table("edges", **self._latest(date, layer, quantile, scope))

    def matrix(self, date: Any = None, **network: Any) -> pd.DataFrame:
        """One network as a labelled matrix.

        Parameters
        ----------
        date : date or str, optional
            Take the last network up to this day. The default is the latest.
        **network
            `layer`, `quantile` and `scope`, as for `edges`.

        Returns
        -------
        pandas.DataFrame
            The row receives and the column sends. No edge is 0.
        """
        edges, order = self._edges_and_nodes(date, **network)
        nodes = pd.Index(order)
        weights = np.zeros((len(nodes), len(nodes)))
        weights[nodes.get_indexer(edges["target"]), nodes.get_indexer(edges["source"])] = edges["weight"].fillna(0.0)
        return pd.DataFrame(weights, nodes.rename("target"), nodes.rename("source"))

    def graph(self, date: Any = None, **network: Any) -> "networkx.DiGraph":
        """One network as a directed graph, without own shares or zeros.

        Parameters
        ----------
        date : date or str, optional
            Take the last network up to this day. The default is the latest.
        **network
            `layer`, `quantile` and `scope`, as for `edges`.

        Returns
        -------
        networkx.DiGraph
            Nodes carry what `members` knows of them. Edges carry `weight` and, if tested, `p_value`.
        """
        import networkx

        (edges, nodes), graph = self._edges_and_nodes(date, **network), networkx.DiGraph()
        for node in nodes:
            known = node in self.members.index
            graph.add_node(node, **(self.members.loc[node].dropna().to_dict() if known else {}))
        for edge in edges[(edges["source"] != edges["target"]) & (edges["weight"] != 0)].itertuples():
            tested = {} if pd.isna(edge.p_value) else {"p_value": edge.p_value}
            graph.add_edge(edge.source, edge.target, weight=edge.weight, **tested)
        return graph

    @cached_property
    def members(self) -> pd.DataFrame:
        """entity, sector, country and size of each node, in the study's order."""
        query = "select * exclude (study) from store.members where study = ? order by rowid"
        return self._connection.execute(query, [self.name]).df().set_index("node")

    @property
    def model(self) -> str:
        """The model's name, as in the configuration."""
        return str(self._entry["model"])

    @property
    def options(self) -> dict[str, Any]:
        """The options that the results were fitted with."""
        return dict(json.loads(self._entry["options"]))

    @property
    def headline(self) -> Headline:
        """Which index stands for the study, and which measures rank its nodes."""
        return Headline(**{field: self._entry[field] for field in Headline.__dataclass_fields__})

    @property
    def events(self) -> dict[str, pd.Timestamp]:
        """The configuration's named dates, for marking on figures."""
        return {name: pd.Timestamp(day) for name, day in setting(self._connection, "events", {}).items()}

    def study(self, name: str) -> "StudyResults":
        """Another study in the same workspace.

        Parameters
        ----------
        name : str
            That study's name.

        Returns
        -------
        StudyResults
            Its results.
        """
        return StudyResults(self._connection, name)

    @cached_property
    def _entry(self) -> dict[str, Any]:
        entries = {entry["study"]: entry for entry in records(self._connection, "select * from store.studies")}
        if self.name not in entries:
            raise ConfigError(f"No study '{self.name}' has results. {suggestion(self.name, entries)}")
        return entries[self.name]

    def _rows(self, view: str, filters: dict[str, Any]) -> pa.Table:
        condition, parameters = self._where(view, filters)
        query = f"select * exclude (study) from {view} where {condition}"
        rows = self._connection.sql(query, params=parameters).to_arrow_table()
        fixed = [column for column, wanted in filters.items() if not pd.api.types.is_list_like(wanted)]
        return _in_order(rows, fixed)

    def _latest(self, date: Any, layer: str | None, quantile: float | None, scope: str | None) -> dict[str, Any]:
        """Filters for one network. A sparse one may have nodes and no edge on its date."""
        filters = self._network(layer or self.headline.node_layer or self.headline.layer, quantile)
        condition, parameters = self._where("edges", filters | ({"scope": scope} if scope else {}))
        last = "max(date)"
        if date is not None:
            last += " filter (date <= ?)"
            parameters.insert(0, _plain("date", date))
        query = f"""
            with stored as (
                select scope, {last} as date from edges where {condition} group by scope
                union all
                select scope, {last} as date from nodes where {condition} group by scope
            )
            select scope, max(date) from stored group by scope"""
        dates = dict(self._connection.execute(query, parameters * 2).fetchall())
        scope = max(dates, default="full")
        return filters | {"scope": scope, "date": dates.get(scope)}

    def _edges_and_nodes(
        self, date: Any, *, layer: str | None = None, quantile: float | None = _HEADLINE, scope: str | None = None
    ) -> tuple[pd.DataFrame, list[str]]:
        filters = self._latest(date, layer, quantile, scope)
        edges = self.table("edges", **filters)
        present = {*edges["source"].unique(), *edges["target"].unique(), *self.distinct("nodes", "node", **filters)}
        order = [node for node in self.members.index if node in present]
        return edges, order + sorted(present - set(order))

    def _network(self, layer: str, quantile: float | None) -> dict[str, Any]:
        return {"layer": layer, "quantile": self.headline.quantile if quantile is _HEADLINE else quantile}

    def _where(self, view: str, filters: dict[str, Any], *also_named: str) -> tuple[str, list[Any]]:
        if view not in (*RESULT_VIEWS, "net_pairwise"):
            raise ConfigError(f"There is no result view '{view}'. {suggestion(view, RESULT_VIEWS)}")
        columns = self._columns_of(view)
        for column in (*filters, *also_named):
            if column not in columns:
                raise ConfigError(f"{view} has no column '{column}'. {suggestion(column, columns)}")
        conditions, parameters = ["study = ?"], [self.name]
        for column, wanted in filters.items():
            values = _values(column, wanted)
            present = [value for value in values if value is not None]
            tests = [f'"{column}" in ({", ".join("?" * len(present))})'] if present else []
            tests += [f'"{column}" is null'] if len(present) < len(values) else []
            conditions.append(f"({' or '.join(tests) or 'false'})")
            parameters += present
        return " and ".join(conditions), parameters


class HeldResults(StudyResults):
    """For one pass of many questions, during which nothing is written.

    A query costs milliseconds however few its rows, so a view in which the study has few is read once and held.
    """

    def __init__(self, connection: Connection, name: str) -> None:
        super().__init__(connection, name)
        self._held: dict[str, pa.Table | None] = {}

    def distinct(self, view: str, column: str, **filters: Any) -> list[Any]:
        if self._whole(view) is None:
            return super().distinct(view, column, **filters)
        values = self._rows(view, filters)[column].unique().to_pylist()
        return sorted(values, key=lambda value: (value is not None, value))

    @property
    def events(self) -> dict[str, pd.Timestamp]:
        return dict(self._events)

    @cached_property
    def _events(self) -> dict[str, pd.Timestamp]:
        return super().events

    def _rows(self, view: str, filters: dict[str, Any]) -> pa.Table:
        rows = self._whole(view)
        if rows is None:
            return super()._rows(view, filters)
        is_wanted = np.ones(len(rows), dtype=bool)
        for column, wanted in filters.items():
            values = pa.array(_values(column, wanted), rows[column].type)
            is_wanted &= pc.is_in(rows[column], values).to_numpy()
        return rows.filter(is_wanted)

    def _whole(self, view: str) -> pa.Table | None:
        if view in RESULT_VIEWS and view not in self._held:
            query = f"select * exclude (study) from {view} where study = ? limit {_MOST_HELD + 1}"
            rows = self._connection.sql(query, params=[self.name]).to_arrow_table()
            self._held[view] = _in_order(rows) if len(rows) <= _MOST_HELD else None
        return self._held.get(view)


def sweep_correlations(connection: Connection, study: str) -> pd.DataFrame:
    """The correlations between the headlines of a sweep's variants, as a square table. Empty without a sweep."""
    if not scalar(connection, "select count(*) from store.studies where parent = ?", study):
        return pd.DataFrame()  # the view would first read every study's headline
    query = "select study, other, correlation from sweep_correlations where sweep = ?"
    pairs = connection.execute(query, [study]).df()
    return pairs.pivot(index="study", columns="other", values="correlation")


def _in_order(rows: pa.Table, fixed: Collection[str] = ()) -> pa.Table:
    """By date and then by each column that is not `fixed` at one value. DuckDB takes three times as long."""
    keys = ["date", *(column for column in rows.column_names if column != "date" and column not in fixed)]
    return rows.sort_by([(key, "ascending") for key in keys])


def _frame(rows: pa.Table) -> pd.DataFrame:
    """With the types of DuckDB's `df()`, which makes a Python object of every string and takes twice as long."""
    columns = {}
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("us"))
        elif pa.types.is_string(column.type) and column.null_count == len(column):
            column = pa.nulls(len(column))
        columns[name] = column
    return pa.table(columns).to_pandas(use_threads=False)


def _values(column: str, wanted: Any) -> list[Any]:
    """Those that a filter lets through, with None for a missing one."""
    values = wanted if pd.api.types.is_list_like(wanted) else [wanted]
    return [None if pd.isna(value) else _plain(column, value) for value in values]


def _plain(column: str, value: Any) -> Any:
    """DuckDB takes no numpy scalars as parameters."""
    if column == "date":
        return pd.Timestamp(value).date()
    return value.item() if hasattr(value, "item") else value
