"""Where compiled kernels are cached, when they are out of date, and which process compiles them."""

import os
import stat
import sys
import tempfile
import zlib
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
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


def _folder_of(kernel: object) -> str | None:
    return getattr(getattr(kernel, "stats", None), "cache_path", None)


def watching_imports(kernel: _Kernel) -> _Kernel:
    """numba's cache watches only the kernel's own file, though the code that it calls is compiled into it."""
    dispatcher: Any = kernel
    if _folder_of(kernel) is not None:
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _checksums(dispatcher.__module__))
    return kernel


@cache
def _checksums(module: str) -> dict[str, int]:
    """Of the modules in its package that it imports, or takes a function or class from, at any depth."""
    package = module.partition(".")[0] + "."
    found: dict[str, int] = {}
    waiting = [module]
    while waiting:
        for value in vars(sys.modules[waiting.pop()]).values():
            name = value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
            if name.startswith(package) and name != module and name not in found:
                found[name] = zlib.crc32(Path(str(sys.modules[name].__file__)).read_bytes())
                waiting.append(name)
    return found


def in_turn(kernel: _Kernel) -> _Kernel:
    """While one process compiles the kernel, others wait and then read it from the cache."""
    dispatcher: Any = kernel
    folder = _folder_of(kernel)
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
