"""Timing, the real data, and tables."""

import os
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
    cores: float  # how many were busy, on average
    unshared: float  # the same peak, with the libraries that processes share counted once, where the system tells


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of several wall times, in seconds. With two or more, compilation does not count."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def run_spillnet(*arguments: object, program: Path | None = None) -> Cost:
    """The whole command in a process of its own, start-up included. `program` is another installation's."""
    command = [str(program or Path(sys.executable).with_name("spillnet")), *map(str, arguments)]
    # As for a user, whose Python keeps the libraries' bytecode. Containers often turn that off.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+") as output:
        started, worked, peak, unshared = time.perf_counter(), _children_cpu(), 0, 0
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = process, *process.children(recursive=True)
                if (resident := sum(own.memory_info().rss for own in family)) > peak:
                    peak = resident
                    unshared = sum(getattr(own.memory_full_info(), "pss", own.memory_info().rss) for own in family)
            time.sleep(0.2)
        if process.returncode:
            output.seek(0)
            raise SystemExit(output.read())
    seconds = time.perf_counter() - started
    return Cost(seconds, peak / 1e9, (_children_cpu() - worked) / seconds, unshared / 1e9)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="spillnet-") as folder:
        yield Path(folder)


def panel(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "panels" / f"{name}.csv", index_col=0, parse_dates=True)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Markdown, ready for the docs."""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
