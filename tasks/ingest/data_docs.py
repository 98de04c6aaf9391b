"""One page with Great Expectations' latest findings for each source and study.

Its own site builder is not used: those pages are blank without scripts from the internet.
"""

import shutil
from importlib.resources import files
from itertools import groupby

import jinja2

from ..replacing import write_whole
from ..warehouse.database import Connection, records
from ..workspace import Workspace


def build_data_docs(connection: Connection, workspace: Workspace) -> None:
    checks = records(connection, "from checks order by subject, name, passed, severity, expectation")
    if not checks:
        return
    subjects = [list(own) for _, own in groupby(checks, lambda check: (check["subject"], check["name"]))]
    template = files(__package__).joinpath("data_docs.html").read_text("utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template).render(subjects=subjects)
    workspace.data_docs.mkdir(exist_ok=True)
    write_whole(workspace.data_docs / "index.html", page)
    for folder in ("static", "validations"):  # the site builder's, in an older workspace
        shutil.rmtree(workspace.data_docs / folder, ignore_errors=True)
