"""Finished jobs wait on disk as Parquet. That bounds memory, and a crash does not lose them."""

import shutil
import zlib
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from .rows import Rows

_SEAL = "checksums"
_QUICKLY: dict[str, Any] = {"store_schema": False, "write_statistics": False, "compression": "none"}


def stage(rows: Rows, folder: Path) -> int:
    """Write a job's tables. The folder appears whole or not at all."""
    partial = folder.with_suffix(".partial")
    for stale in (partial, folder):
        shutil.rmtree(stale, ignore_errors=True)
    partial.mkdir(parents=True)
    for name, table in rows.take().items():
        repeated = [column for column in table.column_names if column not in ("weight", "value", "statistic")]
        pq.write_table(table, partial / f"{name}.parquet", use_dictionary=repeated, **_QUICKLY)
    (partial / _SEAL).write_bytes(_checksums(partial))
    partial.rename(folder)
    return sum(path.stat().st_size for path in folder.iterdir())


def is_staged(folder: Path) -> bool:
    """A job whose files were damaged, as by a power cut before they reached the disk, is simply run again."""
    try:
        return (folder / _SEAL).read_bytes() == _checksums(folder)
    except OSError:
        return False


def _checksums(folder: Path) -> bytes:
    return repr({path.name: zlib.crc32(path.read_bytes()) for path in sorted(folder.glob("*.parquet"))}).encode()


def staged_files(folders: list[Path], table: str) -> list[str]:
    """Paths for read_parquet, which takes each as a glob."""
    paths = (folder / f"{table}.parquet" for folder in folders)
    return ["".join(f"[{c}]" if c in "*?[" else c for c in str(path)) for path in paths if path.exists()]
