"""Helpers for the tests."""

import contextlib
import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pytest

from spillnet.cli import main

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [str(Path(sys.executable).with_name("spillnet"))]


def shared(path=""):
    """A path in the shared data. Without it a test is skipped, except in CI, where that is a failure."""
    data = ROOT.parent / "shared" / "data"
    if not data.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real data in ../shared/data is absent")
    return data / path


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def text(self):
        return self.out + self.err


def spillnet(*arguments, status=0):
    """Run the command in this process, and check its exit status."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    result = Result(code, out.getvalue(), err.getvalue())
    assert status is None or code == status, result.text
    return result


def query(workspace, sql, *parameters):
    """A query on the published snapshot, as a DataFrame."""
    with duckdb.connect(str((Path(workspace) / "spillnet.duckdb").resolve()), read_only=True) as connection:
        return connection.execute(sql, parameters).df()


def value(workspace, sql, *parameters):
    return query(workspace, sql, *parameters).iloc[0, 0]


def make_workspace(folder, config, **frames):
    """Write spillnet.toml, and each frame as NAME.csv with its index."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv")
    (folder / "spillnet.toml").write_text(config, "utf-8")
    return folder


def assert_same_results(workspace, other, tolerance=1e-8):
    """Every result view holds the same rows in both workspaces."""
    import pandas as pd

    from spillnet.tasks.warehouse.reading import RESULT_VIEWS

    for view in RESULT_VIEWS:
        ours, theirs = (query(folder, f"select * from {view} order by all") for folder in (workspace, other))
        pd.testing.assert_frame_equal(ours, theirs, rtol=tolerance, atol=tolerance, obj=view)
