"""Result rows, built from arrays."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from ...models.core.arrays import Floats
from ...models.core.identity import banks_of_sovereigns
from ...models.core.joint import JointNetwork, JointNetworkPath
from ...models.core.network import Network, NetworkPath, group_flows, sovereign_feedback, total_index
from ...models.core.noise import NoiseFloor
from ...models.core.scoreboard import Scoreboard
from ...models.core.screening import exclusions_by_date
from ...models.core.uncertainty import Uncertainty
from ...models.core.windows import as_days
from ...models.names import BAND, LEADER_DRAWS, NULL_DRAWS, SCOREBOARD

_KEY = ("scope", "date", "quantile", "layer")
COLUMNS = {
    "indices": (*_KEY, "measure", "value"),
    "nodes": (*_KEY, "node", "measure", "value"),
    "edges": (*_KEY, "source", "target", "weight", "p_value"),
    "estimates": (*_KEY, "node", "parameter", "value", "std_error"),
    "diagnostics": (*_KEY, "node", "test", "statistic", "p_value", "note"),
    "aggregates": (*_KEY, "level", "name", "measure", "value"),
    "curves": (*_KEY, "node", "curve", "x", "y"),
}
REQUIRED_NUMBERS = ("value", "weight", "x", "y")  # NaN fails validation here
OPTIONAL_NUMBERS = ("quantile", "p_value", "std_error", "statistic")  # NaN is stored as NULL
_TABLE_LABELS = {
    "indices": ("layer", "measure"),
    "nodes": ("node", "measure"),
    "estimates": ("node", "parameter"),
    "aggregates": ("name", "measure"),
}


class Rows:
    """Rows for the result views. `at` fixes columns, and the copy that it returns adds to the same rows."""

    def __init__(
        self,
        variants: int = 1,
        members: pd.DataFrame | None = None,
        dead_since: Mapping[str, pd.Timestamp] | None = None,
    ) -> None:
        self._variants: list[dict[str, list[pa.Table]]] = [defaultdict(list) for _ in range(variants)]
        self._members = pd.DataFrame() if members is None else members
        self._dead_since = dead_since or {}
        self._fixed: dict[str, Any] = {}

    def at(self, **columns: Any) -> "Rows":
        view = copy.copy(self)
        view._fixed = self._fixed | columns
        return view

    def by_variant(self) -> list["Rows"]:
        """A view for each of a sweep's variants that share a job. What is added here goes to them all."""
        views = [copy.copy(self) for _ in self._variants]
        for view, parts in zip(views, self._variants, strict=True):
            view._variants = [parts]
        return views

    def blank(self) -> "Rows":
        """Separate rows with the same fixed columns, for work that may yet fail."""
        return Rows(len(self._variants), self._members, self._dead_since).at(**self._fixed)

    def add(self, table: str, *, where: ArrayLike = True, **columns: Any) -> None:
        """Add a row for each cell of the columns broadcast together, `where` true. Omitted ones are NULL.

        Each call costs a third of a millisecond, so pass whole arrays.
        """
        if unknown := columns.keys() - set(COLUMNS[table]):
            raise TypeError(f"{table} has no columns {sorted(unknown)}")
        given = self._fixed | columns
        arrays = {name: _typed(name, given.get(name)) for name in COLUMNS[table]}
        shape = np.broadcast_shapes(np.shape(where), *(array.shape for array in arrays.values())) or (1,)
        chosen = np.broadcast_to(np.asarray(where, dtype=bool), shape)
        if chosen.any():
            added = pa.table({name: _column(name, array, chosen) for name, array in arrays.items()})
            for parts in self._variants:
                parts[table].append(added)

    def add_table(self, view: str, table: pd.DataFrame, *, where: ArrayLike = True, **columns: Any) -> None:
        """A table's cells that are not NaN. Its rows and columns are named as in `_TABLE_LABELS`."""
        by_row, by_column = _TABLE_LABELS[view]
        values = table.to_numpy(dtype=float)
        labels = {by_row: table.index.to_numpy()[:, None], by_column: table.columns.to_numpy()}
        self.add(view, value=values, where=~np.isnan(values) & np.asarray(where), **labels, **columns)

    def warn(self, *notes: str) -> None:
        """For the summary, the report and `spillnet status`."""
        self.add("diagnostics", test="warning", note=notes)

    def add_measures(self, table: str, measures: Mapping[str, ArrayLike], **columns: Any) -> None:
        """Add each named measure to indices, nodes or aggregates. NaN means "none here" and is skipped."""
        for measure, values in measures.items():
            self.add(table, measure=measure, value=values, where=~np.isnan(np.asarray(values, float)), **columns)

    def add_edges(self, dates: Any, names: Sequence[str], matrices: Floats, p_values: Floats | None = None) -> None:
        """(dates, receiver, sender) matrices as edges. NaN weights are skipped."""
        nodes = np.array(names, dtype=object)
        self.add(
            "edges",
            date=as_days(dates)[:, None, None],
            target=nodes[:, None],
            source=nodes,
            weight=matrices,
            p_value=p_values,
            where=~np.isnan(matrices),
        )

    def add_networks(self, networks: Network | NetworkPath) -> NetworkPath:
        """Edges, and every Diebold-Yilmaz measure of them: in total, by node, by group and by country."""
        members = self._members
        if isinstance(networks, Network):
            padded = networks.matrix.reindex(index=members.index, columns=members.index).to_numpy()
            path = JointNetworkPath if isinstance(networks, JointNetwork) else NetworkPath
            networks = path(pd.DatetimeIndex([self._fixed["date"]]), members.index, padded[None])
        days, matrices = as_days(networks.dates), networks.matrices
        self.add_edges(days, members.index, matrices)
        self.add_measures("indices", {"total": networks.total}, date=days)
        self.add_measures("nodes", networks.node_measures, date=days[:, None], node=members.index)
        sectors = [None if pd.isna(sector) else sector for sector in members["sector"]]
        for group, flows in group_flows(matrices, sectors).items():
            self.add_measures("aggregates", flows, date=days, level="group", name=group)
        for country, (sovereign, banks) in banks_of_sovereigns(members).items():
            feedback = sovereign_feedback(matrices, sovereign, banks)
            self.add_measures("aggregates", feedback, date=days, level="country", name=country)
        return networks

    def add_frequency_bands(self, bands: Mapping[str, Network | NetworkPath]) -> None:
        """A layer for each. `within` is a band's total as a share of the band's own variance."""
        for label, band in bands.items():
            own = self.at(layer=BAND + label.replace(" ", "_"))
            path = own.add_networks(band)
            present = np.isfinite(np.diagonal(path.matrices, axis1=1, axis2=2)).sum(axis=1)
            within = 100 * total_index(path.matrices) * present / np.nansum(path.matrices, axis=(1, 2))
            own.add_measures("indices", {"within": within}, date=path.dates)

    def add_floors(self, floors: Mapping[Any, NoiseFloor], index: str = "total") -> None:
        """An index's floors by date, with their null and their draws, from which later dates get p-values too."""
        measures = {
            f"{index}_null_p95": [floor.p95 for floor in floors.values()],
            f"{index}_null_median": [floor.median for floor in floors.values()],
        }
        self.add_measures("indices", measures, date=pd.DatetimeIndex(list(floors)))
        for date, floor in floors.items():
            own = self.at(date=date)
            own.add("diagnostics", test=f"{index}_null", statistic=len(floor.draws), note=floor.null)
            own.add("curves", curve=index + NULL_DRAWS, x=np.arange(len(floor.draws)), y=floor.draws)
            if floor.sent is not None:
                own.add("curves", curve=index + LEADER_DRAWS, x=np.arange(len(floor.sent)), y=floor.sent.max(axis=1))

    def add_uncertainty(self, bands: Uncertainty, index: str = "total", emits: str = "to") -> None:
        """Bands for an index and for the node measure that ranks its emitters."""
        nodes = bands.nodes[["top_share"]].copy()
        # Every model also has the names `total` and `to`, so that one query serves them all.
        for end, value in zip(("lower", "upper"), bands.total, strict=True):
            self.add_measures("indices", {f"{index}_{end}": value, f"total_{end}": value})
            nodes[f"{emits}_{end}"] = nodes[f"to_{end}"] = bands.nodes[f"to_{end}"]
        self.add_table("nodes", nodes)
        self.add("diagnostics", test=f"{index}_band", statistic=bands.level, note=f"for {bands.covers}")

    def add_scoreboard(self, board: Scoreboard) -> None:
        own = self.at(layer=SCOREBOARD, quantile=board.quantile)
        measures = {f"loss_over_{rival}": ratio for rival, ratio in board.ratios.items()}
        measures |= {"exceedance_rate": board.exceedance_rate, "forecasts": len(board.losses)}
        own.add_measures("indices", measures)
        own.add(
            "diagnostics",
            test=SCOREBOARD,
            statistic=board.ratios["no_links"],
            p_value=board.p_value,
            note=board.verdict,
        )
        if board.given:
            own.add("diagnostics", test="scoreboard_given", note=board.given)

    def add_exclusions(self, excluded: pd.DataFrame | Mapping[str, str]) -> None:
        """An `excluded` diagnostic for each row of date, series and reason, or for one fit's reasons by series."""
        if not isinstance(excluded, pd.DataFrame):
            excluded = exclusions_by_date({self._fixed["date"]: excluded})
        if excluded.empty:
            return
        notes = excluded["reason"].to_numpy(dtype=object, copy=True)
        for name, day in self._dead_since.items():
            dead = (excluded["series"] == name) & (excluded["date"] >= day)
            absent = np.array([note.startswith("absent") for note in notes], dtype=bool)
            notes[dead.to_numpy() & absent] = "dead: its level fell to zero"
        self.add("diagnostics", test="excluded", date=excluded["date"], node=excluded["series"], note=notes)

    def extend(self, other: "Rows") -> None:
        for parts, more in zip(self._variants, other._variants, strict=True):
            for name, tables in more.items():
                parts[name] += tables

    def so_far(self, table: str, layer: str) -> pd.DataFrame:
        """What one variant's table holds of a layer, with text as categories."""
        (parts,) = self._variants
        pieces = [own for own in parts.get(table, []) if layer in own["layer"].chunk(0).dictionary.to_pylist()]
        if not pieces:
            return pd.DataFrame(columns=COLUMNS[table])
        rows = pa.concat_tables(pieces).to_pandas(date_as_object=False)
        chosen = rows["layer"] == layer
        return rows if chosen.all() else rows[chosen]

    def take(self) -> dict[str, pa.Table]:
        """The tables so far. They leave this object, which Prefect may keep for the rest of the flow."""
        (parts,) = self._variants
        tables = {name: pa.concat_tables(pieces) for name, pieces in parts.items()}
        parts.clear()
        return tables


