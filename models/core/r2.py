"""R² connectedness (Naeem and others 2023; Balli and others 2023): each series' R² on the others, shared among them.

Columns are the series on the same day, then at lag 1, lag 2 and so on. Everything is stacked on a first axis.
"""

from typing import Literal

import numpy as np

from .arrays import Floats

Correlation = Literal["pearson", "spearman", "kendall"]
R2_LAYERS = ("r2", "r2_contemporaneous", "r2_lagged")
_LEAST_EIGENVALUE = 1e-10


def correlations(rows: Floats, method: Correlation) -> Floats:
    """Of (samples, rows, columns). A rank correlation is mapped to the Pearson one that it implies for normal data."""
    if method == "kendall":
        return np.asarray(np.sin(np.pi / 2 * as_correlations(_concordance(rows))))
    if method == "spearman":
        from scipy.stats import rankdata

        return np.asarray(2 * np.sin(np.pi / 6 * correlations(rankdata(rows, axis=1), "pearson")))
    centred = rows - rows.mean(axis=1, keepdims=True)
    return as_correlations(centred.mT @ centred)


def as_correlations(covariances: Floats) -> Floats:
    """A column that never moves is unrelated to the others."""
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    deviations = np.where(deviations > 0, deviations, 1)
    scaled = covariances / (deviations[:, :, None] * deviations[:, None, :])
    return np.where(np.eye(scaled.shape[1], dtype=bool), 1.0, scaled)


def r2_tables(correlation: Floats, series: int) -> dict[str, Floats]:
    """The (samples, receiver, sender) table of each of `R2_LAYERS`, after Genizi. Own lags are on the diagonal."""
    correlation = _positive_definite(correlation)
    samples, columns, _ = correlation.shape
    shares = np.zeros((samples, series, columns))
    for receiver in range(series):
        others = np.delete(np.arange(columns), receiver)
        values, axes = np.linalg.eigh(correlation[:, others[:, None], others])
        root = (axes * np.sqrt(values)[:, None, :]) @ axes.mT
        loadings = np.linalg.solve(root, correlation[:, others, receiver, None])
        shares[:, receiver, others] = 100 * (root**2 @ loadings**2)[:, :, 0]
    by_lag = shares.reshape(samples, series, -1, series)
    return dict(zip(R2_LAYERS, (by_lag.sum(axis=2), by_lag[:, :, 0], by_lag[:, :, 1:].sum(axis=2)), strict=True))


def _concordance(rows: Floats) -> Floats:
    """Cross products of the signs of all differences between two rows. As correlations, they are Kendall's tau-b."""
    products = np.zeros((len(rows), rows.shape[2], rows.shape[2]))
    for distance in range(1, rows.shape[1]):
        signs = np.sign(rows[:, distance:] - rows[:, :-distance])
        products += signs.mT @ signs
    return products


def _positive_definite(correlation: Floats) -> Floats:
    """Mapped rank correlations need not be. Their negative eigenvalues are then clipped, and every R² is near 100."""
    values, axes = np.linalg.eigh(correlation)
    clipped = as_correlations((axes * np.maximum(values, _LEAST_EIGENVALUE)[:, None, :]) @ axes.mT)
    return np.where(values[:, :1, None] < _LEAST_EIGENVALUE, clipped, correlation)
