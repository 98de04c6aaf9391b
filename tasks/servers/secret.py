"""The workspace's secret, with which another account may use its servers."""

import os
import secrets
import stat
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock

_SHORTEST = 20


def read_secret(path: Path) -> str | None:
    """None unless the file is this account's, and closed to all others."""
    with suppress(OSError, ValueError), path.open(encoding="ascii") as file:
        if _is_private(os.fstat(file.fileno())) and len(secret := file.read().strip()) >= _SHORTEST:
            return secret
    return None


def ensure_secret(path: Path) -> None:
    """One that others could read is replaced. Where no file can be private, there is none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if read_secret(path):
            return
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=path.name)
        partial = Path(name)
        with suppress(OSError, subprocess.SubprocessError):
            with os.fdopen(descriptor, "w", encoding="ascii") as file:
                _close_to_others(partial)
                if _is_private(os.fstat(descriptor)):
                    file.write(secrets.token_urlsafe(32))
            partial.replace(path)
        partial.unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # its access list is set when the file is made
        return True
    else:
        return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def _close_to_others(path: Path) -> None:
    """Windows ignores a file's mode, and gives it the folder's access list."""
    if sys.platform == "win32":
        program = Path(os.environ["SYSTEMROOT"], "System32", "icacls.exe")
        grant = f"{psutil.Process().username()}:F"
        subprocess.run([program, path, "/inheritance:r", "/grant:r", grant], check=True, capture_output=True)
