"""Great Expectations suites, kept as JSON in this folder, and the code that runs them."""

from .loading import SuiteError, load_suite
from .running import Finding, Validation, validate

__all__ = ["Finding", "SuiteError", "Validation", "load_suite", "validate"]
