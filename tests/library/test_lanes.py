"""The kernels' short vectors and their ratio test, against NumPy."""

import numba
import numpy as np

from spillnet.models.core.lanes import aligned_zeros, first_true, highest, load, root, store, summed, where
from spillnet.models.quantreg.breakpoints import advance, nearest, rank_block


@numba.njit
def every_operation(values, out):
    a, b = load(values, 0, 8), load(values, 9, 8)
    store(out, 0, (2.0 - a) * b / (abs(a) + 1.0))
    store(out, 8, where(a < b, root(abs(b)), max(a, 0.5)) + min(a, b))
    return summed(a), highest(b), first_true(a >= b), first_true(a == np.inf)


@numba.njit
def crossings(change, distance, stride):
    ranks, order = np.zeros((2, 3 * 8)), []
    while True:
        for block in range(3):
            rank_block(change, distance, 16 * block, 16 * (block + 1), block, ranks)
        _, cell, nearness = nearest(ranks, 3)
        if nearness * stride <= 1:
            advance(change, distance, 0, 48, stride, 0.0)
            return order
        order.append(cell)
        change[cell], distance[cell] = -change[cell], -distance[cell]


def test_each_operation_is_numpys():
    out = aligned_zeros((2, 8))
    assert out.ctypes.data % 64 == 0
    for values in np.random.default_rng(0).normal(size=(20, 17)):
        a, b = values[:8], values[9:]
        found = every_operation(values, out)
        np.testing.assert_allclose(found, [a.sum(), b.max(), np.append(a >= b, True).argmax(), 8], atol=1e-14)
        np.testing.assert_allclose(out[0], (2 - a) * b / (abs(a) + 1))
        np.testing.assert_allclose(out[1], np.where(a < b, np.sqrt(abs(b)), a.clip(0.5)) + np.minimum(a, b))


def test_breakpoints_are_crossed_in_order():
    random = np.random.default_rng(0)
    for stride in (0.5, 2.0, 1e6):
        change, distance = random.normal(size=48), random.exponential(size=48)
        steps = np.where(change > 0, distance / change, np.inf)
        left = np.abs(distance - stride * change)
        assert crossings(change, distance, stride) == list(np.argsort(steps)[: (steps < stride).sum()])
        np.testing.assert_allclose(distance, left)
