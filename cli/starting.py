"""Commands for a first workspace."""

import shlex
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..tasks.demo.compiling import compiling_ahead
from ..tasks.errors import ConfigError
from .explaining import explain
from .inspecting import key_and_value
from .options import HERE, Folder
from .running import refresh

_DEMO = Path("spillnet-demo")


class Template(StrEnum):
    files = "files"
    public = "public"


def demo(workspace: Folder = _DEMO) -> None:
    """Run everything on a simulated market with a known network."""
    with compiling_ahead():
        from ..tasks.demo.writing import STORY, write_demo
        from ..tasks.workspace import Workspace

        print(STORY, flush=True)
        write_demo(Workspace.at(workspace))
        refresh(workspace)
    where = f"-w {shlex.quote(str(workspace))}"
    print(f"\nThese results come from simulated data. Next:\n  open {workspace / 'report.html'}")
    print(f"  spillnet sql top_emitters {where}\n  spillnet ui {where}")


def fit(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    workspace: Folder = HERE,
    kind: Annotated[
        list[str] | None, typer.Option(help="What the files hold, instead of a guess: once for all, or once for each.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The default is var.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or an R or MATLAB object.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A reading option. Repeatable.")
    ] = None,
) -> None:
    """From untouched files to report.html, leaving an ordinary workspace."""
    from ..tasks.drafting.writing import draft
    from ..tasks.workspace import Workspace

    place = Workspace.at(workspace)
    given = dict(map(key_and_value, settings or [])) | ({"sheet": sheet} if sheet else {})
    drafted = draft(place, [path.expanduser() for path in paths], kind or [], model, given)
    drafted.save(place)
    print(*drafted.lines, f"These choices are in {place.config}.", sep="\n", flush=True)
    refresh(workspace)
    print()
    explain(workspace=workspace)


def init(
    workspace: Folder = HERE,
    template: Annotated[Template, typer.Option(help="Your own files, or free public data.")] = Template.files,
) -> None:
    """Write a commented spillnet.toml."""
    path = workspace.expanduser() / "spillnet.toml"
    if path.exists():
        raise ConfigError(f"{path} already exists. Edit it, or choose another folder with -w.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((files(__package__) / "templates" / f"{template}.toml").read_bytes())
    step = (
        "Run" if template is Template.public else "Add your files (`spillnet inspect FILE` writes the entry), then run"
    )
    print(f"Wrote {path}. {step} `spillnet refresh`.")
