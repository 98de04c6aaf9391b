"""Reads a suite, with whatever a workspace adds to it or overrides."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

Expectation = dict[str, Any]


class SuiteError(ValueError):
    """A workspace's suite is not usable."""


def load_suite(name: str, overrides: Path | None = None) -> list[Expectation]:
    """A suite's expectations: those it `extends`, its own, then the workspace's.

    A later expectation of the same type and column replaces an earlier one. A workspace's suite with
    `"meta": {"replace": true}` replaces them all.
    """
    built_in = json.loads((files(__package__) / f"{name}.json").read_text("utf-8"))
    parents = built_in.get("meta", {}).get("extends", [])
    expectations = [item for parent in parents for item in load_suite(parent, overrides)] + built_in["expectations"]
    if overrides is not None and (path := overrides / f"{name}.json").is_file():
        try:
            own = json.loads(path.read_bytes())
            expectations = ([] if own.get("meta", {}).get("replace") else expectations) + own["expectations"]
            for item in own["expectations"]:
                _identity(item)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise SuiteError(
                f'{path} is not a suite ({error!r}). It should be JSON with a list of "expectations", '
                'each with a "type" and "kwargs".'
            ) from None
    return list({_identity(item): item for item in expectations}.values())


def _identity(expectation: Expectation) -> str:
    arguments = expectation["kwargs"]
    return repr([expectation["type"], *(arguments.get(key) for key in ("column", "column_list", "row_condition"))])
