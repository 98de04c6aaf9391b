"""Opens a file by what it holds, whatever its extension says."""

import datetime as dt
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import listing, suggestion
from . import limits
from .delimited import read_delimited
from .grid import EXACT, Grid

_DEEPEST = 3  # archives within archives
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".gz", ".zip")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def unpacked(content: bytes, name: str, options: ReadingOptions, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    """The file itself or, for an archive, the data files in it."""
    if depth > _DEEPEST:
        raise SourceError(f"{name} holds archives within archives. Unpack it first.")
    try:
        if content.startswith(b"\x1f\x8b"):
            inner = gzip.GzipFile(fileobj=io.BytesIO(content))
            pieces, size = [], 0
            while piece := inner.read(1 << 24):
                limits.check_size(size := size + len(piece), name, "unzips to")
                pieces.append(piece)
            yield from unpacked(b"".join(pieces), name, options, depth + 1)
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(content))
            limits.check_size(sum(entry.file_size for entry in archive.infolist()), name, "unzips to")
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield name, content
                return
            for member in _members(archive.namelist(), name, options.member if depth == 0 else None):
                yield from unpacked(archive.read(member), f"{name}/{member}", options, depth + 1)
        else:
            yield name, content
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise SourceError(f"{name} is damaged, incomplete or locked ({error}). Download or save it again.") from None


def _members(names: list[str], archive: str, wanted: str | None) -> list[str]:
    files = sorted(n for n in names if not n.endswith("/") and not PurePosixPath(n).name.startswith((".", "~$")))
    if wanted is not None:
        if chosen := [name for name in files if name == wanted or fnmatchcase(name, wanted)]:
            return chosen
        raise SourceError(f"{archive} has no member '{wanted}'. {suggestion(wanted, files)}")
    if not files:
        raise SourceError(f"{archive} is an empty archive.")
    return [name for name in files if name.lower().endswith(_DATA_SUFFIXES)] or files


def tables(content: bytes, name: str, options: ReadingOptions) -> dict[str, Callable[[], Grid]]:
    """A workbook's sheets by name (only `sheet`, if given), or a file's one table under ""."""
    if content.startswith(b"PAR1"):
        return {"": lambda: _parquet(content, name)}
    if not content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return {"": lambda: read_delimited(content, name, options)}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise SourceError(f"{name} is a damaged or password-protected workbook ({error}). Save it again.") from None
    sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if options.sheet is not None:
        wanted = str(options.sheet)
        named = [sheet for sheet in sheets if sheet.strip().casefold() == wanted.strip().casefold()]
        numbered = sheets[options.sheet - 1 : options.sheet] if isinstance(options.sheet, int) else []
        if not (named or numbered):
            raise SourceError(f"{name} has no sheet '{wanted}'. Its sheets are: {listing(sheets, 20)}.")
        sheets = named or numbered

    def opener(sheet: str) -> Callable[[], Grid]:
        return lambda: _sheet(workbook, sheet, name)

    return {sheet: opener(sheet) for sheet in sheets}


def _sheet(workbook: CalamineWorkbook, sheet: str, name: str) -> Grid:
    found = workbook.get_sheet_by_name(sheet)
    rows, columns = found.end or (0, 0)
    limits.check_shape(rows * columns, columns, name)
    texts = [[_cell_text(cell) for cell in row] for row in found.to_python(skip_empty_area=False)]
    grid = Grid.of(f"{name} [{sheet}]", [pa.array(texts, pa.large_list(pa.large_string()))])
    grid.facts["format"] = f"workbook, sheet {sheet}"
    return grid


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
        return text + EXACT if "." in text and "e" not in text else text
    return cell.isoformat()[:10] if isinstance(cell, dt.date) else str(cell)


def _parquet(content: bytes, name: str) -> Grid:
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        shape = file.metadata
        limits.check_shape(shape.num_rows * shape.num_columns, shape.num_columns, name)
        header = ["" if label.startswith("__index_level_") else label for label in file.schema_arrow.names]
        batches = file.iter_batches(max(1, 2_000_000 // max(len(header), 1)))
        grid = Grid.of(name, (rows for part in ([pa.array([header])], map(_as_rows, batches)) for rows in part))
    except (pa.ArrowException, OSError) as error:
        raise SourceError(f"{name} is not a readable Parquet table ({str(error)[:200]}).") from None
    grid.facts["format"] = "Parquet"
    return grid


def _as_rows(batch: pa.RecordBatch) -> pa.Array:
    columns = []
    for column in batch.columns:
        text = column.cast(pa.string())
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            text = pc.replace_substring_regex(text, r"^(-?\d+\.\d{3})$", rf"\1{EXACT}")
        columns.append(text)
    order = np.arange(batch.num_rows)[:, None] + batch.num_rows * np.arange(len(columns))
    starts = np.arange(batch.num_rows + 1) * len(columns)
    return pa.LargeListArray.from_arrays(starts, pa.concat_arrays(columns).take(order.ravel()))
