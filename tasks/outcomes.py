"""What became of each source and study in a command, and how failures are worded."""

import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import duckdb

from ..expectations import SuiteError
from ..models.core.errors import InputError, OptionError
from .environment import debugging
from .errors import ConfigError, SpillnetError, StudyError
from .replacing import held_open
from .text import counted

_WARNINGS_SHOWN = 8  # room for the fit's own, after those about its inputs


@dataclass(frozen=True)
class Outcome:
    subject: str  # "source", "study", or the step's name
    name: str
    status: str
    detail: str = ""
    warnings: list[str] = field(default_factory=list)
    exit_status: int = 0

    @property
    def error(self) -> str:
        return f"Error in {f'{self.subject} {self.name}'.strip()}: {self.detail}"

    @classmethod
    def of_failure(cls, subject: str, name: str, error: BaseException) -> "Outcome":
        known = explained(error)
        return cls(subject, name, "failed", str(known), exit_status=known.exit_status)


def summary_lines(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A line each, without the reasons for failures. A source's warnings are only counted."""
    width = max((len(outcome.name) for outcome in outcomes), default=0)
    for outcome in outcomes:
        detail = "" if outcome.exit_status else outcome.detail
        if outcome.subject == "source" and outcome.warnings:
            detail += f", {counted(len(outcome.warnings), 'warning')}"
        yield f"{outcome.subject:<8} {outcome.name:<{width}}  {outcome.status:<9}  {detail}".rstrip()
        if outcome.subject != "source":
            yield from (f"         ! {warning}" for warning in outcome.warnings[:_WARNINGS_SHOWN])
            if (more := len(outcome.warnings) - _WARNINGS_SHOWN) > 0:
                yield f"         ! The report has {counted(more, 'more warning')}."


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
    if isinstance(error, PermissionError) and error.filename:
        return held_open(error.filename2 or error.filename)
    if "used by another process" in text or "Access is denied" in text:  # DuckDB, on Windows
        return SpillnetError(f"{text} Close the file in other programs, and run the command again.")
    if isinstance(error, OSError | duckdb.IOException):
        return SpillnetError(f"A file could not be read or written: {text}")
    return SpillnetError(f"Unexpected {type(error).__name__}: {text} (SPILLNET_DEBUG=1 shows where.)")
