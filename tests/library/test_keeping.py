import subprocess
import sys

import numpy as np

from spillnet.models.core import keeping


def test_a_simulation_runs_once_for_its_arguments_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "cache_folder", lambda: tmp_path)
    calls = []

    def simulate(seed):
        calls.append(seed)
        return np.random.default_rng(seed).normal(size=1000)

    expected = keeping.kept(simulate)(1)
    assert np.array_equal(keeping.kept(simulate)(1), expected)
    assert calls == [1]
    (file,) = tmp_path.iterdir()
    sound = file.read_bytes()
    for place in (*range(200), 4000, *range(-90, 0)):
        content = bytearray(sound)
        content[place] ^= 1
        file.write_bytes(content)
        assert np.array_equal(keeping.kept(simulate)(1), expected)
    assert not np.array_equal(keeping.kept(simulate)(2), expected)


def test_two_processes_compile_a_kernel_once(tmp_path):
    (tmp_path / "own.py").write_text(
        "from spillnet.models.core.arrays import kernel\n@kernel\ndef total(values):\n    return values.sum()"
    )
    script = "import numpy, own; print(flush=True); input(); own.total(numpy.ones(3))"
    script += "; print(len(own.total.stats.cache_misses))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    processes = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(2)]
    assert all(process.stdout.readline() for process in processes)
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in processes) == ["0", "1"]
