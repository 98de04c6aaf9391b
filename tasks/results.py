"""A workspace's results, from Python."""

from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from .warehouse.queries import run_query
from .warehouse.reading import StudyResults
from .warehouse.snapshot import open_snapshot
from .workspace import Workspace

if TYPE_CHECKING:
    from ..models.plotting.charts import Exhibit


class Results:
    """The snapshot as it was when opened. It is read-only, and never blocks a refresh."""

    def __init__(self, workspace: str | Path = ".") -> None:
        self._connection = open_snapshot(Workspace.at(workspace))

    @property
    def studies(self) -> list[str]:
        return list(self.sql("select study from studies order by study")["study"])

    def study(self, name: str) -> StudyResults:
        results = StudyResults(self._connection, name)
        _ = results.model  # an unknown name fails here rather than later
        return results

    def sql(self, query: str, **parameters: object) -> pd.DataFrame:
        """SQL with $parameters, or a ready-made query by its name."""
        return run_query(self._connection, query, parameters).to_pandas(date_as_object=False)

    def figures(self, study: str) -> "dict[str, Exhibit]":
        """The report's exhibits for a study, by title. Each `content` is a Plotly figure or a DataFrame."""
        from .report.page import exhibits_of

        return {exhibit.title: exhibit for exhibit in exhibits_of(self._connection, study)}

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
