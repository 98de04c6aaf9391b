"""A year of daily refreshes with revisions, late files, typos and kills, against one clean run. POSIX only.

uv run python -m benchmarks.soak [--days 250] [--kills 100]
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.tasks.environment import configure

TESTS = Path(__file__).resolve().parents[1] / "tests"
HISTORY = 300
CONFIG = """
[sources.cds]
kind = "cds"
path = "cds.csv"
stale_after = 0
exclude = [{exclusions}]
[sources.market]
kind = "return"
path = "market.csv"
stale_after = 0
[studies.credit]
model = "var"
series = ["cds.*"]
factors = ["market.*"]
window = 100
noise_draws = 19
uncertainty_draws = 19
[[alerts]]
when = "above_percentile"
"""


class Refreshes:
    """The real command, forked from a process that has done the imports."""

    def __init__(self, log):
        command = [sys.executable, "-P", TESTS / "support" / "victim.py"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True)

    def run(self, folder, *flags, kill_after=None):
        print(json.dumps([["refresh", "-w", str(folder), *flags], None]), file=self.process.stdin, flush=True)
        child = int(self.process.stdout.readline())
        if kill_after is not None:
            time.sleep(kill_after)
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        return int(self.process.stdout.readline())


class Vendor:
    """Each day it may revise a value, mistype one or send the factors late. A typo is mended three days on."""

    def __init__(self, days, random):
        dates = pd.bdate_range("2020-01-01", periods=HISTORY + days, name="date")
        changes = random.standard_t(5, (len(dates), 6)) + random.standard_normal((len(dates), 1))
        changes[1:, 1] += 0.5 * changes[:-1, 0]
        self.cds = pd.DataFrame(500 + changes[:, :5].cumsum(axis=0), dates, list("ABCDE")).round(3)
        self.market = pd.DataFrame({"M": changes[:, 5].round(3)}, dates)
        self.random, self.typos, self.exclusions = random, {}, []

    def deliver(self, folder, day, *, faultless=False):
        rows = HISTORY + day
        column = int(self.random.integers(5))
        if not faultless and self.random.random() < 0.2:
            self.cds.iloc[rows - int(self.random.integers(2, 30)), column] += 0.5
        if not faultless and self.random.random() < 0.08:
            self.cds.iloc[rows - 1, column] *= 10
            self.typos[day + 3] = rows - 1, column
        if day in self.typos:
            self._mend(*self.typos.pop(day))
        late = 0 if faultless or self.random.random() < 0.85 else int(self.random.integers(1, 4))
        self.cds[:rows].to_csv(folder / "cds.csv")
        self.market[: rows - late].to_csv(folder / "market.csv")
        (folder / "spillnet.toml").write_text(CONFIG.format(exclusions=", ".join(self.exclusions)), "utf-8")

    def _mend(self, row, column):
        if self.random.random() < 0.5:
            self.cds.iloc[row, column] = np.nan
        else:
            self.exclusions.append(f'{{ series = "{self.cds.columns[column]}", date = {self.cds.index[row].date()} }}')


def megabytes(path):
    files = [path] if path.is_file() else path.rglob("*")
    return sum(file.stat().st_size for file in files if file.is_file()) / 1e6


def soak(folder, refreshes, days, kills):
    random = np.random.default_rng(0)
    vendor, daily, clean = Vendor(days, random), folder / "daily", folder / "clean"
    daily.mkdir()
    clean.mkdir()
    doomed, seconds, killed = set(random.choice(np.arange(2, days), kills, replace=False)), [], 0
    print("| Day | Median seconds | Warehouse, MB | MLflow, MB | Prefect, MB |")
    for day in range(days + 1):
        vendor.deliver(daily, day, faultless=day == days)
        while day in doomed:  # until a kill really lands inside a refresh
            if refreshes.run(daily, kill_after=random.uniform(0, min(seconds[-5:]))) == -signal.SIGKILL:
                killed += 1
                break
        if day not in doomed or random.random() < 0.5:  # after half of the kills, nobody reruns until tomorrow
            started = time.monotonic()
            assert refreshes.run(daily) == 0, f"day {day} failed: see {folder / 'log'}"
            seconds.append(time.monotonic() - started)
        if day % max(days // 5, 1) == 0:
            stores = daily / "spillnet.duckdb", daily / "mlflow", folder / "prefect"
            sizes = " | ".join(f"{megabytes(path):.0f}" for path in stores)
            print(f"| {day} | {np.median(seconds[-20:]):.1f} | {sizes} |", flush=True)
    vendor.deliver(clean, days, faultless=True)
    assert refreshes.run(clean, "--full") == 0
    sys.path.append(str(TESTS))
    from support import assert_same_results

    assert_same_results(daily, clean)
    print(f"After {days} days and {killed} kills, every result view equals a clean run's to 1e-8.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--kills", type=int, default=100)
    arguments = parser.parse_args()
    configure()
    from spillnet.tasks.servers.prefect_api import prefect_api
    from spillnet.tasks.workspace import Workspace

    folder = Path(tempfile.mkdtemp(prefix="spillnet-soak-"))
    with prefect_api(Workspace.at(folder)), (folder / "log").open("w", encoding="utf-8") as log:
        refreshes = Refreshes(log)
        with refreshes.process:
            soak(folder, refreshes, arguments.days, arguments.kills)


if __name__ == "__main__":
    main()
