"""The line that sums up a study after a refresh, and what its reader should be warned of."""

from typing import Any

from ...models.names import SIGNIFICANCE
from ..text import counted, figure, listing
from .database import Connection, records, scalar
from .reading import StudyResults
from .settings import setting

WAITING = "waiting"  # the setting that holds what each study waits for
_SUSPECTS_NAMED = 3
_NOT_MADE = {"noise_floor": "noise floor", "uncertainty": "band"}
# The last row of `headlines`, which takes five times as long to give it.
_LATEST_HEADLINE = """
    select scope, date, value from indices join studies using (study, layer, measure)
    where study = ? and indices.quantile is not distinct from studies.quantile and not retired
    order by scope desc, date desc limit 1"""


def headline_in_words(connection: Connection, study: str) -> str:
    results = StudyResults(connection, study)
    headline, index = results.headline, results.index()
    if index.empty:
        return f"{headline.label}: no value"
    words = f"{headline.label} {figure(index.iloc[-1])} on {index.index[-1]:%Y-%m-%d}"
    floor = results.index(headline.floor_measure).get(index.index[-1]) if headline.floor_measure else None
    if floor is not None:
        p_value = results.index("total_p_value").get(index.index[-1])
        verdict = "above" if passes_floor(index.iloc[-1], floor, p_value) else "within"
        words += f" (noise floor {figure(floor)}: {verdict} noise)"
    return words


def passes_floor(value: float, floor: float, p_value: float | None) -> bool:
    """Results stored without a p-value have only the floor to go by."""
    return bool(value > floor if p_value is None else p_value <= SIGNIFICANCE)


def suspects_held(connection: Connection, study: str, scope: str, date: Any) -> list[dict[str, Any]]:
    """The suspect values that a result rests on. Frozen feeds, which move an index least, come last."""
    query = """
        from suspect_spans
        where study = ? and (? = 'full' or ?::date between first_window and last_window)
        order by kind = 'frozen feed', first_date desc, series"""
    return records(connection, query, study, scope, date)


def suspect_in_words(suspect: dict[str, Any]) -> str:
    first, last = suspect["first_date"], suspect["last_date"]
    when = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{suspect['series']} {when} ({suspect['kind']}: it {suspect['note']})"


def input_warnings(connection: Connection, study: str) -> list[str]:
    """What the study waits for, and the suspect values that its latest index rests on."""
    warnings: list[str] = setting(connection, WAITING, {}).get(study, [])
    if not scalar(connection, "select 1 from suspect_spans where study = ? limit 1", study):  # the usual case
        return warnings
    latest = records(connection, _LATEST_HEADLINE, study)
    held = suspects_held(connection, study, latest[0]["scope"], latest[0]["date"]) if latest else []
    for suspect in held[:_SUSPECTS_NAMED]:
        without = (
            "" if suspect["index_without"] is None else f" Without suspect values it is {suspect['index_without']:.4g}."
        )
        source = suspect["series"].partition(".")[0]
        warnings.append(
            f"Suspect data: the latest index, {latest[0]['value']:.4g}, rests on {suspect_in_words(suspect)}.{without} "
            f"If it is wrong, add to [sources.{source}]: {suspect['exclude_line']}"
        )
    if len(held) > _SUSPECTS_NAMED:
        warnings.append(f"`spillnet sql suspect_values` lists {len(held) - _SUSPECTS_NAMED} more in its window.")
    return warnings


def study_warnings(connection: Connection, study: str) -> list[str]:
    query = """
        select test, count(distinct date) filter (scope = 'rolling') as dates, bool_or(scope = 'full') as whole,
            list(distinct note order by note) as notes
        from diagnostics
        where study = ?
            and (test in ('excluded', 'failed', 'warning') or test in ('noise_floor', 'uncertainty') and note ^@ 'none')
        group by test
        order by test desc"""
    warnings = input_warnings(connection, study)
    for found in records(connection, query, study):
        if found["test"] == "warning":
            warnings += found["notes"]
        elif found["test"] == "failed":
            fits = _fits(found).capitalize()
            warnings.append(f"{fits} could not be fitted: {_reasons(found)}.")
        elif found["test"] in _NOT_MADE:
            warnings.append(f"There is no {_NOT_MADE[found['test']]} for {_fits(found)}: {_reasons(found)}.")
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


def _reasons(found: dict[str, Any]) -> str:
    return listing([note.removeprefix("none: ").rstrip(".") for note in found["notes"]], 2)


def _fits(found: dict[str, Any]) -> str:
    parts = ["the full sample"] * found["whole"] + [counted(found["dates"], "window")] * bool(found["dates"])
    return " and ".join(parts)
