"""Measures of each pair of nodes (Gabauer 2021), for (..., receiver, sender) matrices. An absent node is NaN."""

import numpy as np

from .arrays import Floats


def pairwise_connectedness(matrices: Floats) -> Floats:
    """How tightly two nodes are bound, from 0 to 100: their links over their links and own shares, doubled."""
    own = np.diagonal(matrices, axis1=-2, axis2=-1)
    both_ways = matrices + matrices.swapaxes(-2, -1)
    return _percent(2 * both_ways, both_ways + own[..., :, None] + own[..., None, :])


def pairwise_influence(matrices: Floats) -> Floats:
    """How one-sided two nodes' links are: 0 if they are equal or absent, and 100 if they run one way."""
    reverse = matrices.swapaxes(-2, -1)
    return _percent(np.abs(matrices - reverse), matrices + reverse)


def dominated_count(matrices: Floats) -> Floats:
    """npt: the number of nodes to which each sends more than it gets back."""
    absent = np.diagonal(matrices, axis1=-2, axis2=-1) * 0
    return np.asarray((matrices > matrices.swapaxes(-2, -1)).sum(axis=-2) + absent)


def _percent(part: Floats, whole: Floats) -> Floats:
    return np.asarray(100 * part / np.where(whole == 0, 1, whole))
