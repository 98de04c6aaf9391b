"""Which studies are up to date without building their panels to see: nothing that they could read has changed."""

import datetime as dt
from functools import cached_property

from ..config.loading import Config, StudyEntry
from ..text import digest
from ..version import code_version
from ..warehouse.database import Connection, records, scalar
from ..warehouse.reviewing import WAITING
from ..warehouse.settings import save_setting, setting
from .registry import study_class

_SETTING = "settled"
_INPUTS = {
    "observations": "*",
    "excluded": "*",
    "entities": "*",
    "series": "*",
    "suspects": "*",
    "sources": "source, kind",
}


class Settled:
    """Make it once the sources are loaded. A change to any of them sends every study to be planned."""

    def __init__(self, connection: Connection, config: Config, as_of: dt.date | None) -> None:
        self._connection = connection
        self._config = config
        self._today = as_of or dt.date.today()

    def __contains__(self, entry: StudyEntry) -> bool:
        return bool(setting(self._connection, _SETTING, {}).get(entry.name) == self._state(entry))

    def add(self, entry: StudyEntry) -> None:
        """Its results and its doubts have just been brought up to date."""
        states = setting(self._connection, _SETTING, {})
        save_setting(self._connection, _SETTING, states | {entry.name: self._state(entry)})

    def _state(self, entry: StudyEntry) -> str:
        studies = [entry.name, *entry.options.upstream()]
        results = [self._contents(table, "*", studies) for table in ("studies", "windows", "suspect_spans")]
        options = entry.options.model_dump(mode="json")
        waiting = setting(self._connection, WAITING, {}).get(entry.name)
        return digest(self._inputs, options, study_class(entry.options.model).version, entry.parent, results, waiting)

    @cached_property
    def _inputs(self) -> str:
        """Once today is past the last date stored, it cuts nothing off, and so does not count."""
        query = "select max(date) from (select date from store.observations union all select date from store.excluded)"
        last_day = min(self._today, scalar(self._connection, query) or self._today)
        tables = [self._contents(table, columns) for table, columns in _INPUTS.items()]
        return digest(code_version(), str(last_day), repr(self._config.document.nodes), tables)

    def _contents(self, table: str, columns: str, studies: list[str] | None = None) -> str:
        chosen = "where study in (select unnest(?::varchar[]))" if studies else ""
        query = f"select count(*), sum(hash(own))::varchar from (select {columns} from store.{table} {chosen}) as own"
        return repr(records(self._connection, query, *[studies] * bool(studies)))
