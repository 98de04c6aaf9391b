"""Numbers and letters by which vendors mean something other than a value."""

import string
from collections.abc import Callable

import numpy as np

from ....models.core.arrays import Floats
from ...config.kinds import DEAD_AT_ZERO
from . import words
from .layout import Layout
from .table import Table

_FRENCH_MISSING = ["-99.99", "-999"]
_CRSP_MISSING = (-44, -55, -66, -77, -88, -99)
_CRSP_RETURNS = ("ret", "retx", "dlret", "dlretx", "dlyret", "mthret")
_CRSP_PRICES = ("prc", "altprc", "dlprc", "dlyprc", "mthprc", "bidlo", "askhi")
_NINES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -9999999, -8888, -88888)
_HIGH_NINES = (999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.99, 999999, 9999999, 99999999, 999999999)
_FAR = 10  # times a column's largest other value


def is_french(table: Table) -> bool:
    return any(mark in cell for cell in table.header[:, :3].ravel() for mark in ("CRSP", "Mkt-RF", "-99.99"))


def is_crsp(table: Table) -> bool:
    return not {"permno", "lpermno", "permco"}.isdisjoint(table.meanings)


def missing_markers(table: Table, layout: Layout) -> list[str]:
    """The source's own, and those of the vendor whose layout this is."""
    markers = table.options.missing + _FRENCH_MISSING * is_french(table)
    fields = {table.meanings[c] for c in layout.columns}
    if fields.intersection(_CRSP_RETURNS) or (is_crsp(table) and table.options.kind == "return"):
        markers += list(string.ascii_uppercase)
    elif table.options.kind == "return":
        markers += ["B", "C"]
    return markers


def decode(values: Floats, table: Table, layout: Layout, place: Callable[[int], str]) -> None:
    """Corrects `values`, a cell for each of the layout's rows and columns, in place."""
    columns = layout.columns[:1] if table.transposed else layout.columns  # one date's values are no series
    width = len(columns)
    suspects = np.flatnonzero((values <= 0) | (values >= min(_HIGH_NINES)))
    coded = suspects[np.isin(values[suspects], (*_CRSP_MISSING, *_NINES, *_HIGH_NINES))]
    quotes = [i for i, c in enumerate(columns) if _holds_crsp_prices(table, c)]
    absent = []
    for i in np.unique(coded % width).tolist():
        codes = _codes_among(values[i::width], table, columns[i], signed_prices=i in quotes)
        absent.append(i + width * np.flatnonzero(np.isin(values[i::width], codes)))
    if absent and len(gone := np.concatenate(absent)):
        table.grid.notes.append(
            f"{values[gone[0]]:.10g} ({place(int(gone[0]))}) was taken for a vendor's code for no value: "
            f"{len(gone):,} such in all."
        )
        values[gone] = np.nan
    signed = suspects[np.isin(suspects % width, quotes)] if quotes else suspects[:0]
    midpoints = signed[values[signed] < 0]
    values[midpoints] *= -1
    values[signed[values[signed] == 0]] = np.nan
    if len(midpoints):
        table.grid.notes.append(
            f"CRSP marks the midpoint of bid and ask with a minus sign, which was dropped: "
            f"{place(int(midpoints[0]))}, {len(midpoints):,} in all."
        )


def _holds_crsp_prices(table: Table, column: int) -> bool:
    if table.meanings[column] in _CRSP_PRICES or words.tokens(table.headings[column])[-1:] == ["prc"]:
        return table.options.kind not in ("return", "change")
    return (
        is_crsp(table) and table.options.kind in ("price", "market_cap") and table.meanings[column] not in words.RETURN
    )


def _codes_among(column: Floats, table: Table, position: int, *, signed_prices: bool) -> list[float]:
    """A code counts only where it cannot be a value: far from all the others, or of an impossible sign."""
    kind = table.options.kind
    others = column[np.isfinite(column) & ~np.isin(column, (*_CRSP_MISSING, *_NINES, *_HIGH_NINES))]
    largest = float(np.abs(others).max()) if len(others) else np.inf
    codes: list[float] = [code for code in (*_NINES, *_HIGH_NINES) if abs(code) > _FAR * largest]
    if signed_prices:
        return codes
    if kind in DEAD_AT_ZERO:
        return [*codes, -99, *_NINES]
    if kind == "return":  # nothing loses more than all
        codes += [code for code in _NINES if code < -100 or code == -99.99]
    elif kind != "change" and len(others) and others.min() >= 0:
        codes += [code for code in _NINES if code <= -999]
    fractions = len(others) > 0 and np.quantile(np.abs(others), 0.9) < 0.5
    if (table.meanings[position] in _CRSP_RETURNS and is_crsp(table)) or (kind == "return" and fractions):
        return [*codes, *_CRSP_MISSING]
    return [*codes, -99] if _FAR * largest < 99 else codes
