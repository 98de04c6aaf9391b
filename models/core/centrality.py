"""Who matters in a network beyond its direct links. All three measures look at a node as a sender.

SciPy finds the shortest paths and LAPACK does the algebra, on whole matrices. The tests hold the results to NetworkX's,
which builds a graph of Python objects for each window and so takes far longer.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .pairwise import without_rounding_error
from .windows import runs_of_equal

CENTRALITIES = ("pagerank", "eigenvector", "betweenness")
_DAMPING = 0.85
_TIE = 1e-10  # the relative difference within which two paths are equally long
_DISTINCT = 1e-6  # and two eigenvalues are one


def centralities(matrices: Floats) -> dict[str, Floats]:
    """(windows, nodes) for (windows, receiver, sender) matrices. A node whose own cell is NaN is absent.

    A link's strength is its absolute weight. A node's link to itself does not count.
    """
    present = np.isfinite(np.diagonal(matrices, axis1=1, axis2=2))
    found = {name: np.full(present.shape, np.nan) for name in CENTRALITIES}
    for run in runs_of_equal(present):
        nodes = np.flatnonzero(present[run.start])
        if len(nodes) < 2:
            continue
        weights = without_rounding_error(np.nan_to_num(matrices[run][:, nodes][:, :, nodes]))
        links = np.abs(weights) * (1 - np.eye(len(nodes)))
        found["pagerank"][run, nodes] = pagerank(links)
        found["eigenvector"][run, nodes] = eigenvector(links)
        found["betweenness"][run, nodes] = [betweenness(own) for own in links]
    return found


def pagerank(links: Floats) -> Floats:
    """Where a walk spends its time if it goes from each receiver back to one of its senders. It sums to 1."""
    k = links.shape[-1]
    received = links.sum(axis=2, keepdims=True)
    steps = np.divide(links, received, out=np.full(links.shape, 1 / k), where=received > 0)
    return np.asarray(np.linalg.solve(np.eye(k) - _DAMPING * steps.transpose(0, 2, 1), np.full(k, (1 - _DAMPING) / k)))


def eigenvector(links: Floats) -> Floats:
    """A node's score is proportional to the scores of those it sends to, weighted by its links. The squares sum to 1.

    It is NaN where that has no single answer, as in a network without a loop.
    """
    values, vectors = np.linalg.eig(links.transpose(0, 2, 1))
    windows = np.arange(len(links))
    leading = values.real.argmax(axis=1)
    largest = values.real[windows, leading][:, None]
    single = (np.abs(values - largest) <= _DISTINCT * largest).sum(axis=1, keepdims=True) == 1
    return np.where(single & (largest > 0), np.abs(vectors[windows, :, leading]), np.nan)


def betweenness(links: Floats) -> Floats:
    """The share of the shortest paths between other nodes that pass through each one, for one matrix.

    Paths run from sender to receiver, and a link's length is 1 over its strength.
    """
    from scipy.sparse.csgraph import floyd_warshall

    k = len(links)
    with np.errstate(divide="ignore", over="ignore"):
        lengths = 1 / links.T
    distances = floyd_warshall(np.ascontiguousarray(np.where(np.isfinite(lengths), lengths, 0)))
    bound = np.where(np.isfinite(distances), distances * (1 + _TIE), -1)
    # Each (origin, tail, head) is a link that lies on a shortest path from the origin.
    tails, heads = np.nonzero(lengths <= bound)
    origin, link = np.nonzero(distances[:, tails] + lengths[tails, heads] <= bound[:, heads])
    tail = origin * k + tails[link]
    head = origin * k + heads[link]
    onward = distances.ravel()[tail] < distances.ravel()[head]
    tail, head = tail[onward], head[onward]

    paths = np.zeros(k * k)
    arriving: NDArray[Any] = np.eye(k).ravel()
    while arriving.any():
        paths += arriving
        arriving = np.bincount(head, arriving[tail], k * k)
    # Where lengths differ by more than a float can hold, a link may leave a node that no counted path reaches.
    reached = paths[tail] > 0
    tail, head = tail[reached], head[reached]
    # Brandes's accumulation: each destination hands its unit back along its paths.
    passing = np.zeros(k * k)
    handed: NDArray[Any] = np.ones(k * k)
    while handed.any():
        handed = np.bincount(tail, handed[head] * paths[tail] / paths[head], k * k)
        passing += handed
    return np.asarray((passing.reshape(k, k) * (1 - np.eye(k))).sum(axis=0) / max((k - 1) * (k - 2), 1))
