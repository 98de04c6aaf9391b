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
