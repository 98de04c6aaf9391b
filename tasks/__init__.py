"""The steps of a refresh. `Results` reads a workspace from Python; the rest is private."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import SpillnetError
    from .results import Results

__all__ = ["Results", "SpillnetError"]


def __getattr__(name: str) -> Any:
    """Imported on first use, because every command imports this package and pandas takes a second."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import errors, results

    return results.Results if name == "Results" else errors.SpillnetError
