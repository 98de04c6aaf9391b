"""Which network parameters the data can tell apart (Proposition 1).

The model sees only left[i] + right[j], on links that are ever nonzero. Join reporter i to counterparty j for
each such link. In each connected component a constant can pass from every left to every right, so each needs one
restriction: its lefts and rights have equal sums. A reporter or counterparty on its own thereby gets zero.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from scipy.linalg import block_diag, null_space

from ..core.arrays import Bools, Floats

Specification = Literal["bilateral", "left", "right", "diagonal"]


@dataclass(frozen=True)
class Identification:
    links: Bools  # (reporter, counterparty): nonzero in some quarter
    estimable: Bools  # (reporter, counterparty): the data determine what a claim there would do
    symmetric: bool
    components: int  # those with a link
    network: Floats  # an orthonormal basis of the allowed (left, right)

    @property
    def free(self) -> int:
        """The number of free network parameters, ARCH and GARCH together."""
        return 2 * int(self.network.shape[1])

    @property
    def basis(self) -> Floats:
        """An orthonormal basis of the allowed parameter vectors."""
        n = len(self.links)
        return np.asarray(block_diag(np.eye(n * (n + 1) // 2), np.eye(n), self.network, np.eye(n), self.network))

    def restricted(self, coefficients: Floats) -> Floats:
        """The nearest allowed (2, 3, n) coefficients. From a nested model they give the same A and B."""
        sides = coefficients[:, 1:].reshape(2, -1) @ self.network @ self.network.T
        return np.concatenate([coefficients[:, :1], sides.reshape(2, 2, -1)], axis=1)


def identify(weights: Floats, specification: Specification) -> Identification:
    links, n = np.asarray((weights != 0).any(axis=0)), weights.shape[1]
    graph = np.zeros((2 * n, 2 * n), dtype=bool)
    graph[:n, n:] = links
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    linked = np.concatenate([links.any(axis=1), links.any(axis=0)])
    components = np.unique(labels[linked])
    sides = np.repeat([specification in ("bilateral", "left"), specification in ("bilateral", "right")], n)
    network = np.eye(2 * n)[:, linked & sides]
    if specification == "bilateral" and len(components):
        sums = (labels == components[:, None]) * np.repeat([1.0, -1.0], n)
        network = network @ null_space(sums @ network)
    estimable = {
        "bilateral": labels[:n, None] == labels[n:],
        "left": linked[:n, None],
        "right": linked[n:],
        "diagonal": np.False_,
    }[specification] & ~np.eye(n, dtype=bool)
    symmetric = bool(links.any() and np.allclose(weights, weights.transpose(0, 2, 1), rtol=1e-12, atol=0))
    return Identification(links, estimable, symmetric, len(components), network)
