"""VARs whose links are chosen by an adaptive lasso or elastic net (Demirer, Diebold, Liu and Yilmaz, 2018).

The constant, the factors, the dummies and a series' own lags are free. Another series' lag enters only if its score
is beyond what noise gives, by White's standard error, so that a few wild days make no link. In that choice a day
counts less if the days before it were volatile.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.rank import COLLINEAR, independent_columns_by_window
from ..core.windows import runs_of_equal, stack_windows
from .descent import cross_slopes
from .fits import Fits

Penalty = Literal["none", "lasso", "elastic_net"]
SPARE_ROWS = 20  # beyond the free coefficients; with fewer, no score can pass the threshold
_FALSE_LINKS = 0.2  # that an equation with no true link may expect, at most
_CALM = 0.5  # of the average volatility; days that are calmer still count no more
_BATCH_CELLS = 1 << 20


@dataclass(frozen=True)
class Rule:
    penalty: Penalty
    lags: int
    series: int

    @property
    def threshold(self) -> float:
        """The standard errors that a score must exceed."""
        return NormalDist().inv_cdf(1 - _FALSE_LINKS / (2 * self.lags * (self.series - 1)))


@dataclass(frozen=True, kw_only=True)
class PenalisedFits(Fits):
    """The design ends with the lags, which are all kept."""

    own_coefficients: Floats  # of the same equations without the other series' lags
    penalties: Floats  # (windows, responses, lag columns), in the data's units
    roots: Floats
    lagged: Floats  # by window, the mean percent by which the links cut a series' residual variance
    averages: Floats  # of the matrix's columns
    lengths: Floats  # of the responses

    @property
    def unpenalised(self) -> int:
        _, series, columns = self.penalties.shape
        return int(self.regressors - columns + columns // series)

    @property
    def root(self) -> Floats:
        return self.roots

    def means(self) -> Floats:
        return self.averages[:, : self.regressors]

    def standard_errors(self) -> Floats:
        """Those of least squares do not hold for coefficients that were selected."""
        return np.full(self.coefficients.shape, np.nan)

    def singular(self, *, needs_full_rank: bool) -> Bools:
        own = np.diagonal(self.roots, axis1=1, axis2=2) if needs_full_rank else np.linalg.norm(self.roots, axis=2)
        return np.asarray(~(own * np.sqrt(self.size) > COLLINEAR * self.lengths).all(axis=1))


def regress_with_penalty(
    design: Floats, responses: Floats, starts: Ints, size: int, rule: Rule
) -> Iterator[tuple[slice, PenalisedFits]]:
    """Fits of rows starts[w]..starts[w]+size-1, for runs of windows with the same collinear columns."""
    lag_columns = rule.lags * rule.series
    kept = independent_columns_by_window(design[:, :-lag_columns], starts, size)
    for run in runs_of_equal(kept, max(1, _BATCH_CELLS // (size * design.shape[1]))):
        keep = np.append(kept[run.start], np.ones(lag_columns, dtype=bool))
        matrix = np.column_stack([design[:, keep], responses])
        yield run, fit_stack(stack_windows(matrix, starts[run], size), keep, rule, matrix, starts[run])


def fit_stack(
    rows: Floats, keep: Bools, rule: Rule, matrix: Floats, starts: Ints, counts: Floats | float = 1.0
) -> PenalisedFits:
    """`rows` is (windows, rows, columns of `matrix`), and `counts` how often a resample holds each.

    Copies, which are no windows of the matrix, have no `starts`.
    """
    k = rule.series
    weights = day_weights(rows[:, :, -k * (rule.lags + 1) : -k])
    plain = _Equations(rows * np.sqrt(counts * np.ones_like(weights))[:, :, None], rule)
    slopes, penalties = _Equations(rows * np.sqrt(counts * weights)[:, :, None], rule).links()
    coefficients, residuals = plain.given(slopes, keep)
    own_coefficients, own_residuals = plain.given(np.zeros_like(slopes), keep)
    with np.errstate(invalid="ignore"):
        left = (residuals**2).sum(axis=2) / (own_residuals**2).sum(axis=2)
    return PenalisedFits(
        matrix=matrix,
        size=rows.shape[1],
        keep=keep,
        starts=starts,
        coefficients=coefficients,
        own_coefficients=own_coefficients,
        penalties=penalties,
        roots=_roots(residuals),
        lagged=100 * (1 - left).mean(axis=1),
        averages=rows.mean(axis=1),
        lengths=np.linalg.norm(rows[:, :, -k:], axis=1),
    )


def day_weights(lagged: Floats) -> Floats:
    """(windows, rows): the inverse of each row's mean squared standardised lag. It looks at no response."""
    squares = (lagged - lagged.mean(axis=1, keepdims=True)) ** 2
    variances = squares.mean(axis=1, keepdims=True)
    volatility = (squares / np.where(variances > 0, variances, 1)).mean(axis=2)
    return np.asarray(1 / np.maximum(volatility, _CALM))


