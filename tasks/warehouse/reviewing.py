"""The line that sums up a study after a refresh, and what its reader should be warned of."""

from ..text import counted, listing
from .database import Connection, records
from .reading import StudyResults


def headline_in_words(connection: Connection, study: str) -> str:
    results = StudyResults(connection, study)
    headline, index = results.headline, results.index()
    if index.empty:
        return f"{headline.label}: no value"
    words = f"{headline.label} {index.iloc[-1]:,.{2 if abs(index.iloc[-1]) < 10 else 1}f} on {index.index[-1]:%Y-%m-%d}"
    if headline.floor_measure and (floor := results.index(headline.floor_measure).get(index.index[-1])):
        words += f" (noise floor {floor:.{2 if floor < 10 else 1}f})"
    return words


def study_warnings(connection: Connection, study: str) -> list[str]:
    query = """
        select test, count(distinct date) filter (scope = 'rolling') as dates, bool_or(scope = 'full') as whole,
            list(distinct node order by node) as nodes,
            list(distinct note order by note) as notes
        from diagnostics
        where study = ? and test in ('excluded', 'failed', 'warning')
        group by test
        order by test desc"""
    warnings = []
    for found in records(connection, query, study):
        if found["test"] == "warning":
            warnings += found["notes"]
        elif found["test"] == "failed":
            parts = ["The full sample"] * found["whole"] + [counted(found["dates"], "window")] * bool(found["dates"])
            warnings.append(f"{' and '.join(parts)} could not be fitted: {listing(found['notes'], 2).rstrip('.')}.")
        else:
            warnings.append(f"Left out of some windows (`diagnostics` says why): {listing(found['nodes'])}.")
    return warnings