def matching(table: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows that have these values. NaN matches NaN, which is the mean's quantile."""
    tests = [table[column].isna() if pd.isna(value) else table[column] == value for column, value in wanted.items()]
    chosen = np.logical_and.reduce(tests)
    return table if chosen.all() else table.loc[chosen]


def _typed(name: str, values: Any) -> np.ndarray:
    if name == "date":
        return as_days(values.to_datetime64() if isinstance(values, pd.Timestamp) else values)
    return np.asarray(values, dtype=float if name in (*REQUIRED_NUMBERS, *OPTIONAL_NUMBERS) else object)


def _column(name: str, values: np.ndarray, chosen: np.ndarray) -> pa.Array:
    if values.dtype != object:
        return pa.array(np.broadcast_to(values, chosen.shape)[chosen], from_pandas=name in OPTIONAL_NUMBERS)
    if values.ndim == 0 and isinstance(word := values.item(), str):  # most columns of most calls
        return pa.DictionaryArray.from_arrays(np.zeros(np.count_nonzero(chosen), np.int32), [word], safe=False)
    # Encode text before broadcasting it, so that a million edges hold each name once.
    codes, words = pd.factorize(values.ravel())
    spread = np.broadcast_to(codes.astype(np.int32).reshape(values.shape), chosen.shape)[chosen]
    indices = pa.array(spread, mask=spread < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array([str(word) for word in words] or [""], pa.string()))
