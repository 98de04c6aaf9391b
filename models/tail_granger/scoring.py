"""Forecasts of the receivers' tail quantile, with the network's links and without."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..caviar.backtests import hits_of
from ..caviar.estimation import Estimate
from ..core.arrays import Floats
from .causality import daniell
from .sample import Sample


class _Path(NamedTuple):
    """One series over the window and the rows after it, signed so that the tail is the lower one."""

    y: Floats
    quantile: Floats  # CAViaR's, with the window's parameters
    surprise: Floats  # the hit less its probability; 0 where there is no value


def forecasts(sample: Sample, layer: str, later: Floats) -> Floats:
    """(4, later rows, series): the outcome, then the forecasts with links, without, and by a constant.

    The network moves a receiver's CAViaR quantile by a multiple of its linked senders' recent hits, each weighted by
    its cross-correlation and the test's kernel. All that is estimated comes from `sample`.
    """
    table = np.full((4, *later.shape), np.nan)
    if (tested := sample.tested().get(layer)) is None:
        return table
    known = len(sample.signals)
    tails = sample.tests.layer(layer)
    receivers, senders = sample.columns(layer)
    values = np.vstack([sample.values, later])
    kernel = daniell(known, sample.tests.bandwidth)[0][: int(np.ceil(sample.tests.bandwidth))]

    def path(column: int, tail: int) -> _Path:
        return _path(sample.estimates[column][tail], (1, -1)[tail] * values[:, column], known)

    surprises = np.column_stack([path(column, tails.sender).surprise for column in senders])
    padded = np.vstack([np.zeros((len(kernel), len(senders))), surprises[:-1]])
    recent = sliding_window_view(padded, len(kernel), axis=0)[:, :, ::-1]  # (rows, senders, lags from 1)
    for column, links in zip(receivers, tested.links, strict=True):
        own = path(column, tails.receiver)
        probability = sample.estimates[column][tails.receiver].quantile
        linked = recent[:, links == 1]
        pressure = np.tensordot(linked, kernel * np.tensordot(own.surprise[:known], linked[:known], 1))
        slope = quantile_slope((own.y - own.quantile)[:known], pressure[:known], probability)
        constant = np.full(len(values), np.nanquantile(own.y[:known], probability))
        table[:, :, column] = np.array([own.y, own.quantile + slope * pressure, own.quantile, constant])[:, known:]
    return table


def quantile_slope(y: Floats, x: Floats, quantile: float) -> float:
    """The quantile regression through the origin, which is a weighted quantile of y / x. Without any x it is 0."""
    used = np.isfinite(y) & (x != 0)
    if not used.any():
        return 0.0
    ratios = y[used] / x[used]
    weights = np.abs(x[used])
    order = np.argsort(ratios)
    needed = weights @ np.where(x[used] > 0, quantile, 1 - quantile)
    return float(ratios[order][np.searchsorted(weights[order].cumsum(), needed)])


def _path(fit: Estimate, y: Floats, known: int) -> _Path:
    present = np.isfinite(y)
    fitted = fit.path[-1 - present[:known].sum() : -1]
    value_at_risk = np.concatenate([fitted, fit.continued(y[known:][present[known:]])[:-1]])
    quantile = np.full(len(y), np.nan)
    quantile[present] = -value_at_risk
    surprise = np.zeros(len(y))
    surprise[present] = hits_of(y[present], value_at_risk) - fit.quantile
    return _Path(y, quantile, surprise)
