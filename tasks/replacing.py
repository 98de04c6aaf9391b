"""Puts a finished file in another's place. Windows refuses that while any program holds the old one."""

import os
import stat
import time
from contextlib import suppress
from pathlib import Path

from .errors import SpillnetError

_PAUSES = (0.05, 0.2, 0.5)  # a virus scanner or an indexer soon lets go


def held_open(path: object) -> SpillnetError:
    return SpillnetError(
        f"{path} is open in another program, or is not this account's to use. Close it there, and run the command "
        "again. Stored results are kept."
    )


def replace(partial: Path, target: Path) -> None:
    """If it fails, `target` is as it was."""
    is_read_only = target.is_file() and not target.is_symlink() and not target.stat().st_mode & stat.S_IWUSR
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            partial.replace(target)
            return
        if is_read_only:  # which Windows refuses to replace too
            with suppress(OSError):
                target.chmod(0o644)
    if is_read_only:
        with suppress(OSError):
            target.chmod(0o444)
    raise held_open(target)


def write_whole(target: Path, text: str) -> None:
    partial = target.with_name(f".{target.stem}-{os.getpid()}.partial")
    try:
        partial.write_text(text, "utf-8")
        replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
