"""Adds a release to the compatibility tests: `uv run python tests/releases/record.py COMMIT`.

It installs that commit, has it refresh a small simulated market, and keeps its surface and its workspace.
"""

import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
COUNTRIES = ["Aland", "Bland", "Cland"]
KEPT = ("spillnet.toml", "data", ".spillnet", "spillnet.duckdb", "mlflow")


def write_market(folder):
    random = np.random.default_rng(0)
    days = pd.bdate_range(end="2024-12-31", periods=330, name="date")
    shocks = random.standard_t(6, (len(days), 9))
    shocks[1:, 1:] += 0.4 * shocks[:-1, :1]
    shocks[:, 4:6] += 0.8 * shocks[:, 3:4]
    quarters = pd.date_range("2023-06-30", "2024-12-31", freq="QE")
    pairs = [(day, holder, debtor) for day in quarters for holder in COUNTRIES for debtor in COUNTRIES]
    claims = pd.DataFrame(pairs, columns=["date", "reporter", "counterparty"]).query("reporter != counterparty")
    files = {
        "cds": pd.DataFrame(200 + shocks[:, :3].cumsum(axis=0), days, COUNTRIES),
        "shares": pd.DataFrame(shocks[:, 3:6] / 100, days, ["Oak", "Pine", "Rowan"]),
        "yields": pd.DataFrame(3 + shocks[:, 6:].cumsum(axis=0) / 50, days, COUNTRIES),
        "claims": claims.assign(value=random.uniform(100, 900, len(claims))).set_index("date"),
    }
    (folder / "data").mkdir(parents=True)
    for name, frame in files.items():
        frame.to_csv(folder / "data" / f"{name}.csv", float_format="%.6f")
    shutil.copy(HERE / "spillnet.toml", folder)


def forget_location(workspace):
    """MLflow stores absolute paths, and those of the recording machine must not be kept."""
    with closing(sqlite3.connect(workspace / "mlflow" / "mlflow.db", isolation_level=None)) as database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            query = f"update {table} set {column} = replace({column}, ?, 'file:///workspace')"
            database.execute(query, [workspace.as_uri()])
        database.execute("update experiments set artifact_location = 'mlruns/0' where experiment_id = 0")
        database.execute("vacuum")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def record(commit):
    target = HERE / commit[:7]
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        code, workspace = Path(scratch).resolve() / "code", Path(scratch).resolve() / "workspace"
        subprocess.run(["git", "clone", "--quiet", HERE.parents[1], code], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=code, check=True)
        released = ["uv", "run", "--quiet", "--no-dev", "--project", code]
        write_market(workspace)
        subprocess.run([*released, "spillnet", "refresh", "-w", workspace], check=True)
        describe = [HERE.parent / "support" / "surface.py", workspace / "spillnet.duckdb", code / "docs"]
        surface = subprocess.run([*released, "python", "-P", *describe], check=True, stdout=subprocess.PIPE)
        (target / "surface.json").write_bytes(surface.stdout)
        forget_location(workspace)
        with tarfile.open(target / "workspace.tar.xz", "w:xz") as archive:
            for name in KEPT:
                archive.add(workspace / name, name, filter=anonymous)


if __name__ == "__main__":
    record(sys.argv[1])
