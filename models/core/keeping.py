"""Keeps a seeded simulation beside the compiled kernels, so that it runs once for an installation."""

import hashlib
import io
import threading
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from .arrays import Floats, cache_folder

_Simulation = TypeVar("_Simulation", bound=Callable[..., Floats])


def kept(simulate: _Simulation) -> _Simulation:
    """Its result must depend only on its arguments, which are numbers, and on its own file."""
    one_at_a_time = threading.Lock()  # threads that want the same result would each simulate it

    @cache
    def found(*arguments: Any) -> Floats:
        path = _path(simulate, arguments)
        if (values := _read(path)) is None:
            values = simulate(*arguments)
            _write(path, values)
        return values

    @wraps(simulate)
    def wrapper(*arguments: Any) -> Floats:
        with one_at_a_time:
            return found(*arguments)

    return cast(_Simulation, wrapper)


def _path(simulate: Callable[..., Floats], arguments: tuple[Any, ...]) -> Path | None:
    source, folder = Path(simulate.__code__.co_filename), cache_folder()
    if folder is None or not source.is_file():
        return None
    given = f"{np.__version__} {[float(argument) for argument in arguments]}".encode()
    return folder / f"{simulate.__name__}-{hashlib.sha256(source.read_bytes() + given).hexdigest()[:16]}.npz"


def _read(path: Path | None) -> Floats | None:
    """Reading a zip file's member whole verifies its checksum. Damage can raise nearly any error."""
    if path is not None:
        with suppress(Exception), zipfile.ZipFile(path) as archive:
            return np.asarray(np.load(io.BytesIO(archive.read("values.npy"))))
    return None


def _write(path: Path | None, values: Floats) -> None:
    if path is not None:
        partial = path.with_name(f"{uuid.uuid4().hex}.npz")
        with suppress(OSError):
            try:
                np.savez(partial, values=values)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
