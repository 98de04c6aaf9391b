"""Granger causality in the tail and in the mean, for all pairs at once. NaN marks a missing row."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.special import fdtrc, gammaincc, gammainccinv, ndtr, ndtri

from ..core.arrays import Bools, Floats

_BLOCK = 2**17  # numbers per batch of cross-correlations, so that they stay in the cache
PAPERS_LEVEL = 0.05
_PAPERS_CRITICAL = -float(ndtri(PAPERS_LEVEL))


def tail_statistics(first: Floats, second: Floats, bandwidth: float, fewest: int) -> tuple[Floats, Floats]:
    """Hong, Liu and Wang's Q(M) between columns of hits: `first` causing `second`, and the reverse.

    Both are (receiver, sender). A pair uses the rows it shares, and is NaN with fewer than `fewest`
    of them or with no hit among them.
    """
    statistics = np.full((2, second.shape[1], first.shape[1]), np.nan)
    others = _columns_by_presence(second)
    for own_rows, own in _columns_by_presence(first):
        for other_rows, other in others:
            if (rows := own_rows & other_rows).sum() >= fewest:
                block = _complete_statistics(first[rows][:, own], second[rows][:, other], bandwidth)
                statistics[np.ix_((0, 1), other, own)] = block
    return statistics[0], statistics[1].T


@dataclass(frozen=True)
class TailLaw:
    """The distribution of each pair's Q without causality.

    The paper takes Q to be standard normal. That is near enough at 5%, where its links are decided, and far too
    thin beyond: few lags and few joint hits make Q skewed. So p-values are normal down to 5%, and from there fall
    as the tail of the gamma distribution with Q's first three cumulants does.
    """

    shape: Floats  # (receiver, sender)
    scale: Floats

    @classmethod
    def of(cls, senders: Floats, receivers: Floats, bandwidth: float) -> Self:
        """From (rows, series) hits."""
        rows = len(senders)
        shared = np.maximum(np.isfinite(receivers).T.astype(float) @ np.isfinite(senders), 1)
        sender_skew, sender_kurtosis = _shape_of_hits(senders)
        receiver_skew, receiver_kurtosis = _shape_of_hits(receivers)
        # The squared skewness and the excess kurtosis of one cross-correlation, then the cumulants of its square.
        skew = np.outer(receiver_skew, sender_skew) / shared
        kurtosis = np.maximum(np.outer(receiver_kurtosis, sender_kurtosis), 0) / shared
        second = 1 + kurtosis / 2
        kernel, _, variance = daniell(rows, bandwidth)
        weights = kernel * (1 - np.arange(1, rows) / rows)
        third = (8 + 12 * kurtosis + 10 * skew + kurtosis**2) * np.sum(weights**3) / variance**1.5
        return cls(4 * second**3 / third**2, third / (2 * second))

    def p_values(self, statistics: Floats) -> Floats:
        p_values = np.asarray(ndtr(-statistics))
        far = statistics > _PAPERS_CRITICAL
        beyond = gammaincc(self.shape[far], self.shape[far] + statistics[far] / self.scale[far])
        p_values[far] = PAPERS_LEVEL * beyond / self._beyond_critical(far)
        return p_values

    def critical(self, level: float) -> Floats:
        """The Q whose p-value is `level`."""
        if level >= PAPERS_LEVEL:
            return np.full(self.shape.shape, -ndtri(level))
        beyond = self._beyond_critical(slice(None)) * level / PAPERS_LEVEL
        return np.asarray((gammainccinv(self.shape, beyond) - self.shape) * self.scale)

    def _beyond_critical(self, pairs: Bools | slice) -> Floats:
        return np.asarray(gammaincc(self.shape[pairs], self.shape[pairs] + _PAPERS_CRITICAL / self.scale[pairs]))


def mean_statistics(senders: Floats, receivers: Floats, fewest: int) -> tuple[Floats, Floats]:
    """F and its p-value for adding the sender's lag to a constant and the receiver's own (equation 17)."""
    usable = np.isfinite(receivers[1:]) & np.isfinite(receivers[:-1])
    y = np.where(usable, receivers[1:], 0).T
    lag = np.where(usable, receivers[:-1], 0).T
    known = usable.T.astype(float)
    x = np.nan_to_num(senders[:-1])
    present = np.isfinite(senders[:-1]).astype(float)
    n = known @ present
    with np.errstate(divide="ignore", invalid="ignore"):
        sum_y = y @ present
        sum_lag = lag @ present
        sum_x = known @ x
        lag_lag = lag**2 @ present - sum_lag**2 / n
        lag_y = (lag * y) @ present - sum_lag * sum_y / n
        lag_x = lag @ x - sum_lag * sum_x / n
        # What is left of y and of x once the constant and the lag are taken out.
        y_y = y**2 @ present - sum_y**2 / n - lag_y**2 / lag_lag
        x_x = known @ x**2 - sum_x**2 / n - lag_x**2 / lag_lag
        explained = np.minimum((y @ x - sum_y * sum_x / n - lag_y * lag_x / lag_lag) ** 2 / (x_x * y_y), 1 - 1e-15)
        statistics = (n - 3) * explained / (1 - explained)
    statistics[(n < fewest - 1) | ~(x_x > 1e-10 * (known @ x**2)) | ~(y_y > 0)] = np.nan
    return statistics, np.asarray(fdtrc(1, n - 3, statistics))


def significant(p_values: Floats, level: float, fdr: bool) -> Bools:
    """Links at `level` each or, with `fdr`, at that false-discovery rate (Benjamini and Hochberg)."""
    if not fdr:
        return p_values < level
    ordered = np.sort(p_values[np.isfinite(p_values)])
    passing = ordered[ordered <= level * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    return np.asarray(p_values <= passing.max(initial=-1.0))


def daniell(n: int, bandwidth: float) -> tuple[Floats, float, float]:
    """The squared kernel at lags 1 to n - 1, and the constants C and D."""
    lags = np.arange(1, n)
    kernel = np.sinc(lags / bandwidth) ** 2
    share = 1 - lags / n
    return kernel, float(share @ kernel), float(2 * (share * (share - 1 / n)) @ kernel**2)


def _shape_of_hits(hits: Floats) -> tuple[Floats, Floats]:
    """Each column's squared skewness and excess kurtosis."""
    rate = np.nansum(hits, axis=0) / np.maximum(np.isfinite(hits).sum(axis=0), 1)
    variance = np.maximum(rate * (1 - rate), 1e-6)
    return 1 / variance - 4, 1 / variance - 6


