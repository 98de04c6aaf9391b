"""The state of a workspace: its sources, studies, alerts and warnings."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from .warehouse.database import Connection, records
from .warehouse.retiring import wanted
from .warehouse.reviewing import study_warnings

# `results_to` is the last date in `headlines`, which takes five times as long to give it.
_LATEST_RUNS = """
    with ends as (
        select study, max(date) as results_to from indices join store.studies using (study, layer, measure)
        where indices.quantile is not distinct from studies.quantile
        group by study, scope
        qualify scope = max(scope) over (partition by study)
    )
    select study, status, finished_at, windows_fitted, message, coalesce(parent, study) as family, results_to
    from runs
    left join store.studies using (study)
    left join ends using (study)
    qualify started_at = max(started_at) over (partition by study)
    order by study"""


@dataclass(frozen=True)
class Status:
    sources: list[dict[str, Any]]  # with `age` in days and `state`
    studies: list[dict[str, Any]]  # each one's latest run
    alerts: list[dict[str, Any]]  # those open
    source_warnings: list[tuple[str, str]]  # source, and message
    study_warnings: dict[str, list[str]]

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """Source or study, and message."""
        return self.source_warnings + [(study, text) for study, texts in self.study_warnings.items() for text in texts]


def read_status(connection: Connection) -> Status:
    """Of all that is not retired."""
    names = {"sources": wanted(connection, "source"), "studies": wanted(connection, "study")}
    sources = [
        row for row in records(connection, "from main.sources order by source") if row["source"] in names["sources"]
    ]
    for source in sources:
        source["age"] = None if source["last_date"] is None else (dt.date.today() - source["last_date"]).days
        stale = source["stale_after"] and (source["age"] or 0) > source["stale_after"]
        source["state"] = "failed" if source["status"] == "failed" else "stale" if stale else "ok"
    studies = [row for row in records(connection, _LATEST_RUNS) if row["family"] in names["studies"]]
    query = (
        "select name, message from checks where subject = 'source' and not passed and severity = 'warning' order by all"
    )
    warnings = [(row["name"], row["message"]) for row in records(connection, query) if row["name"] in names["sources"]]
    families = (row["study"] for row in studies if row["study"] == row["family"])
    alerts = records(connection, "from alerts where is_open order by date desc, subject")
    return Status(sources, studies, alerts, warnings, {study: study_warnings(connection, study) for study in families})
