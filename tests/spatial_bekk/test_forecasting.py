"""The block bootstrap against arch's."""

import numpy as np
import pytest
from arch.bootstrap import CircularBlockBootstrap, optimal_block_length
from scipy.signal import lfilter

from spillnet.models.spatial_bekk.forecasting import block_length, resample


@pytest.mark.parametrize("days", [15, 60, 250, 2000])
@pytest.mark.parametrize("persistence", [-0.5, 0.0, 0.3, 0.8, 0.995])
def test_the_block_length_is_archs(days, persistence):
    innovations = lfilter([1.0], [1.0, -persistence], np.random.default_rng(days).standard_t(4, (days, 8)), axis=0)
    lengths = np.maximum(np.ceil(optimal_block_length(innovations)["circular"]), 1)
    assert [block_length(series[:, None]) for series in innovations.T] == lengths.tolist()
    assert block_length(innovations) == lengths.max()


@pytest.mark.parametrize(("block", "steps"), [(1, 10), (4, 31), (7, 70)])
def test_the_draws_are_archs(block, steps):
    days = np.arange(31)
    bootstrap = CircularBlockBootstrap(block, days, seed=3)
    for path in resample(days[:, None], block, steps, draws=5, seed=3)[:, :, 0].T:
        expected = np.concatenate([bootstrap.update_indices() for _ in range(0, steps, len(days))])
        np.testing.assert_array_equal(path, expected[:steps])
