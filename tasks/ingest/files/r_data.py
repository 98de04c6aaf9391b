"""R's .rds and .RData files: data frames, matrices, xts, zoo and ts.

rdata parses a file into a tree. Only its vectors are looked at, so functions and promises in it are never run.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import SourceError
from . import limits
from .grid import Grid
from .typed import Columns, grid_of_columns, month_ends, readable

_DEEPEST = 3  # lists within lists
_LATIN1 = 1 << 2  # among a string's flags


def is_r(content: bytes) -> bool:
    return (
        re.match(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)", content)
        is not None
    )


def r_tables(content: bytes, name: str) -> dict[str, Callable[[], Grid]]:
    """Each table by its name. The one object of an .rds file has none."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    lengths: list[int] = []

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        lengths.append(abs(int(state.value[0])))  # 1:n is stored as three numbers
        limits.check_shape(sum(lengths), 1, name)
        return expand(state)

    expanders = dict(DEFAULT_ALTREP_MAP)
    expanders |= {key: partial(bounded, expand) for key, expand in expanders.items() if key.startswith(b"compact")}
    with readable(name, "R file", "Save the table alone, with saveRDS()."):
        root = parse_data(content, altrep_constructor_dict=expanders).object
        objects = _pairs(root) if _type(root) == "LIST" else {"": root}
        found = dict(table for label, node in objects.items() for table in _tables(label, node, 0))
    if not found:
        raise SourceError(f"{name} holds no data frame, matrix, xts, zoo or ts object. Save one with saveRDS().")
    return {label: partial(_grid, node, name, label) for label, node in found.items()}


def _type(node: Any) -> str:
    return str(node.info.type.name)


def _pairs(node: Any) -> dict[str, Any]:
    """A list of attributes, or the objects of a workspace."""
    found = {}
    while node is not None and _type(node) == "LIST":
        if node.tag is not None:
            found[_text((node.tag.referenced_object or node.tag).value) or ""] = node.value[0]
        node = node.value[1]
    return found


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value.decode("cp1252" if node.info.gp & _LATIN1 else "utf-8"))
    except UnicodeDecodeError:
        return str(node.value.decode("latin-1"))


def _texts(node: Any) -> list[str]:
    return [_text(item) or "" for item in node.value] if node is not None and _type(node) == "STR" else []


def _tables(label: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    attributes = _pairs(node.attributes)
    is_series = _type(node) in ("REAL", "INT", "STR") and attributes.keys() & {"dim", "index", "tsp"}
    if is_series or "data.frame" in _texts(attributes.get("class")):
        yield label, node
    elif _type(node) == "VEC" and "class" not in attributes and depth < _DEEPEST:
        names = _texts(attributes.get("names")) or [""] * len(node.value)
        for position, (own, item) in enumerate(zip(names, node.value, strict=True), 1):
            yield from _tables("$".join(filter(None, (label, own or str(position)))), item, depth + 1)


def _grid(node: Any, file: str, label: str) -> Grid:
    name = f"{file} [{label}]" if label else file
    notes: list[str] = []
    with readable(name, "R table"):
        columns = _frame(node, notes) if _type(node) == "VEC" else _series(node, label or "value", notes)
        grid = grid_of_columns(name, columns) if columns else Grid.of(name, [])
    grid.facts["format"] = "R" + (f", object {label}" if label else "")
    grid.notes += [f"{name}: {note}" for note in notes]
    return grid


def _frame(node: Any, notes: list[str]) -> Columns:
    attributes = _pairs(node.attributes)
    row_names = _texts(attributes.get("row.names"))
    columns = [("", pa.array(row_names))] if row_names else []
    for heading, column in zip(_texts(attributes.get("names")), node.value, strict=True):
        if "POSIXlt" in _texts(_pairs(column.attributes).get("class")):
            columns.append((heading, _clock_times(column)))
        elif _type(column) not in ("REAL", "INT", "LGL", "STR"):
            notes.append(f"the column {heading} is a list and was left out.")
        elif "dim" in _pairs(column.attributes):
            columns += _matrix(column, heading, notes)
        else:
            columns.append((heading, _vector(column, notes)))
    return columns


def _series(node: Any, label: str, notes: list[str]) -> Columns:
    """A matrix or vector, after its dates: an index, a regular calendar, or the names of its rows."""
    attributes = _pairs(node.attributes)
    columns = _matrix(node, label, notes)
    if "index" in attributes and "xts" in _texts(attributes.get("class")):
        return [("date", _xts_index(attributes, notes)), *columns]
    if "index" in attributes:
        return [("date", _vector(attributes["index"], notes)), *columns]
    if "tsp" in attributes:
        start, _, frequency = attributes["tsp"].value
        if frequency in (1, 2, 4, 12) and start > 1800:
            return [("date", _periods(start + np.arange(len(columns[0][1])) / frequency, frequency)), *columns]
    row_names = _texts(attributes["dimnames"].value[0]) if "dimnames" in attributes else []
    return [("", pa.array(row_names)), *columns] if row_names else columns


def _matrix(node: Any, label: str, notes: list[str]) -> Columns:
    attributes = _pairs(node.attributes)
    values = _vector(node, notes)
    shape = [int(size) for size in attributes["dim"].value] if "dim" in attributes else [len(values), 1]
    if len(shape) != 2 or shape[0] * shape[1] != len(values):
        return []
    rows, width = shape
    limits.check_shape(len(values), width, label)
    names = _texts(attributes["dimnames"].value[1]) if "dimnames" in attributes else []
    names = names or ([label] if width == 1 else [f"{label}_{c + 1}" for c in range(width)])
    return [(heading, values[c * rows : (c + 1) * rows]) for c, heading in enumerate(names)]


def _numbers(node: Any) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan))


