"""Options that several commands take."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

HERE = Path()
Folder = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace's folder.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Use this instead of the workspace's spillnet.toml."),
]
Studies = Annotated[list[str] | None, typer.Option("--study", metavar="NAME", help="Only this study. Repeatable.")]
AsOf = Annotated[
    dt.datetime | None,
    typer.Option("--as-of", formats=["%Y-%m-%d"], metavar="DATE", help="Ignore later data."),
]
Wait = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="Wait this long for another refresh to end.")]
Accept = Annotated[
    list[str] | None,
    typer.Option("--accept", metavar="SOURCE", help="Take this source's delivery that was held back. Repeatable."),
]
