"""The ingest steps without the flow around them."""

import datetime as dt
import tempfile
from functools import cache

from spillnet.tasks.config.loading import load_config
from spillnet.tasks.config.sources import ReadingOptions
from spillnet.tasks.ingest.deliveries import from_contents
from spillnet.tasks.ingest.loading import load_source
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.workspace import Workspace


def read_cells(content, name="file.csv", kind="cds", **options):
    content = content.encode() if isinstance(content, str) else content
    return from_contents([(name, content)], ReadingOptions(kind=kind, **options)).read().cells


def read(content, name="file.csv", **options):
    """A column per series. No cell may be text."""
    cells = read_cells(content, name, **options)
    assert cells["text"].isna().all(), cells["text"].dropna()
    frame = cells.astype({"name": str}).pivot(index="date", columns="name", values="value")
    return frame[list(dict.fromkeys(cells["name"]))].rename_axis(columns=None).set_axis(frame.index.as_unit("us"))


def begin_warehouse(workspace):
    """A copy of an empty one, since migrating takes longer than most tests do."""
    workspace.private.mkdir(parents=True, exist_ok=True)
    if not (workspace.database.exists() or workspace.snapshot.exists()):
        workspace.database.write_bytes(_empty_warehouse())


@cache
def _empty_warehouse():
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.at(folder)
        with workspace.locked(), open_warehouse(workspace):
            pass
        return workspace.database.read_bytes()


class Loader:
    """A real warehouse in a folder."""

    def __init__(self, folder):
        self.workspace = Workspace.at(folder)
        begin_warehouse(self.workspace)

    def load(self, config, as_of=None, **files):
        """Write the configuration and the CSV files, load every source, and return the last one's outcome."""
        self.workspace.config.write_text(config, "utf-8")
        for name, text in files.items():
            (self.workspace.root / f"{name}.csv").write_text(text if isinstance(text, str) else text.to_csv(), "utf-8")
        settings, day = load_config(self.workspace.config, []), as_of and dt.date.fromisoformat(as_of)
        with open_warehouse(self.workspace) as connection:
            return [load_source(connection, self.workspace, settings, name, day) for name in settings.sources][-1]

    def rows(self, sql):
        with open_warehouse(self.workspace) as connection:
            return connection.execute(sql).fetchall()

    def values(self, series):
        return [
            value for (value,) in self.rows(f"select value from observations where series = '{series}' order by date")
        ]
