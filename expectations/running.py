"""Runs a suite on a DataFrame and words the outcome."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from .loading import SuiteError, load_suite

_EXAMPLES = 3
_ONE_AT_A_TIME = threading.Lock()  # the context is global to the process


@dataclass(frozen=True)
class Finding:
    expectation: str
    severity: str  # "error" holds the data back; "warning" lets it through
    passed: bool
    unexpected: int
    message: str


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    document: dict[str, Any]  # Great Expectations' own result

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.passed and finding.severity == "error"]

    @property
    def warnings(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.passed and finding.severity == "warning"]


def validate(
    frame: pd.DataFrame, suite: str, locate: Callable[[int], str], overrides: Path | None = None
) -> Validation:
    """Check `frame`, whose index counts from 0. `locate` says in words where a row came from."""
    import great_expectations as gx

    with _ONE_AT_A_TIME:
        batches = _batch_definition()
        try:
            expectations = gx.ExpectationSuite(name=suite, expectations=load_suite(suite, overrides))
        except SuiteError:
            raise
        except Exception as error:
            raise SuiteError(f"The suite '{suite}' is not valid: {' '.join(str(error).split())[:300]}") from None
        result = batches.get_batch({"dataframe": frame}).validate(
            expectations, result_format={"result_format": "SUMMARY", "partial_unexpected_count": _EXAMPLES}
        )
    result.meta["batch_parameters"] = {}  # the whole frame
    return Validation([_finding(outcome, locate) for outcome in result.results], result.to_json_dict())


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("spillnet").add_dataframe_asset("batch")
    return asset.add_batch_definition_whole_dataframe("whole")


def _finding(outcome: Any, locate: Callable[[int], str]) -> Finding:
    config = outcome.expectation_config
    name = config.description or f"{config.type} on {config.kwargs.get('column', 'the table')}"
    # A crashed expectation keeps its own severity, but it has checked nothing.
    details = [outcome.exception_info, *(outcome.exception_info or {}).values()]
    for detail in details:
        if hasattr(detail, "get") and detail.get("raised_exception"):
            return Finding(name, "error", False, 0, f"'{name}' could not be run: {detail.get('exception_message')}")
    severity = "error" if config.severity.value == "critical" else "warning"
    if outcome.success:
        return Finding(name, severity, True, 0, "")
    count = int(outcome.result.get("unexpected_count") or 0)
    places = [locate(int(row)) for row in outcome.result.get("partial_unexpected_index_list") or []]
    more = f"; and {count - len(places):,} more" if count > len(places) else ""
    problem = (config.meta or {}).get("problem") or f"Failed: {name}"
    found = "; ".join(places) + more if places else f"found {outcome.result.get('observed_value')}"
    fix = (config.meta or {}).get("fix", "")
    return Finding(name, severity, False, count, f"{problem}: {found}. {fix}".strip())
