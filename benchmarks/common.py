"""Timing, the real data, and tables."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CONFIG = DATA / "spillnet.toml"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the peak resident memory of the command and its children together


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of several wall times, in seconds. With two or more, compilation does not count."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def run_spillnet(*arguments: object) -> Cost:
    """The whole command in a process of its own, start-up included."""
    command = [str(Path(sys.executable).with_name("spillnet")), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
            time.sleep(0.1)
        if process.returncode:
            output.seek(0)
            raise SystemExit(output.read())
    return Cost(time.perf_counter() - started, peak / 1e9)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="spillnet-") as folder:
        yield Path(folder)


def panel(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "panels" / f"{name}.csv", index_col=0, parse_dates=True)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Markdown, ready for the docs."""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
