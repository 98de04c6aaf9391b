"""The outcome of the latest validation of each source and study."""

import json

import pandas as pd

from ...expectations import Validation
from ..text import file_name
from ..workspace import Workspace
from .database import Connection, insert, transaction


def record_checks(
    connection: Connection, workspace: Workspace, subject: str, name: str, validation: Validation
) -> None:
    findings = pd.DataFrame(validation.findings).assign(subject=subject, name=name, checked_at=pd.Timestamp.now("UTC"))
    with transaction(connection):
        connection.execute("delete from store.checks where subject = ? and name = ?", [subject, name])
        insert(connection, "checks", findings)
    validation.document["meta"]["checked_at"] = pd.Timestamp.now("UTC").isoformat()
    folder = workspace.validations
    folder.mkdir(exist_ok=True)
    partial = folder / "partial"
    partial.write_text(json.dumps(validation.document), "utf-8")
    partial.replace(folder / f"{subject}-{file_name(name)}.json")
