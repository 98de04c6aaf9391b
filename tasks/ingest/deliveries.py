"""A source's content, fetched and not yet read. Reading is skipped when nothing has changed."""

import glob
import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config.sources import ReadingOptions, SourceOptions
from ..errors import SourceError
from ..text import digest, suggestion
from .assembling import assemble
from .batch import Batch
from .files.limits import check_size
from .files.reading import read_file


@dataclass(frozen=True)
class Delivery:
    content_hash: str
    read: Callable[[], Batch]


def reading_hash(options: SourceOptions) -> str:
    """Of the options that decide which numbers a content yields."""
    chosen = {*ReadingOptions.model_fields, "derived"} - {"start", "end", "duplicates"}
    return digest(options.model_dump(mode="json", include=chosen, exclude_defaults=True))


def from_contents(
    files: Sequence[tuple[str, bytes]], options: ReadingOptions, *, name_by_file: bool = False
) -> Delivery:
    def read() -> Batch:
        readings = (reading for name, content in files for reading in read_file(content, name, options))
        return assemble(readings, options, name_by_file=name_by_file)

    return Delivery(digest([(name, hashlib.sha256(content).hexdigest()) for name, content in files]), read)


def portable(path: str, folder: Path) -> Path:
    """Backslashes part folders on every system, unless a file really has one in its name."""
    return Path(path if (folder / path).exists() else path.replace("\\", "/")).expanduser()


def from_path(pattern: str, folder: Path, options: ReadingOptions) -> Delivery:
    given = portable(pattern, folder)
    path, is_glob = folder / given, False
    if path.is_dir():
        raise SourceError(f"{path} is a folder. Name a file, or a glob such as {given / '*.csv'}.")
    paths = [path]
    if not path.exists():
        is_glob = re.search(r"[*?[]", pattern) is not None
        matches = glob.glob(str(given), root_dir=folder, recursive=True) if is_glob else []  # noqa: PTH207
        # Excel keeps a ~$ file beside one that is open.
        paths = [p for p in sorted(folder / match for match in matches) if p.is_file() and not p.name.startswith("~$")]
    if not paths:
        nearby = suggestion(path.name, [p.name for p in path.parent.glob("*")]) if not is_glob else ""
        hint = nearby if nearby.startswith("Did") else "Correct the source's `path`, which starts at the configuration."
        raise SourceError(f"There is no file {path}. {hint}")
    for file in paths:
        check_size(file.stat().st_size, file.name)
    return from_contents([(file.name, file.read_bytes()) for file in paths], options, name_by_file=is_glob)
