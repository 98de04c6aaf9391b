"""What the report makes of stored results is kept on disk, and made again only when those results change."""

import json
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ..errors import SpillnetError
from ..replacing import write_whole
from ..text import digest
from ..version import code_version
from ..warehouse.database import Connection

_Kept = TypeVar("_Kept")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)  # each takes milliseconds to build


def state_of(connection: Connection, study: str) -> str:
    """It changes with the study's results, its variants' results, the doubts about its data, and our code."""
    runs = "select run_id from store.studies where ? in (study, parent) order by all"
    suspects = "from suspect_spans where study = ? order by all"
    rows = [connection.execute(query, [study]).fetchall() for query in (runs, suspects)]
    return digest(code_version(), repr(rows))


def kept(path: Path, state: str, kind: type[_Kept], make: Callable[[], _Kept]) -> _Kept:
    """What `path` holds, if that is whole and was made in this `state`. Otherwise it is made and written there."""
    adapter: TypeAdapter[_Kept] = _adapter(kind)
    with suppress(OSError, UnicodeDecodeError):
        seal, _, text = path.read_text("utf-8").partition("\n")
        if seal == _seal(state, text):
            return adapter.validate_python(json.loads(text))
    made = make()
    text = json.dumps(adapter.dump_python(made), default=str)
    with suppress(OSError, SpillnetError):  # another program holds it, or `spillnet report` is run by a mere reader
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, f"{_seal(state, text)}\n{text}")
    return made


def _seal(state: str, text: str) -> str:
    return f"{state} {zlib.crc32(text.encode())}"
