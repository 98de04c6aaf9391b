"""Array aliases and the settings every compiled kernel uses."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .caching import in_turn, private_cache, watching_imports
from .linking import LinkOnlyCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums vectorise only with reassociation. The flags that assume no NaN stay off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}


def _compile(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # the installation and the home folder are read-only
        folder = private_cache()
    settings: Any = numba.config
    usual = settings.CACHE_DIR
    settings.CACHE_DIR = str(folder or "")
    try:
        return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        settings.CACHE_DIR = usual


def cache_folder() -> Path | None:
    """Where this package's kernels are cached, if anywhere."""
    probe: Any = _compile(private_cache)  # never called, so never compiled
    return Path(probe.stats.cache_path) if probe.stats.cache_path else None


def kernel(function: _Function) -> _Function:
    """Compile a function, cached and free of the GIL."""
    return in_turn(watching_imports(_compile(function)))


def step(function: _Function) -> _Function:
    """Compile a kernel's inner step, which allocates nothing and is called only by other kernels.

    Without reference counts and Python wrappers it runs and compiles faster.
    """
    return cast(_Function, numba.njit(**_OPTIONS, **_INNER)(function))


def inlined(function: _Function) -> _Function:
    """A step that is copied into its callers. Passing it a tuple of many arrays would cost as much as its work."""
    return cast(_Function, numba.njit(**_OPTIONS, **_INNER, forceinline=True)(function))
