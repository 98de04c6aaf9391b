"""Real processes, started and watched."""

import os
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from . import COMMAND


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def on_its_own():
    """An environment without the tests' shared Prefect server."""
    return {name: value for name, value in os.environ.items() if name not in ("PREFECT_API_URL", "PREFECT_HOME")}


@contextmanager
def running(command, log, env=None):
    """Kills the process and its children if the test has not ended them."""
    command = [*COMMAND, *command[1:]] if command[0] == "spillnet" else command
    with log.open("w") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, env=env)
    try:
        yield process
    finally:
        with suppress(psutil.Error):
            for member in (*process.children(recursive=True), process):
                member.kill()
            process.wait(10)


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.Error):
            # A killed process shows as a zombie while its other threads still hold its locks.
            has_ended = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
            found += [] if has_ended else [process]
    return found


def kill_together(processes):
    """As a power cut does: none of them sees another die."""
    assert processes
    for end in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                end(process)
    wait_for(lambda: not alive(processes))
