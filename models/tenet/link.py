"""The link function: a local linear quantile regression of the response on the index."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.errors import OptionError
from ..core.lanes import padded
from .local import WORK_ROWS, local_lines

_NEIGHBOUR_SHARES = (1.0, 0.7, 0.5, 0.35, 0.25)  # of the rows; cross-validation also tries a straight line
_FEWEST_NEIGHBOURS = 10
_MOST_VALIDATED = 400  # rows left out in turn; longer samples use an even spread of this many
_STRAIGHT = 1e4  # a bandwidth of this many ranges of the index weighs all rows alike


@dataclass(frozen=True)
class Link:
    index: Floats  # sorted
    response: Floats  # in the same order
    quantile: float
    neighbours: int  # 0 for a fixed bandwidth
    bandwidth: float  # with `neighbours`, only a lower limit

    def at(self, points: Floats, omitted: Ints | None = None) -> Floats:
        """Three rows: the link, its slope and the bandwidth at each point. Sorted points are fastest."""
        omitted = _nobody(len(points)) if omitted is None else omitted
        link = np.array([[self.neighbours, self.bandwidth, 0.0]])
        return _fit(self.index, self.response, self.quantile, points, omitted, link)

    def bands(self, points: ArrayLike, level: float) -> pd.DataFrame:
        """The link with pointwise bands: Theorem 5.3's variance, with the design's own kernel weights."""
        if not 0 < level < 1:
            raise OptionError(f"level {level} is outside (0, 1). Write 95% as 0.95.")
        where = np.array(points, dtype=float).ravel()
        values, slopes, widths = self.at(where)
        runs = self.index - where[:, None]
        exponents = 0.5 * (runs / widths[:, None]) ** 2
        weights = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
        weights /= weights.sum(axis=1, keepdims=True)
        centre = (weights * runs).sum(axis=1, keepdims=True)
        variance = (weights * (runs - centre) ** 2).sum(axis=1, keepdims=True)
        influence = weights * (1 - centre * (runs - centre) / np.where(variance > 0, variance, np.inf))
        error = self._sparsity() * np.sqrt(self.quantile * (1 - self.quantile) * (influence**2).sum(axis=1))
        reach = NormalDist().inv_cdf((1 + level) / 2) * error
        columns = {"link": values, "lower": values - reach, "upper": values + reach, "slope": slopes}
        return pd.DataFrame(columns, index=pd.Index(where, name="index"))

    def _sparsity(self) -> float:
        """1 / the errors' density at the quantile, and no less than that of normal errors.

        A fitted index puts several observations exactly on the link, so the tail's own spacings can be zero.
        """
        n = len(self.index)
        tau = self.quantile
        normal = NormalDist()
        residuals = self.response - self.at(self.index, np.arange(n))[0]
        z = normal.inv_cdf(tau)
        hall_sheather = (1.96**2 * 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1) / n) ** (1 / 3)
        low = max(tau - hall_sheather, 0.0)
        high = min(tau + hall_sheather, 1.0)
        lowest, lower, upper, highest = np.quantile(residuals, [low, 0.25, 0.75, high])
        return float(max((highest - lowest) / (high - low), (upper - lower) / 1.349 / normal.pdf(z)))


def fixed_link(index: Floats, response: Floats, quantile: float, bandwidth: float) -> Link:
    order = np.argsort(index, kind="stable")
    return Link(index[order], response[order], quantile, 0, bandwidth)


def nearest_neighbour_link(index: Floats, y: Floats, quantile: float, neighbours: int | None) -> tuple[Link, float]:
    """The link and its mean leave-one-out loss. With no `neighbours`, that loss chooses them, or a straight line."""
    n = len(index)
    order = index.argsort(kind="stable")
    index = index[order]
    y = y[order]
    span = float(index[-1] - index[0])
    shares = (round(share * n) for share in _NEIGHBOUR_SHARES)
    counts = [neighbours] if neighbours else [0, *(count for count in shares if count >= _FEWEST_NEIGHBOURS)]
    links = np.array([(count, span / n if count else _STRAIGHT * span, 0.0) for count in counts])
    rows = spread_over(n, _MOST_VALIDATED)
    _fit(index, y, quantile, index[rows], rows, links)
    losses = links[:, 2].tolist()
    # Bandwidths often give the very same lines, and rounding must not choose between them.
    enough = min(losses) * (1 + 1e-9)
    best = next((place for place, loss in enumerate(losses) if loss <= enough), 0)
    return Link(index, y, quantile, counts[best], float(links[best, 1])), losses[best] / len(rows)


def _fit(index: Floats, y: Floats, quantile: float, points: Floats, omitted: Ints, links: Floats) -> Floats:
    out = np.empty((3, len(points)))
    local_lines(index, y, _noise(len(y)), quantile, points, omitted, links, out, np.empty((WORK_ROWS, padded(len(y)))))
    return out


def check_losses(residuals: Floats, quantile: float) -> Floats:
    return quantile * residuals - np.minimum(residuals, 0.0)


@lru_cache(maxsize=64)
def spread_over(n: int, most: int) -> Ints:
    """At most `most` evenly spaced positions out of n."""
    count = min(n, most)
    return (2 * np.arange(count) + 1) * n // (2 * count)


@lru_cache(maxsize=16)
def _nobody(count: int) -> Ints:
    return np.full(count, -1)


@lru_cache(maxsize=16)
def _noise(n: int) -> Floats:
    return np.random.default_rng(0).uniform(-1, 1, n)
