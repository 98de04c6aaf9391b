"""Which sources and studies are still wanted. A retired one keeps its rows, and is no longer shown or watched."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..outcomes import Outcome
from ..workspace import Workspace
from .database import Connection, insert, records, transaction

_STORED = """
    select 'source' as subject, source as name from store.sources
    union select 'study', coalesce(parent, study) from store.studies"""


def declare(
    connection: Connection, workspace: Workspace, config: Path, named: Mapping[str, Sequence[str]], *, may_retire: bool
) -> list[Outcome]:
    """Record the sources and studies that a configuration names. Only the file that last named one can retire it."""
    owner = portable(config, workspace)
    # What an earlier release stored has no owner on record, and is taken to be that of the workspace's own file.
    unowned = {"config": workspace.config.name, "position": 0, "retired": False}
    known = {(row["subject"], row["name"]): row | unowned for row in records(connection, _STORED)}
    known |= {(row["subject"], row["name"]): row for row in records(connection, "from store.declarations")}
    outcomes = []
    for (subject, name), row in known.items():
        if may_retire and row["config"] == owner and name not in named[subject] and not row["retired"]:
            row["retired"] = True
            detail = f'its rows stay until `spillnet drop --{subject} "{name}"`'
            outcomes.append(Outcome(subject, name, "retired", detail))
    for subject, names in named.items():
        for position, name in enumerate(names):
            known[subject, name] = {
                "subject": subject,
                "name": name,
                "config": owner,
                "position": position,
                "retired": False,
            }
    with transaction(connection):
        connection.execute("delete from store.declarations")
        insert(connection, "declarations", pd.DataFrame(known.values()))
    return outcomes


def wanted(connection: Connection, subject: str) -> list[str]:
    """The sources, or the studies, that are not retired, in their configuration's order."""
    query = f"""
        select name from ({_STORED}) full join store.declarations using (subject, name)
        where subject = ? and retired is not true
        order by config, position, name"""
    return [row["name"] for row in records(connection, query, subject)]


def portable(config: Path, workspace: Workspace) -> str:
    """So that a workspace that is moved still knows its own file."""
    path = config.resolve()
    return (path.relative_to(workspace.root) if path.is_relative_to(workspace.root) else path).as_posix()
