"""Failures that the user can act on. They are shown as one message, without a traceback."""


class SpillnetError(Exception):
    """A failure that the user can act on. Its message names the cause.

    Attributes
    ----------
    exit_status : int
        What the command exits with: 2 for wrong usage or configuration, and otherwise 1.
    """

    exit_status = 1


class ConfigError(SpillnetError):
    """Wrong usage or configuration."""

    exit_status = 2


class SourceError(SpillnetError):
    """A source cannot be fetched, read or trusted."""


class StudyError(SpillnetError):
    """A study cannot be fitted on the data at hand."""
