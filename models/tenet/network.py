"""What is read off one window's gradients: connectedness, clusters and step 3's indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import OptionError
from ..core.summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_SMALLEST_CLUSTER = 0.05  # of the firms: a smaller island would take up a cluster by itself


@dataclass(frozen=True)
class TailNetwork(Result):
    """One layer of one TENET window. Rows are the receiving firms.

    Attributes
    ----------
    gradients : pandas.DataFrame
        Signed, and in the data's own units. The columns are the firms, then the factors and characteristics.
    fits : pandas.DataFrame
        Each firm's `covar`, `covar_in_sample`, `lambda` and `terms`, and the status of its estimation.
    sizes : pandas.Series or None
        Each firm's first size in the window.
    spreads : pandas.Series or None
        Each firm's standard deviation, if links are measured in them, as the screened recipe's are.
    """

    gradients: pd.DataFrame
    fits: pd.DataFrame
    sizes: pd.Series | None
    spreads: pd.Series | None = None

    @property
    def matrix(self) -> pd.DataFrame:
        """Table 1: absolute gradients, in `spreads` if there are any. The row receives and the column sends."""
        links = self.gradients.iloc[:, : len(self.gradients)].abs()
        if self.spreads is None:
            return links
        spreads = self.spreads.to_numpy()
        return links * (spreads / np.where(spreads > 0, spreads, np.inf)[:, None])

    @property
    def total(self) -> float:
        """Total connectedness: the sum of `matrix`."""
        return float(self.matrix.to_numpy().sum())

    @property
    def lambda_mean(self) -> float:
        """The mean penalty: the Financial Risk Meter."""
        return float(self.fits["lambda"].mean())

    @property
    def nodes(self) -> pd.DataFrame:
        """`in` and `out`; with sizes also `srr` and `sre` (equations 12 and 13) and their ranks, 1 the highest."""
        weights = self.matrix.to_numpy()
        measures = {"in": weights.sum(axis=1), "out": weights.sum(axis=0)}
        if self.sizes is not None:
            sized = emitted(weights, self.sizes)
            for name, axis in (("srr", 1), ("sre", 0)):
                index = pd.Series(sized.sum(axis=axis), self.sizes.index).where(self.sizes.notna())
                measures[name] = index.to_numpy()
                measures[f"{name}_rank"] = index.rank(method="min", ascending=False).to_numpy()
        return pd.DataFrame(measures, index=self.gradients.index)

    def by_group(self, groups: Mapping[str, str] | pd.Series) -> pd.DataFrame:
        """Links summed by group.

        Parameters
        ----------
        groups : mapping or pandas.Series
            Each firm's group. Firms without one are left out.

        Returns
        -------
        pandas.DataFrame
            Each group's `in` and `out`, which both count the links `within` it, and its number of `firms`.
        """
        codes, names = pd.factorize(pd.Series(groups).reindex(self.gradients.index))
        inside = codes == np.arange(len(names))[:, None]
        weights = self.matrix.to_numpy()
        received = inside @ weights
        within = (received * inside).sum(axis=1)
        sums = {"in": received.sum(axis=1), "out": inside @ weights.sum(axis=0), "within": within}
        return pd.DataFrame(sums | {"firms": inside.sum(axis=1)}, index=names)

    def thresholded(self, largest: int = 100) -> pd.DataFrame:
        """The strong links alone.

        Parameters
        ----------
        largest : int
            The threshold is the mean of this many largest links, or of all if there are fewer.

        Returns
        -------
        pandas.DataFrame
            `matrix`, with zero for the links below the threshold.
        """
        if largest < 1:
            raise OptionError(f"largest must be at least 1, not {largest}.")
        matrix = self.matrix
        top = np.sort(matrix.to_numpy()[matrix.to_numpy() > 0])[-largest:]
        return matrix.where(matrix >= min(top.mean(), top[-1]), 0.0) if len(top) else matrix

    def clusters(self, count: int = 4) -> pd.Series:
        """Spectral clusters of firms that send to the same receivers (section 2.3.2). Noise has clusters too.

        Parameters
        ----------
        count : int
            The most clusters.

        Returns
        -------
        pandas.Series
            Each firm's cluster, 1 the largest. Firms that share receivers with nobody, or only within a small island,
            get 0.
        """
        from scipy.cluster.hierarchy import ward
        from scipy.sparse.csgraph import connected_components

        if count < 1:
            raise OptionError(f"count must be at least 1, not {count}.")
        linked = (self.matrix.to_numpy() > 0).astype(float)
        affinity = linked.T @ linked
        labels = np.zeros(len(linked), dtype=int)
        island = connected_components(affinity, directed=False)[1]
        sizes = np.bincount(island)
        largest = np.argsort(-sizes, kind="stable")[:count]
        kept = np.isin(island, largest[sizes[largest] >= max(2, _SMALLEST_CLUSTER * len(linked))])
        if kept.any():
            affinity = affinity[np.ix_(kept, kept)]
            roots = np.sqrt(affinity.sum(axis=1))
            values, vectors = np.linalg.eigh(affinity / roots / roots[:, None])
            # An eigenvalue of zero tells no firms apart, and its vector is arbitrary.
            count = min(count, int((values > 1e-9).sum()))
            # Ward's method has k-means' objective and needs no random start.
            found = pd.factorize(_cut(ward(vectors[:, -count:] / roots[:, None]), count))[0]
            labels[kept] = 1 + np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found]
        return pd.Series(labels, index=self.gradients.index, name="cluster")

    def summary(self) -> Summary:
        fits = self.fits
        problems = {
            "selected no regressor": (fits["terms"] == 0) & (self.spreads is None),  # the screen's usual answer
            "evaluate the link outside the data's range": fits.get("outside", 0) > 0,
            "were still moving at max_iterations": fits.get("converged", 1) == 0,
        }
        counts = {what: int(np.sum(which)) for what, which in problems.items()}
        warnings = [f"{count} of {len(fits)} fits {what}." for what, count in counts.items() if count]
        facts = {"Total": self.total, "Links": int(np.count_nonzero(self.matrix)), "Mean penalty": self.lambda_mean}
        table = pd.concat([fits[["covar", "terms"]], self.nodes], axis=1)
        return Summary("Tail network", facts, {"By firm": table}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import link_map

        return link_map(self.matrix, "gradient")


def emitted(matrices: Floats, sizes: pd.Series | None) -> Floats:
    """Each link's part in what ranks its sender: `sre` with sizes, and otherwise `out`. The row receives."""
    if sizes is None:
        return matrices
    known = sizes.fillna(0).to_numpy()
    return np.asarray(matrices * np.outer(known, known))


def _cut(merges: Floats, count: int) -> Ints:
    """Each leaf's cluster when `count` are left. SciPy's `cut_tree` is slow, and its `fcluster` cannot split ties."""
    leaves = len(merges) + 1
    clusters = np.arange(leaves)
    for made, (first, second) in enumerate(merges[: leaves - count, :2], leaves):
        clusters[(clusters == first) | (clusters == second)] = made
    return clusters