def _columns_by_presence(values: Floats) -> list[tuple[Bools, list[int]]]:
    present = np.isfinite(values).T
    groups = defaultdict(list)
    for column, rows in enumerate(present):
        groups[rows.tobytes()].append(column)
    return [(present[columns[0]], columns) for columns in groups.values()]


def _complete_statistics(first: Floats, second: Floats, bandwidth: float) -> Floats:
    n = len(first)
    lags = np.arange(1, n)
    size = fft.next_fast_len(2 * n - 1, real=True)
    kernel, centre, variance = daniell(n, bandwidth)
    weights = np.zeros((size, 2))  # one transform holds the positive lags, then the negative ones
    weights[lags, 0] = weights[size - lags, 1] = kernel
    senders = fft.rfft(_standardised(first), size).conj()
    receivers = fft.rfft(_standardised(second), size)
    sums = np.empty((len(receivers), len(senders), 2))
    batch = max(1, _BLOCK // (len(senders) * size))
    for start in range(0, len(receivers), batch):
        products = fft.irfft(receivers[start : start + batch, None] * senders, size, overwrite_x=True)
        sums[start : start + batch] = np.square(products, out=products) @ weights
    return np.asarray((np.moveaxis(sums, 2, 0) / n - centre) / np.sqrt(variance))


def _standardised(hits: Floats) -> Floats:
    rate = hits.mean(axis=0)
    return np.ascontiguousarray(((hits - rate) / np.sqrt(np.where(rate % 1 > 0, rate * (1 - rate), np.nan))).T)
