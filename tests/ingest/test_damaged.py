"""No damaged file ends in a traceback, a crash or a hang."""

import re
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_damaged_files_are_read_or_refused_within_the_caps():
    command = [sys.executable, "-m", "support.damage", "315", "0"]
    run = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, check=False, timeout=600)
    assert run.returncode == 0, run.stdout[-100:] + run.stderr
    read, refused = map(int, re.search(r"(\d+) read, (\d+) refused", run.stdout).groups())
    assert read > 30 and refused > 100
