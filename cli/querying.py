"""Commands that read the published snapshot."""

from typing import Annotated

import typer

from ..tasks.errors import ConfigError
from .options import HERE, Folder
from .tables import Format, print_rows


def sql(
    query: Annotated[
        str | None, typer.Argument(help="SQL, or a ready-made query's name. Omit it to list those.")
    ] = None,
    workspace: Folder = HERE,
    output: Annotated[Format, typer.Option("--format")] = Format.table,
    param: Annotated[
        list[str] | None,
        typer.Option("--param", "-p", metavar="NAME=VALUE", help="A query's $parameter. Repeatable."),
    ] = None,
) -> None:
    """Query the results, read-only."""
    from ..tasks.warehouse.queries import catalogue, run_query
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    if query is None:
        print_rows(["query", "parameters", "answers"], catalogue(), output)
        return
    if malformed := [pair for pair in param or [] if "=" not in pair]:
        raise ConfigError(f"--param {malformed[0]} should be NAME=VALUE, like study=credit.")
    with open_snapshot(Workspace.at(workspace)) as connection:
        result = run_query(connection, query, dict(pair.split("=", 1) for pair in param or []))
    columns = [column.to_pylist() for column in result.columns]
    print_rows(result.column_names, list(zip(*columns, strict=True)), output)
