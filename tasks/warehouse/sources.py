"""What the warehouse knows of its sources."""

from collections.abc import Iterable

from .database import Connection


def without_data(connection: Connection, sources: Iterable[str]) -> list[str]:
    """Those of the sources that have never been loaded."""
    query = "select source from store.sources where changed_at is not null"
    loaded = {source for (source,) in connection.execute(query).fetchall()}
    return sorted(set(sources) - loaded)
