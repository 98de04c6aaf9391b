"""Keeps a user's SQL from damaging files, which a database opened read-only does not.

DuckDB's own switch for external access would stop reading too. So settings that name files are locked, and the few
statements that write to one are checked.
"""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path

import duckdb

from ..errors import ConfigError
from ..workspace import Workspace
from .database import Connection

_LOCKED = r"director|_path|output|log|profil|extension|secret|lock_conf|allow|access|filesystems"
_FREE = ["search_path", "file_search_path", "explain_output"]
_REFUSED = r"\b(install \S|update extensions|import database|pragma \W?import_database)"
_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/null")


def confine(connection: Connection, workspace: Workspace, query: str, parameters: Mapping[str, object]) -> None:
    """Call it before running `query`, on a connection that is closed afterwards."""
    for words in _statements(query):
        _check(words, workspace, parameters)
    names = [name for (name,) in connection.execute("select name from duckdb_settings()").fetchall()]
    free = [name for name in names if name in _FREE or not re.search(_LOCKED, name)]
    connection.execute("set allowed_configs = ?", [free])
    connection.execute("set allow_persistent_secrets = false; set lock_configuration = true")


def _statements(query: str) -> Iterator[list[str]]:
    """Each as DuckDB's tokens, whose places are counted in bytes."""
    content = query.encode()
    tokens = [*duckdb.tokenize(query), (len(content), None)]
    words = (
        content[start:end].decode().strip()
        for (start, kind), (end, _) in pairwise(tokens)
        if kind != duckdb.token_type.comment
    )
    return (list(statement) for is_end, statement in groupby(words, lambda word: word == ";") if not is_end)


def _check(words: list[str], workspace: Workspace, parameters: Mapping[str, object]) -> None:
    lowered = [word.lower() for word in words]
    starts = range(len(words)) if lowered[0] in ("explain", "force") else [0]
    for start in starts:
        if re.match(_REFUSED, " ".join(lowered[start : start + 2])):
            raise ConfigError("`spillnet sql` is read-only: it installs no extension and imports no database.")
        if lowered[start] == "attach" and not re.search(r"[(,] read_only (true )?[,)]", " ".join(lowered)):
            first = next((at for at, word in enumerate(words) if word.endswith("'")), len(words))
            _refuse_own(_file_named(words[first:], parameters), workspace, "Attach it with (READ_ONLY).")
        if lowered[start : start + 2] == ["export", "database"]:
            at = lowered.index("to") + 1 if lowered[start + 3 : start + 4] == ["to"] else start + 2
            _require_new(words[at:], workspace, parameters)
    for at in _copy_targets(lowered):
        _require_new(words[at:], workspace, parameters)


def _copy_targets(words: list[str]) -> Iterator[int]:
    """A COPY can also stand inside WITH, EXPLAIN and PREPARE."""
    for start in (at for at, word in enumerate(words) if word == "copy"):
        depth = 0
        for at in range(start + 1, len(words)):
            depth += (words[at] == "(") - (words[at] == ")")
            if depth == 0 and words[at] == "to":
                yield at + 1
            if depth < 0 or (depth == 0 and words[at] in ("to", "from", ",")):
                break


def _require_new(words: list[str], workspace: Workspace, parameters: Mapping[str, object]) -> None:
    name = _file_named(words, parameters)
    if {word.strip("'\"").lower() for word in words} & {"filename_pattern", "file_extension"}:
        raise ConfigError("`spillnet sql` must know what it writes to. Leave out FILENAME_PATTERN and FILE_EXTENSION.")
    if name in _STREAMS:
        return
    _refuse_own(name, workspace, "Copy to a new file.")
    path = Path(name).expanduser()
    if os.path.lexists(path) and (not path.is_dir() or any(path.iterdir())):
        raise ConfigError(f"`spillnet sql` is read-only, and {name} exists. Copy to a new file, or delete that one.")


def _file_named(words: list[str], parameters: Mapping[str, object]) -> str:
    first, second, *_ = *words, "", ""
    if first == "$" and second in parameters:
        return str(parameters[second])
    if re.fullmatch(r"'([^']|'')*'|\"([^\"]|\"\")*\"", first) and not second.startswith("'"):
        return first[1:-1].replace(first[0] * 2, first[0])
    if first.lower() == "stdout" and second != ".":
        return _STREAMS[0]
    raise ConfigError("`spillnet sql` must know what it writes to. Name the file in single quotes: 'new.csv'.")


def _refuse_own(name: str, workspace: Workspace, remedy: str) -> None:
    if re.match(r"\w\w+:", name):
        raise ConfigError(f"`spillnet sql` writes only to plain paths, and {name} is none. {remedy}")
    if workspace.owns(Path(name).expanduser()):
        raise ConfigError(f"`spillnet sql` is read-only, and {name} is the workspace's own. {remedy}")
