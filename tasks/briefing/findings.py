"""The studies that have a briefing."""

from ..warehouse.database import Connection, records
from ..warehouse.retiring import wanted


def studies_with_results(connection: Connection) -> list[str]:
    """Without a sweep's variants."""
    with_results = {row["study"] for row in records(connection, "select distinct study from headlines")}
    return [study for study in wanted(connection, "study") if study in with_results]
