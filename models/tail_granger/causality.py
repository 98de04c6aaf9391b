"""Granger causality in the tail and in the mean, for all pairs at once. NaN marks a missing row."""

from collections import defaultdict

import numpy as np
from scipy import fft
from scipy.special import chdtrc, fdtrc, ndtr

from ..core.arrays import Bools, Floats

_BLOCK = 2**17  # numbers per batch of cross-correlations, so that they stay in the cache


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


def tail_p_values(statistics: Floats) -> Floats:
    return np.asarray(ndtr(-statistics))


def skewed_p_values(statistics: Floats, rows: int, bandwidth: float) -> Floats:
    """From the chi-squared distribution with the mean and variance of Q's sum of squares (Satterthwaite).

    With few lags Q is skewed, and its normal p-values are far too small where false-discovery control looks.
    """
    _, centre, variance = _daniell(rows, bandwidth)
    degrees = 2 * centre**2 / variance
    return np.asarray(chdtrc(degrees, np.maximum(degrees + statistics * np.sqrt(2 * degrees), 0)))


def mean_statistics(senders: Floats, receivers: Floats, fewest: int) -> tuple[Floats, Floats]:
    """F and its p-value for adding the sender's lag to a constant and the receiver's own (equation 17)."""
    usable = np.isfinite(receivers[1:]) & np.isfinite(receivers[:-1])
    y, lag, known = np.where(usable, receivers[1:], 0).T, np.where(usable, receivers[:-1], 0).T, usable.T * 1.0
    x, present = np.nan_to_num(senders[:-1]), np.isfinite(senders[:-1]) * 1.0
    n = known @ present
    with np.errstate(divide="ignore", invalid="ignore"):
        sum_y, sum_lag, sum_x = y @ present, lag @ present, known @ x
        lag_lag = lag**2 @ present - sum_lag**2 / n
        lag_y, lag_x = (lag * y) @ present - sum_lag * sum_y / n, lag @ x - sum_lag * sum_x / n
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


def _columns_by_presence(values: Floats) -> list[tuple[Bools, list[int]]]:
    present, groups = np.isfinite(values).T, defaultdict(list)
    for column, rows in enumerate(present):
        groups[rows.tobytes()].append(column)
    return [(present[columns[0]], columns) for columns in groups.values()]


def _daniell(n: int, bandwidth: float) -> tuple[Floats, float, float]:
    """The squared kernel at lags 1 to n - 1, and the constants C and D."""
    lags = np.arange(1, n)
    kernel, share = np.sinc(lags / bandwidth) ** 2, 1 - lags / n
    return kernel, float(share @ kernel), float(2 * (share * (share - 1 / n)) @ kernel**2)


def _complete_statistics(first: Floats, second: Floats, bandwidth: float) -> Floats:
    n = len(first)
    lags, size = np.arange(1, n), fft.next_fast_len(2 * n - 1, real=True)
    kernel, centre, variance = _daniell(n, bandwidth)
    weights = np.zeros((size, 2))  # one transform holds the positive lags, then the negative ones
    weights[lags, 0] = weights[size - lags, 1] = kernel
    senders, receivers = (fft.rfft(_standardised(hits), size) for hits in (first, second))
    senders, sums = senders.conj(), np.empty((len(receivers), len(senders), 2))
    batch = max(1, _BLOCK // (len(senders) * size))
    for start in range(0, len(receivers), batch):
        products = fft.irfft(receivers[start : start + batch, None] * senders, size, overwrite_x=True)
        sums[start : start + batch] = np.square(products, out=products) @ weights
    return np.asarray((np.moveaxis(sums, 2, 0) / n - centre) / np.sqrt(variance))


def _standardised(hits: Floats) -> Floats:
    rate = hits.mean(axis=0)
    return np.ascontiguousarray(((hits - rate) / np.sqrt(np.where(rate % 1 > 0, rate * (1 - rate), np.nan))).T)
