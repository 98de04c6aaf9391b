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
    """A workspace's results as they were when opened. It is read-only, and never blocks a refresh.

    Use it in a ``with`` block, or call `close`.

    Parameters
    ----------
    workspace : str or Path
        The folder that holds ``spillnet.duckdb``.

    Raises
    ------
    SpillnetError
        If no refresh has published results there, or a newer release did.
    """

    def __init__(self, workspace: str | Path = ".") -> None:
        self._connection = open_snapshot(Workspace.at(workspace))

    @property
    def studies(self) -> list[str]:
        """The names of the studies that have results, sorted."""
        return list(self.sql("select study from studies order by study")["study"])

    def study(self, name: str) -> StudyResults:
        """One study's results.

        Parameters
        ----------
        name : str
            One of `studies`.

        Returns
        -------
        StudyResults
            Its indices, networks and tables, readable until this is closed.
        """
        results = StudyResults(self._connection, name)
        _ = results.model  # an unknown name fails here rather than later
        return results

    def sql(self, query: str, **parameters: object) -> pd.DataFrame:
        """Run a read-only query.

        Parameters
        ----------
        query : str
            SQL on the views, or the name of a ready-made query.
        **parameters
            A value for each ``$name`` in the query.

        Returns
        -------
        pandas.DataFrame
            The rows.
        """
        return run_query(self._connection, query, parameters).to_pandas(date_as_object=False)

    def figures(self, study: str) -> "dict[str, Exhibit]":
        """The report's exhibits for a study.

        Parameters
        ----------
        study : str
            One of `studies`.

        Returns
        -------
        dict of str to Exhibit
            By title. Each one's `content` is a Plotly figure or a DataFrame.
        """
        from .briefing.exhibits import exhibits_of

        return {exhibit.title: exhibit for exhibit in exhibits_of(self._connection, study)}

    def close(self) -> None:
        """Let go of the snapshot."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
