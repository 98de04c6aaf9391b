"""The model's results as rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....models.core.arrays import Floats
from ....models.core.network import total_index
from ....models.quantile_var import NoiseFloor
from ....models.var import ConnectednessPath, MeanVarFit, RollingMeanVarFit
from ..rows import Rows

IN_SAMPLE, OUT_OF_SAMPLE, SPECIFICATION = "in_sample", "out_of_sample", "specification"
ABSOLUTE, BAND = "_absolute", "band_"
DeadSince = Mapping[str, pd.Timestamp]


def add_windows(rows: Rows, fit: RollingMeanVarFit, members: pd.DataFrame, dead_since: DeadSince) -> None:
    _add_path(rows, IN_SAMPLE, fit.in_sample, members, dead_since)
    if fit.out_of_sample is not None:
        _add_path(rows, OUT_OF_SAMPLE, fit.out_of_sample, members, dead_since)
    for label, band in fit.bands.items():
        _add_band(rows, label, band.dates, members, band.matrices)


def add_full_sample(
    rows: Rows, fit: MeanVarFit, date: pd.DatetimeIndex, members: pd.DataFrame, dead_since: DeadSince
) -> None:
    def padded(matrix: pd.DataFrame) -> Floats:
        return np.asarray(matrix.reindex(index=members.index, columns=members.index))[None]

    mse = fit.mse.reindex(members.index).to_frame(date[0]).T
    _add_layers(rows, IN_SAMPLE, members, padded(fit.network.matrix), padded(fit.absolute.matrix), mse)
    for label, band in fit.bands.items():
        _add_band(rows, label, date, members, padded(band.matrix))
    own, table = rows.at(layer=IN_SAMPLE, date=date[0]), fit.coefficients
    nodes = table.index.to_numpy()[:, None]
    own.add("estimates", node=nodes, parameter=table.columns, value=table, std_error=fit.std_errors)
    excluded = pd.DataFrame({"date": date[0], "series": list(fit.excluded), "reason": list(fit.excluded.values())})
    own.add_exclusions(excluded, dead_since)


def add_diagnostics(rows: Rows, table: pd.DataFrame) -> None:
    notes = np.full(len(table), None, dtype=object)
    notes[(table["test"] == "spectral_radius") & (table["statistic"] > 1)] = "explosive"
    notes[(table["test"] == "adf") & (table["p_value"] > 0.05)] = "a unit root is not rejected"
    notes[table["statistic"].isna()] = "not testable: too few observations, or too few that move"
    rows.add("diagnostics", layer=IN_SAMPLE, note=notes, **{name: table[name] for name in table})


def add_floors(rows: Rows, layer: str, floors: Mapping[pd.Timestamp, NoiseFloor]) -> None:
    measures = {
        "total_null_p95": [floor.p95 for floor in floors.values()],
        "total_null_median": [floor.median for floor in floors.values()],
    }
    rows.add_measures("indices", measures, layer=layer, date=pd.DatetimeIndex(list(floors)))


def add_scores(rows: Rows, table: pd.DataFrame) -> None:
    """`table` has a date, a candidate and a column per measure."""
    measures = dict(table.drop(columns=["date", "candidate"]).items())
    own = rows.at(layer=SPECIFICATION, level="candidate", date=table["date"], name=table["candidate"])
    own.add_measures("aggregates", measures)


def _add_path(rows: Rows, layer: str, path: ConnectednessPath, members: pd.DataFrame, dead_since: DeadSince) -> None:
    _add_layers(rows, layer, members, path.networks.matrices, path.absolute.matrices, path.mse)
    rows.add("diagnostics", layer=layer, test="failed", date=path.failures.index, note=path.failures)
    rows.at(layer=layer).add_exclusions(path.excluded, dead_since)


def _add_layers(
    rows: Rows, layer: str, members: pd.DataFrame, relative: Floats, absolute: Floats, mse: pd.DataFrame
) -> None:
    own, dates = rows.at(layer=layer), mse.index
    own.add_networks(dates, members, relative)
    own.add_measures("indices", {"mse": mse.mean(axis=1)}, date=dates)
    own.add_measures("nodes", {"mse": mse}, date=dates.to_numpy()[:, None], node=members.index)
    rows.at(layer=layer + ABSOLUTE).add_networks(dates, members, absolute)


def _add_band(rows: Rows, label: str, dates: pd.Index, members: pd.DataFrame, matrices: Floats) -> None:
    own = rows.at(layer=BAND + label.replace(" ", "_"))
    own.add_networks(dates, members, matrices)
    present = np.isfinite(np.diagonal(matrices, axis1=1, axis2=2)).sum(axis=1)
    within = 100 * total_index(matrices) * present / np.nansum(matrices, axis=(1, 2))
    own.add_measures("indices", {"within": within}, date=dates)
