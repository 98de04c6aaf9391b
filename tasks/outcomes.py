"""What became of each source and study in a command, and how failures are worded."""

import traceback
from dataclasses import dataclass, field

import duckdb

from ..expectations import SuiteError
from ..models.core.errors import InputError, OptionError
from .environment import debugging
from .errors import ConfigError, SpillnetError, StudyError


@dataclass(frozen=True)
class Outcome:
    subject: str  # "source", "study", or the step's name
    name: str
    status: str
    detail: str = ""
    warnings: list[str] = field(default_factory=list)
    exit_status: int = 0

    @classmethod
    def of_failure(cls, subject: str, name: str, error: BaseException) -> "Outcome":
        known = explained(error)
        return cls(subject, name, "failed", str(known), exit_status=known.exit_status)


def explained(error: BaseException) -> SpillnetError:
    """Any error as one that a user can read."""
    if isinstance(error, SpillnetError):
        return error
    if isinstance(error, OptionError | SuiteError):
        return ConfigError(str(error))
    if isinstance(error, InputError):
        return StudyError(str(error))
    if debugging():
        traceback.print_exception(error)
    text = " ".join(str(error).split())[:400]
    if "No space left" in text or "File too large" in text or "disk is full" in text:
        return SpillnetError("The disk is full. Stored results are as they were: free some space and run again.")
    if isinstance(error, OSError | duckdb.IOException):
        return SpillnetError(f"A file could not be read or written: {text}")
    return SpillnetError(f"Unexpected {type(error).__name__}: {text} (SPILLNET_DEBUG=1 shows where.)")
