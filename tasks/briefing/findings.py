"""Every study's latest briefing."""

from ..warehouse.database import Connection, records
from ..warehouse.retiring import wanted
from .facts import Facts
from .sentences import briefing

Briefings = dict[str, list[str]]  # each study's sentences


def studies_with_results(connection: Connection) -> list[str]:
    """Without a sweep's variants."""
    with_results = {row["study"] for row in records(connection, "select distinct study from headlines")}
    return [study for study in wanted(connection, "study") if study in with_results]


def findings(connection: Connection) -> Briefings:
    return {study: briefing(Facts(connection, study)) for study in studies_with_results(connection)}
