"""The studies that have a briefing."""

from ..warehouse.database import Connection, records
from ..warehouse.retiring import wanted

# The studies in `headlines`, which takes five times as long to name them.
_WITH_RESULTS = """
    select distinct study from indices join store.studies using (study, layer, measure)
    where indices.quantile is not distinct from studies.quantile"""


def studies_with_results(connection: Connection) -> list[str]:
    """Without a sweep's variants."""
    with_results = {row["study"] for row in records(connection, _WITH_RESULTS)}
    return [study for study in wanted(connection, "study") if study in with_results]
