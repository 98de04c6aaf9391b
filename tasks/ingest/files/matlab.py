"""Makes tables of a .mat file's variables: dates, matrices and names belong together by their lengths."""

import json
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import listing
from . import words
from .dates import is_date
from .grid import Grid, cell_text
from .matlab_variables import read_variables
from .typed import Columns, grid_of_columns, readable

Arrays = dict[str, np.ndarray]
_DATENUMS = (690_000, 800_000)  # 1889 to 2190


def is_matlab(content: bytes) -> bool:
    return content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def matlab_tables(content: bytes, name: str, options: ReadingOptions) -> dict[str, Callable[[], Grid]]:
    with readable(name, "MATLAB file"):
        variables = read_variables(content, name)
    scopes: dict[str, Arrays] = {}
    for path, array in variables.arrays.items():
        scope, _, label = path.rpartition(".")
        if array.size:
            scopes.setdefault(scope, {})[label] = array
    found: dict[str, Callable[[], Grid]] = {}
    for scope, own in scopes.items():
        # A struct of series may leave its dates outside.
        shared = {label: array for label, array in scopes.get("", {}).items() if _are_dates(label, array)}
        arrays = own if any(_are_dates(*item) for item in own.items()) else shared | own
        for label, members in _groups(arrays).items():
            title = ".".join(filter(None, (scope, label))) or "vectors"
            found[title] = partial(_grid, f"{name} [{title}]", arrays, members, variables.unread, options)
    if not found or (variables.unread and not any(map(_has_dates, scopes.values()))):
        objects = f" These cannot be read: {listing(variables.unread)}." if variables.unread else ""
        raise SourceError(
            f"{name} holds no matrix with dates.{objects} Save a table with writetable(), or datetimes as datenum()."
        )
    return found


def _is_vector(array: np.ndarray) -> bool:
    return 1 in array.shape


def _are_dates(label: str, array: np.ndarray) -> bool:
    if not _is_vector(array):
        return False
    if array.dtype == object:
        return all(is_date(str(cell)) for cell in array.ravel()[-5:])
    headed = words.word(label) in words.DATE and words.word(label) != "data"  # here it is English, not Italian
    ordered = bool(
        (np.diff(array.ravel().astype(float)) >= 0).all() or (np.diff(array.ravel().astype(float)) <= 0).all()
    )
    spans = (_DATENUMS, (18_000_101, 22_001_231))
    return headed or (
        array.size > 1 and ordered and any(low < array.min() and array.max() < high for low, high in spans)
    )


def _has_dates(arrays: Arrays) -> bool:
    return any(_are_dates(label, array) or _are_dates("", array[:, :1]) for label, array in arrays.items())


def _groups(arrays: Arrays) -> dict[str, list[str]]:
    """The variables of each table. Every matrix makes one, and vectors join the only one of their length."""
    matrices = [label for label, array in arrays.items() if not _is_vector(array)]
    groups = {label: [label] for label in matrices}
    for size in dict.fromkeys(array.size for label, array in arrays.items() if _are_dates(label, array)):
        fitting = [label for label in matrices if size in arrays[label].shape]
        widths = {width for label in fitting for width in arrays[label].shape}
        vectors = [
            label
            for label, array in arrays.items()
            if _is_vector(array) and array.size == size and not _are_dates(label, array)
            if array.dtype != object or not fitting or len(widths) > 1
        ]
        if len(fitting) == 1:
            groups[fitting[0]] += vectors
        elif vectors:
            groups[vectors[0]] = vectors
    return groups


def _grid(name: str, arrays: Arrays, members: list[str], unread: list[str], options: ReadingOptions) -> Grid:
    first = arrays[members[0]]
    with readable(name, "MATLAB table"):
        if first.dtype == object and not _is_vector(first) and not _dates_for(name, arrays, first, options):
            rows = [[cell_text(cell) for cell in row] for row in first]  # a sheet, as xlsread gives it
            grid = Grid.of(name, [pa.array(rows, pa.list_(pa.string()))])
        else:
            grid = grid_of_columns(name, _columns(name, arrays, members, options))
    grid.facts["format"] = f"MATLAB, from {listing(members)}"
    if unread:
        grid.notes.append(f"{name}: these variables are not plain arrays and were left out: {listing(unread)}.")
    return grid


def _dates_for(name: str, arrays: Arrays, matrix: np.ndarray, options: ReadingOptions) -> str | None:
    sizes = [matrix.size] if _is_vector(matrix) else matrix.shape
    fitting = [label for label, array in arrays.items() if array.size in sizes and _are_dates(label, array)]
    if options.date_column in fitting:
        return str(options.date_column)
    numeric = [label for label in fitting if arrays[label].dtype != object and words.word(label) not in words.CALENDAR]
    if any(not np.array_equal(arrays[label].ravel(), arrays[numeric[0]].ravel()) for label in numeric[1:]):
        choices = " or ".join(f"date_column = {json.dumps(label)}" for label in numeric)
        raise SourceError(f"{name} fits several vectors of dates. Choose one: {choices}.")
    return next(iter(numeric or fitting), None)


def _columns(name: str, arrays: Arrays, members: list[str], options: ReadingOptions) -> Columns:
    dates = _dates_for(name, arrays, arrays[members[0]], options)
    columns: Columns = []
    if dates is not None:
        parts = [label for label in arrays if words.word(label) in words.CALENDAR and label != dates]
        parts = [label for label in parts if arrays[label].size == arrays[dates].size]
        named = dates == options.date_column or words.word(dates) in words.DATE
        columns.append((dates if named else "date", _column(arrays[dates])))
        columns += [(label, _column(arrays[label])) for label in parts]
    for label in members:
        array = arrays[label]
        if _is_vector(array):
            columns.append((label, _column(array)))
            continue
        if dates is not None and _runs_across(array, arrays[dates]):
            array = array.T
        headings = _headings(label, array, arrays, dated=dates is not None)
        columns += [(heading, _column(array[:, c])) for c, heading in enumerate(headings)]
    return columns


def _runs_across(matrix: np.ndarray, dates: np.ndarray) -> bool:
    """A square matrix runs the way that its dates do."""
    return bool(len(matrix) != dates.size or (matrix.shape[1] == dates.size and len(dates) == 1))


def _headings(label: str, matrix: np.ndarray, arrays: Arrays, *, dated: bool) -> list[str]:
    """From a list of as many texts. Without a vector of dates, the matrix may begin with its own."""
    width = matrix.shape[1]
    lead = [] if dated or not _are_dates("", matrix[:, :1]) else ["date"]
    lists = {
        own: [str(cell) for cell in array.ravel()]
        for own, array in arrays.items()
        if array.dtype == object and _is_vector(array) and not _are_dates(own, array)
    }
    fitting = [own for own, texts in lists.items() if len(set(texts)) == len(texts) in (width, width - len(lead))]
    fitting.sort(key=lambda own: not any(mark in own.lower() for mark in ("name", "tick", "head", "label", "col")))
    if fitting:
        return (lead + lists[fitting[0]])[-width:]
    return lead + [f"{label}_{c + 1}" for c in range(len(lead), width)]


def _column(array: np.ndarray) -> pa.Array:
    if array.dtype == object:
        return pa.array([cell_text(cell) for cell in array.ravel()], pa.string())
    return pa.array(array.ravel().astype(array.dtype.newbyteorder("=")), from_pandas=True)
