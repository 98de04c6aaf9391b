"""Copies of a sample: placebos that lack the links between its series, and resamples that keep them.

Each is made the same way: take a fit's residuals, disturb them, and rebuild the series. Copies are stacked on the
first axis, as (draws, rows, series).
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .autoregression import spectral_radius

BLOCK = 10  # days that are near enough to share their volatility
_LARGEST_ROOT = 0.999


@dataclass(frozen=True)
class Recursion:
    """A fitted autoregression with its residuals, from which copies of the series are rebuilt."""

    start: Floats  # (lags, series): the first rows, which every copy keeps
    constant: Floats  # (series,)
    loadings: Floats  # (factors, series)
    lag_coefficients: Floats  # (lags, receiver, sender)
    factors: Floats  # (rows, factors), on the rows of `residuals`
    residuals: Floats  # (rows less lags, series)

    def rebuilt(self, residuals: Floats, days: Ints | None = None) -> Floats:
        """The series that (draws, rows, series) `residuals` give. `days` says which day's factors each row has."""
        lags = len(self.start)
        factors = self.factors if days is None else self.factors[days]
        starts = np.broadcast_to(self.start, (len(residuals), *self.start.shape))
        copies = np.concatenate([starts, self.constant + factors @ self.loadings + residuals], axis=1)
        for row in range(lags, copies.shape[1]):
            for lag, coefficients in enumerate(self.lag_coefficients, 1):
                copies[:, row] += copies[:, row - lag] @ coefficients.T
        return copies


def recursion(series: Floats, factors: Floats, lag_coefficients: Floats) -> Recursion:
    """The VAR with these (lags, receiver, sender) coefficients. The constant and loadings fit what they leave.

    Explosive coefficients are first shrunk until they are stable, or the copies would be nothing like the data.
    """
    lags = len(lag_coefficients)
    radius = spectral_radius(lag_coefficients[None])[0]
    if radius > _LARGEST_ROOT:
        lag_coefficients = lag_coefficients * (_LARGEST_ROOT / radius) ** np.arange(1, lags + 1)[:, None, None]
    left = series[lags:] - (_lagged(series, lags) @ lag_coefficients.transpose(0, 2, 1)).sum(axis=0)
    design = np.column_stack([np.ones(len(left)), factors[lags:]])
    solved = _regress(design, left)
    return Recursion(series[:lags], solved[0], solved[1:], lag_coefficients, factors[lags:], left - design @ solved)


def own_lags(series: Floats, factors: Floats, lags: int) -> Recursion:
    """Each series on a constant, the factors and its own lags alone: the world in which none moves another later."""
    past = _lagged(series, lags)
    common = np.column_stack([np.ones(len(series) - lags), factors[lags:]])
    coefficients = np.zeros((lags, series.shape[1], series.shape[1]))
    for column in range(series.shape[1]):
        design = np.column_stack([common, past[:, :, column].T])
        coefficients[:, column, column] = _regress(design, series[lags:, [column]])[-lags:, 0]
    return recursion(series, factors, coefficients)


def flipped_days(residuals: Floats, draws: int, random: np.random.Generator) -> Floats:
    """One random sign for each whole day. Same-day correlation and the calendar of volatility stay."""
    return np.asarray(residuals * random.choice([-1.0, 1.0], size=(draws, len(residuals), 1)))


def flipped_cells(residuals: Floats, draws: int, random: np.random.Generator) -> Floats:
    """A random sign for each residual. Same-day correlation goes too, and the calendar of volatility stays."""
    signs = random.choice([-1.0, 1.0], size=(draws, *residuals.shape))
    return np.asarray(residuals * signs[:, :, dealing_ranks(residuals)])


def dealing_ranks(residuals: Floats) -> Ints:
    """Which random numbers each series gets. Dealing by kurtosis keeps names, units and column order out of it."""
    with np.errstate(invalid="ignore", divide="ignore"):
        kurtosis = (residuals**4).mean(axis=0) / residuals.var(axis=0) ** 2
    return np.argsort(np.argsort(kurtosis))


def permuted_days(rows: int, draws: int, random: np.random.Generator, block: int = BLOCK) -> Ints:
    """(draws, rows) orders that shuffle the days within consecutive blocks. Skewness and slow volatility stay."""
    return np.argsort(np.arange(rows) // block + random.random((draws, rows)), axis=1)


def resampled_days(rows: int, draws: int, random: np.random.Generator, block: int = BLOCK) -> Ints:
    """(draws, rows) days, drawn with replacement in circular blocks, so that each is as likely as any other."""
    firsts = random.integers(rows, size=(draws, -(-rows // block), 1))
    return np.asarray((firsts + np.arange(block)).reshape(draws, -1)[:, :rows] % rows)


def _lagged(series: Floats, lags: int) -> Floats:
    """(lags, rows less lags, series): lag 1, lag 2 and so on."""
    return np.stack([series[lags - lag : len(series) - lag] for lag in range(1, lags + 1)])


def _regress(design: Floats, responses: Floats) -> Floats:
    # Columns of one length keep the solver's cut-off for rank from depending on their units.
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    return np.asarray(np.linalg.lstsq(design / lengths, responses, rcond=None)[0] / lengths[:, None])