def _vector(node: Any, notes: list[str]) -> pa.Array:
    if _type(node) == "STR":
        return pa.array([_text(item) for item in node.value], pa.string())
    attributes = _pairs(node.attributes)
    classes = _texts(attributes.get("class"))
    if "integer64" in classes:
        whole = np.asarray(node.value).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    numbers = pa.array(_numbers(node), from_pandas=True)
    if "factor" in classes:
        codes = pa.array(_numbers(node) - 1, from_pandas=True).cast(pa.int32())
        return pa.array(_texts(attributes["levels"]), pa.string()).take(codes)
    if "Date" in classes:
        return pa.array(np.floor(_numbers(node)), from_pandas=True).cast(pa.int32()).cast(pa.date32())
    if "POSIXct" in classes:
        return _instants(_numbers(node), "".join(_texts(attributes.get("tzone"))[:1]), notes)
    if "yearmon" in classes or "yearqtr" in classes:
        return _periods(_numbers(node), 12 if "yearmon" in classes else 4)
    return numbers.cast(pa.bool_()) if _type(node) == "LGL" else numbers


def _clock_times(node: Any) -> pa.Array:
    """What strptime() gives: a vector for each part, with years from 1900 and months from 0."""
    second, minute, hour, day, month, year = map(_numbers, node.value[:6])
    days = pd.to_datetime({"year": year + 1900, "month": month + 1, "day": day}, errors="coerce")
    moments = days + pd.to_timedelta(3600 * hour + 60 * minute + second, unit="s")
    return pa.array(moments.to_numpy().astype("datetime64[s]"), from_pandas=True)


def _xts_index(attributes: dict[str, Any], notes: list[str]) -> pa.Array:
    """Always in seconds. Older versions of xts keep the class and the zone on the matrix."""
    known = attributes | _pairs(attributes["index"].attributes)
    classes = _texts(known.get("tclass", known.get(".indexCLASS")))
    zone = "".join(_texts(known.get("tzone", known.get(".indexTZ")))[:1])
    seconds = _numbers(attributes["index"])
    if "yearmon" in classes or "yearqtr" in classes:
        months = (seconds + 43_200).astype("datetime64[s]").astype("datetime64[M]").astype(float)
        return month_ends(months + 2 * ("yearqtr" in classes))
    if "Date" in classes and not zone:  # midnight somewhere
        return _instants(np.round(seconds / 86_400) * 86_400, "UTC", notes)
    return _instants(seconds, zone, notes)


def _instants(seconds: np.ndarray, zone: str, notes: list[str]) -> pa.Array:
    """As the clock showed them in their own zone, where midnight may be the day before in UTC."""
    moments = pd.to_datetime(np.round(seconds), unit="s", utc=True).tz_convert(zone or "UTC").tz_localize(None)
    if not zone and (moments.dropna() != moments.dropna().normalize()).any():
        later = moments.ceil("D")
        eastern = moments.hour.nunique() <= 2 and (later.dayofweek > 4).sum() < (moments.dayofweek > 4).sum()
        moments = later if eastern else moments
        how = "midnights east of Greenwich, which puts them on weekdays" if eastern else "UTC"
        notes.append(f"its times have no zone and were read as {how}. If the days are wrong, save them as Date.")
    return pa.array(moments.to_numpy().astype("datetime64[s]"), from_pandas=True)


def _periods(years: np.ndarray, frequency: float) -> pa.Array:
    """2011.25 is April 2011, or its second quarter."""
    return month_ends(12 * (years - 1970) + 12 / frequency - 1)
