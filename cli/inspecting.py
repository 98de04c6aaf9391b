"""The command that shows how a file would be read."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ..tasks.errors import ConfigError, SourceError
from .options import HERE, Folder
from .tables import print_rows

_SERIES_SHOWN = 40


def inspect(
    file: Path,
    workspace: Folder = HERE,
    kind: Annotated[str | None, typer.Option(help="The source's kind, instead of a guess.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or an R or MATLAB object.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A source option to try. Repeatable.")
    ] = None,
) -> None:
    """Say how a file would be read, and print its entry for spillnet.toml."""
    from ..tasks.ingest.inspecting import inspect_file

    given = {key: value for key, value in (("kind", kind), ("sheet", sheet)) if value is not None}
    found = inspect_file(file.expanduser(), given | dict(map(key_and_value, settings or [])), workspace.resolve())
    for name, fact in found.facts.items():
        print(f"{name + ':':<9} {fact}")
    print()
    print_rows(list(found.series), found.series.head(_SERIES_SHOWN).to_numpy(dtype=object).tolist())
    if len(found.series) > _SERIES_SHOWN:
        print(f"... and {len(found.series) - _SERIES_SHOWN:,} more")
    if found.left_out:
        print("\nLeft out:", *found.left_out, sep="\n  ")
    for note in found.notes:
        print(f"\nNote: {note}")
    print(f"\nAdd this to spillnet.toml:\n\n{found.entry}", flush=True)
    if found.problems:
        raise SourceError(f"As it is, the file would be held back. {' '.join(found.problems)}")


def key_and_value(pair: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in pair.partition("="))
    if not equals:
        raise ConfigError(f"--set {pair} should be KEY=VALUE, like dayfirst=true.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text
