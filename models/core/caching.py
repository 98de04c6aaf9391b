"""A place for compiled kernels when neither the installation nor the home folder can be written to."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def private_cache() -> Path | None:
    """A cached kernel is code that we run, so a folder that another account made or can write to is not used."""
    with suppress(OSError):
        if sys.platform == "win32":  # where each account has its own temporary folder
            folder = Path(tempfile.gettempdir(), "spillnet-kernels")
            folder.mkdir(exist_ok=True)
            return folder
        else:
            folder = Path(tempfile.gettempdir(), f"spillnet-kernels-{os.geteuid()}")
            folder.mkdir(0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.geteuid() and status.st_mode == stat.S_IFDIR | 0o700:
                return folder
    return None
