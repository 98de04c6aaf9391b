"""Runs a user's SQL, or a ready-made query by its name."""

import re
from collections.abc import Mapping

import duckdb
import pyarrow as pa

from ...sql import queries
from ..errors import ConfigError
from ..text import listing, suggestion
from .database import Connection


def catalogue() -> list[tuple[str, str, str]]:
    """Each ready-made query's name, parameters and first comment."""
    return [
        (name, ", ".join(_parameters(text)), text.splitlines()[0].removeprefix("-- "))
        for name, text in queries().items()
    ]


def run_query(connection: Connection, query: str, parameters: Mapping[str, object]) -> pa.Table:
    """A ready-made query's parameters are all optional, and NULL unless given."""
    ready_made = queries()
    if re.fullmatch(r"[\w-]+", query := query.strip()):
        name = query.replace("-", "_")
        if name not in ready_made:
            raise ConfigError(f"There is no ready-made query '{query}'. {suggestion(name, ready_made)}")
        query, known = ready_made[name], _parameters(ready_made[name])
        if unknown := [key for key in parameters if key not in known]:
            raise ConfigError(f"{name} has no parameter '{unknown[0]}'. It takes: {listing(known, 9) or 'none'}.")
        for key in ("study", "other"):
            _require_study(connection, parameters.get(key))
        parameters = dict.fromkeys(known) | dict(parameters)
    if not query:
        raise ConfigError("The query is empty. `spillnet sql` alone lists the ready-made ones.")
    try:
        result = connection.sql(query, params=parameters or None)
        table = pa.table({}) if result is None else result.to_arrow_table()
    except duckdb.Error as error:
        raise ConfigError(str(error)) from None
    return _pivoted(table) if query == ready_made["matrix"] else table


def _pivoted(links: pa.Table) -> pa.Table:
    """DuckDB cannot pivot a query that has parameters."""
    names = sorted({*links["source"].to_pylist(), *links["target"].to_pylist()})
    weights = {(link["target"], link["source"]): link["weight"] for link in links.to_pylist()}
    columns = {source: [weights.get((target, source), 0.0) for target in names] for source in names}
    return pa.table({"date": links["date"].to_pylist()[:1] * len(names), "receiver": names} | columns)


def _parameters(text: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"\$(\w+)", text)))


def _require_study(connection: Connection, study: object) -> None:
    known = [name for (name,) in connection.execute("select distinct study from runs").fetchall()]
    if study is not None and study not in known:
        raise ConfigError(f"There is no study '{study}'. {suggestion(str(study), known)}")
