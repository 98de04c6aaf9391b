"""Opens a file by what it holds, whatever its extension says."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...config.sources import ReadingOptions
from ...errors import SourceError
from ...text import listing, suggestion
from . import limits
from .delimited import read_delimited
from .grid import Grid, cell_text
from .matlab import is_matlab, matlab_tables
from .r_data import is_r, r_tables
from .stata import is_stata, read_stata
from .typed import BATCH_CELLS, grid_of_batches, readable

_DEEPEST = 3  # archives within archives
_DATA_SUFFIXES = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".gz",
    ".zip",
    ".bz2",
    ".xz",
    ".rds",
    ".rdata",
    ".rda",
    ".dta",
    ".mat",
)
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_DAMAGE = (zipfile.BadZipFile, lzma.LZMAError, zlib.error, OSError, EOFError, RuntimeError, ValueError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def unpacked(content: bytes, name: str, options: ReadingOptions, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    """The file itself or, for an archive, the data files in it."""
    if depth > _DEEPEST:
        raise SourceError(f"{name} holds archives within archives. Unpack it first.")
    try:
        if opener := next((opener for mark, opener in _COMPRESSIONS.items() if re.match(mark, content)), None):
            inner = opener(io.BytesIO(content))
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
    except _DAMAGE as error:
        raise SourceError(f"{name} is damaged, incomplete or locked ({error}). Download or save it again.") from None


def _members(names: list[str], archive: str, wanted: str | None) -> list[str]:
    files = sorted(n for n in names if not n.endswith("/") and not PurePosixPath(n).name.startswith((".", "~$")))
    if wanted is not None:
        pattern = wanted.replace("\\", "/")
        slashed = {name: name.replace("\\", "/") for name in files}
        if chosen := [name for name, own in slashed.items() if own == pattern or fnmatchcase(own, pattern)]:
            return chosen
        raise SourceError(f"{archive} has no member '{wanted}'. {suggestion(wanted, files)}")
    if not files:
        raise SourceError(f"{archive} is an empty archive.")
    return [name for name in files if name.lower().endswith(_DATA_SUFFIXES)] or files


def tables(content: bytes, name: str, options: ReadingOptions) -> dict[str, Callable[[], Grid]]:
    """A workbook's sheets or a workspace's objects by name (only `sheet`, if given), or one table under ""."""
    if content.startswith(b"PAR1"):
        return {"": lambda: _parquet(content, name)}
    if is_stata(content):
        return {"": lambda: read_stata(content, name)}
    if is_r(content):
        found = r_tables(content, name)
    elif is_matlab(content):
        found = matlab_tables(content, name, options)
    elif content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        found = _sheets(content, name)
    else:
        return {"": lambda: read_delimited(content, name, options)}
    if options.sheet is None:
        return found
    wanted = str(options.sheet)
    exact = [sheet for sheet in found if sheet == wanted]
    named = exact or [sheet for sheet in found if sheet.strip().casefold() == wanted.strip().casefold()]
    numbered = list(found)[options.sheet - 1 : options.sheet] if isinstance(options.sheet, int) else []
    if not (named or numbered):
        raise SourceError(f"{name} has no sheet '{wanted}'. Its sheets are: {listing(found, 20)}.")
    return {sheet: found[sheet] for sheet in named or numbered}


def _sheets(content: bytes, name: str) -> dict[str, Callable[[], Grid]]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise SourceError(f"{name} is a damaged or password-protected workbook ({error}). Save it again.") from None
    sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {sheet: partial(_sheet, workbook, sheet, name) for sheet in sheets}


def _sheet(workbook: CalamineWorkbook, sheet: str, name: str) -> Grid:
    with readable(name, "workbook"):
        found = workbook.get_sheet_by_name(sheet)
        rows, columns = found.end or (0, 0)
        limits.check_shape(rows * columns, columns, name)
        cells = found.to_python(skip_empty_area=False)
    texts = [[cell_text(cell) for cell in row] for row in cells]
    grid = Grid.of(f"{name} [{sheet}]", [pa.array(texts, pa.large_list(pa.large_string()))])
    grid.facts["format"] = f"workbook, sheet {sheet}"
    return grid


def _parquet(content: bytes, name: str) -> Grid:
    with readable(name, "Parquet table"):
        file = pq.ParquetFile(io.BytesIO(content))
        shape = file.metadata
        limits.check_shape(shape.num_rows * shape.num_columns, shape.num_columns, name)
        header = ["" if label.startswith("__index_level_") else label for label in file.schema_arrow.names]
        batches = file.iter_batches(max(1, BATCH_CELLS // max(len(header), 1)))
        grid = grid_of_batches(name, header, (batch.columns for batch in batches))
    grid.facts["format"] = "Parquet"
    return grid
