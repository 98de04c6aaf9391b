"""A cached kernel is kept until code that it calls is edited."""

import shutil
import subprocess
import sys

from support import ROOT

INNER = "from .arrays import step\n@step\ndef inner(x):\n    return {} * x\n"
MIDDLE = "from . import inner\nfrom .arrays import step\n@step\ndef middle(x):\n    return inner.inner(x)\n"
OUTER = "from .arrays import kernel\nfrom .middle import middle\n@kernel\ndef outer(x):\n    return middle(x)\n"


def test_an_edit_two_files_away_is_noticed_and_an_unrelated_one_is_not(tmp_path):
    core = shutil.copytree(ROOT / "models" / "core", tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"inner": INNER.format(2), "middle": MIDDLE, "outer": OUTER}.items():
        (core / f"{name}.py").write_text(text)

    def answer_and_hits():
        script = "from core.outer import outer; print(outer(2), len(outer.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert answer_and_hits() == ["4", "0"]
    (core / "lanes.py").write_text("")
    assert answer_and_hits() == ["4", "1"]
    (core / "inner.py").write_text(INNER.format(3))
    assert answer_and_hits() == ["6", "0"]