class _Equations:
    """Lags and responses, net of the constant, the factors and the dummies, and scaled to length 1."""

    def __init__(self, rows: Floats, rule: Rule) -> None:
        windows, size, columns = rows.shape
        k = rule.series
        fixed = columns - k * (rule.lags + 1)
        self._rule = rule
        self._loadings, self._net = _net_of_fixed(rows, fixed)
        lengths = np.linalg.norm(self._net, axis=2)
        varies = lengths > COLLINEAR * np.linalg.norm(rows[:, :, fixed:], axis=1)
        divisors = np.where(varies, lengths, np.inf)  # a column of rounding errors becomes 0
        self._slope_units = lengths[:, -k:, None] / divisors[:, None, :-k]
        self._penalty_units = lengths[:, -k:, None] * lengths[:, None, :-k]
        self._lag_lengths = divisors[:, :-k]
        self._lagged = np.ascontiguousarray(self._net[:, :-k] / divisors[:, :-k, None])
        self._responses = np.ascontiguousarray(self._net[:, -k:] / divisors[:, -k:, None])
        self._own = self._lagged.reshape(windows, rule.lags, k, size).swapaxes(1, 2)
        self._projectors = np.linalg.solve(self._own @ self._own.mT + COLLINEAR**2 * np.eye(rule.lags), self._own)

    def links(self) -> tuple[Floats, Floats]:
        """The (windows, series, lag columns) slopes on other series, and their penalties, in the data's units."""
        own = np.ascontiguousarray(self._own)
        projectors = np.ascontiguousarray(self._projectors, dtype=float)
        ridge = float(self._rule.penalty == "elastic_net")
        slopes, penalties = cross_slopes(self._lagged, self._responses, own, projectors, self._rule.threshold, ridge)
        return slopes * self._slope_units, penalties * self._penalty_units

    def given(self, links: Floats, keep: Bools) -> tuple[Floats, Floats]:
        """All the coefficients, the free ones by least squares, and (windows, series, rows) residuals."""
        k = self._rule.series
        left = self._net[:, -k:] - links @ self._net[:, :-k]
        own = (self._projectors @ left[..., None] * np.eye(k)[:, None]).reshape(links.shape)
        slopes = links + own / self._lag_lengths[:, None]
        fixed = self._loadings[:, -k:] - slopes @ self._loadings[:, :-k]
        coefficients = np.zeros((len(links), k, len(keep)))
        coefficients[:, :, keep] = np.concatenate([fixed, slopes], axis=2)
        return coefficients, self._net[:, -k:] - slopes @ self._net[:, :-k]


def _net_of_fixed(rows: Floats, fixed: int) -> tuple[Floats, Floats]:
    """The later columns' (windows, columns, fixed) slopes on the first `fixed`, and (windows, columns, rows) rests."""
    first = rows[:, :, :fixed]
    lengths = np.linalg.norm(first, axis=1, keepdims=True)
    lengths[lengths == 0] = 1
    rest = rows[:, :, fixed:].mT
    loadings = rest @ np.linalg.pinv(first / lengths).mT / lengths
    return loadings, rest - loadings @ first.mT


def _roots(residuals: Floats) -> Floats:
    """By QR, since with more series than rows the covariance is singular."""
    windows, k, size = residuals.shape
    triangles = np.asarray(np.linalg.qr(residuals.mT, mode="r"))
    signs = np.where(np.diagonal(triangles, axis1=1, axis2=2) < 0, -1.0, 1.0)
    roots = np.zeros((windows, k, k))
    roots[:, :, : min(k, size)] = triangles.mT * signs[:, None] / np.sqrt(size)
    return roots
