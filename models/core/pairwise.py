"""Measures of each pair of nodes (Gabauer 2021), for (..., receiver, sender) matrices. An absent node is NaN."""

import numpy as np

from .arrays import Floats

_ROUNDING = 1e-12  # of a matrix's largest cell


def without_rounding_error(matrices: Floats) -> Floats:
    """What is left of a zero after a fit must not count as a link."""
    largest = np.abs(np.nan_to_num(matrices)).max(axis=(-2, -1), keepdims=True, initial=0)
    return np.where(np.abs(matrices) < _ROUNDING * largest, 0, matrices)


def pairwise_connectedness(matrices: Floats) -> Floats:
    """How tightly two nodes are bound, from 0 to 100: their links over their links and own shares, doubled."""
    own = np.diagonal(matrices, axis1=-2, axis2=-1)
    both_ways = matrices + matrices.swapaxes(-2, -1)
    return _percent(2 * both_ways, both_ways + own[..., :, None] + own[..., None, :])


def pairwise_influence(matrices: Floats) -> Floats:
    """How one-sided two nodes' links are: 0 if they are equal or absent, and 100 if they run one way."""
    matrices = without_rounding_error(matrices)
    reverse = matrices.swapaxes(-2, -1)
    return _percent(np.abs(matrices - reverse), matrices + reverse)


def dominated_count(matrices: Floats) -> Floats:
    """npt: the number of nodes to which each sends more than it gets back."""
    matrices = without_rounding_error(matrices)
    absent = np.diagonal(matrices, axis1=-2, axis2=-1) * 0
    return np.asarray((matrices > matrices.swapaxes(-2, -1)).sum(axis=-2) + absent)


def _percent(part: Floats, whole: Floats) -> Floats:
    return np.asarray(100 * part / np.where(whole == 0, 1, whole))
