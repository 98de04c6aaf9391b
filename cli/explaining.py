"""The command that says what a study's result means."""

import datetime as dt
import textwrap
from typing import Annotated

import typer

from .options import HERE, Folder
from .tables import print_rows

Day = Annotated[dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE")]
_NODES_SHOWN = 8


def explain(
    study: Annotated[str | None, typer.Argument(help="The default is every study, briefly.")] = None,
    workspace: Folder = HERE,
    date: Day = None,
    since: Day = None,
) -> None:
    """Say what changed by --date, since the window before or --since; why; and how sure we are."""
    from ..tasks.briefing.facts import Facts
    from ..tasks.briefing.findings import studies_with_results
    from ..tasks.briefing.sentences import briefing
    from ..tasks.text import figure
    from ..tasks.warehouse.reviewing import suspect_in_words
    from ..tasks.warehouse.snapshot import open_snapshot
    from ..tasks.workspace import Workspace

    with open_snapshot(Workspace.at(workspace)) as connection:
        if study is None:
            for name in studies_with_results(connection):
                print_briefing(name, briefing(Facts(connection, name, date, since)))
            return
        facts = Facts(connection, study, date, since)
        print_briefing(study, briefing(facts))
        if len(senders := facts.senders.nlargest(_NODES_SHOWN, "sends")):
            like = senders["sends"].abs().max()
            changes = senders["change"].map(lambda change: figure(change, like, signed=True), na_action="ignore")
            rows = zip(
                senders.index, (figure(sent, like) for sent in senders["sends"]), changes.fillna(""), strict=True
            )
            titles = ["largest senders", "sends"] if facts.has_links else ["largest contributors", "part"]
            print_rows([*titles, "change"], list(rows))
        for suspect in (*facts.suspects, *facts.departed_suspects):
            print(f"\nSuspect: {suspect_in_words(suspect)}\n  {suspect['exclude_line']}")


def print_briefing(study: str, sentences: list[str]) -> None:
    print(
        study,
        *(textwrap.fill(own, 110, initial_indent="  ", subsequent_indent="    ") for own in sentences),
        "",
        sep="\n",
    )
