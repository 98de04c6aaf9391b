"""The line that sums up a study after a refresh, and what its reader should be warned of."""

from typing import Any

from ...models.names import SIGNIFICANCE
from ..text import counted, listing
from .database import Connection, records
from .reading import StudyResults

_NOT_MADE = {"noise_floor": "noise floor", "uncertainty": "band"}


def headline_in_words(connection: Connection, study: str) -> str:
    results = StudyResults(connection, study)
    headline, index = results.headline, results.index()
    if index.empty:
        return f"{headline.label}: no value"
    words = f"{headline.label} {index.iloc[-1]:,.{2 if abs(index.iloc[-1]) < 10 else 1}f} on {index.index[-1]:%Y-%m-%d}"
    floor = results.index(headline.floor_measure).get(index.index[-1]) if headline.floor_measure else None
    if floor is not None:
        p_value = results.index("total_p_value").get(index.index[-1])
        verdict = "above" if passes_floor(index.iloc[-1], floor, p_value) else "within"
        words += f" (noise floor {floor:.{2 if floor < 10 else 1}f}: {verdict} noise)"
    return words


def passes_floor(value: float, floor: float, p_value: float | None) -> bool:
    """Results stored without a p-value have only the floor to go by."""
    return bool(value > floor if p_value is None else p_value <= SIGNIFICANCE)


def top_emitter_in_words(results: StudyResults, date: Any) -> str:
    """Nothing for a date whose network was not resampled."""
    verdicts = results.table("diagnostics", test="top_emitter", layer=results.headline.node_layer, date=date)
    if verdicts.empty:
        return ""
    verdict = verdicts.sort_values("scope").iloc[-1]
    if verdict["note"] == "stands out":
        return f"{verdict['node']} stands out as the top emitter."
    return f"Among the emitters, {verdict['note']}."


def study_warnings(connection: Connection, study: str) -> list[str]:
    query = """
        select test, count(distinct date) filter (scope = 'rolling') as dates, bool_or(scope = 'full') as whole,
            list(distinct note order by note) as notes
        from diagnostics
        where study = ?
            and (test in ('excluded', 'failed', 'warning') or test in ('noise_floor', 'uncertainty') and note ^@ 'none')
        group by test
        order by test desc"""
    warnings = []
    for found in records(connection, query, study):
        if found["test"] == "warning":
            warnings += found["notes"]
        elif found["test"] == "failed":
            fits = _fits(found).capitalize()
            warnings.append(f"{fits} could not be fitted: {listing(found['notes'], 2).rstrip('.')}.")
        elif found["test"] in _NOT_MADE:
            reasons = listing([note.removeprefix("none: ") for note in found["notes"]], 2).rstrip(".")
            warnings.append(f"There is no {_NOT_MADE[found['test']]} for {_fits(found)}: {reasons}.")
        else:
            warnings.append(_exclusions(connection, study))
    return warnings


def _exclusions(connection: Connection, study: str) -> str:
    query = """
        select note, list(distinct node order by node) as nodes,
            count(distinct date) filter (scope = 'rolling') as dates, bool_or(scope = 'full') as whole
        from diagnostics
        where study = ? and test = 'excluded'
        group by note
        order by whole desc, dates desc, note"""
    causes = [
        f"{listing(found['nodes'], 12)} ({found['note']}), from {_fits(found)}"
        for found in records(connection, query, study)
    ]
    return f"Left out: {'; '.join(causes)}."


def _fits(found: dict[str, Any]) -> str:
    parts = ["the full sample"] * found["whole"] + [counted(found["dates"], "window")] * bool(found["dates"])
    return " and ".join(parts)
