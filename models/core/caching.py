"""Where compiled kernels are cached, and which process compiles them."""

import os
import stat
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

_Kernel = TypeVar("_Kernel")
_LONGEST_SECONDS = 120  # of waiting, in case the other process has been suspended


def private_cache() -> Path | None:
    """For when neither the installation nor the home folder can be written to.

    A cached kernel is code that we run, so a folder that another account made or can write to is not used.
    """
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


def in_turn(kernel: _Kernel) -> _Kernel:
    """While one process compiles the kernel, others wait and then read it from the cache."""
    dispatcher: Any = kernel
    folder = getattr(getattr(dispatcher, "stats", None), "cache_path", None)
    if folder is None:
        return kernel
    compile_now = dispatcher.compile
    name = f"{dispatcher.__module__.rpartition('.')[2]}.{dispatcher.__name__}.lock"

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock comes first, as it does for a kernel that another calls, or two threads could deadlock.
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # a time-out, or a file system without locks
                stack.enter_context(FileLock(Path(folder, name), _LONGEST_SECONDS))
            return compile_now(signature)

    dispatcher.compile = compile_in_turn
    return kernel
