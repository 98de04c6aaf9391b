"""One lower-tail CAViaR fit on arrays, with its standard errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from .backtests import CaviarBacktest, ChiSquared, EstimationError, backtest, dq_in_sample, hits_of
from .specifications import Specification, check_loss

FEWEST = 30  # observations
_INITIAL = 300  # observations whose quantile starts the recursion


@dataclass(frozen=True)
class Estimate:
    specification: Specification
    quantile: float
    y: Floats
    beta: Floats
    path: Floats  # the VaR of each y, then the forecast

    @property
    def objective(self) -> float:
        return check_loss(self.y, self.path, self.quantile)

    @property
    def hits(self) -> Bools:
        return hits_of(self.y, self.path[:-1])

    def continued(self, later: Floats) -> Floats:
        """One-step forecasts of each later value, and of the one after them."""
        return self.specification.path(self.beta, later, float(self.path[-1]), self.quantile)

    def backtest(self, later: Floats) -> CaviarBacktest:
        """Tests of the forecasts of later values, with p-values that allow for the error in `beta`."""
        forecasts = self.continued(later)
        error = self._error(later, forecasts)
        return backtest(hits_of(later, forecasts[:-1]), forecasts[:-1], self.quantile, error)

    def _error(self, later: Floats, forecasts: Floats) -> EstimationError:
        """Theorem 2's covariance. With a density that is inverse to the VaR, the density's level cancels."""
        n = len(self.y)
        path = np.concatenate([self.path[:-1], forecasts])
        gradient = self.specification.gradient(self.beta, np.concatenate([self.y, later]), path, self.quantile)
        gradient = gradient[:, :-1].T
        lengths = np.linalg.norm(gradient[:n], axis=0)
        gradient = gradient / np.where(lengths > 0, lengths, 1.0)
        scale = np.maximum(path[:-1], np.abs(self.path).mean() / 2 or 1.0)
        weighted = gradient / scale[:, None]
        root = np.transpose(np.linalg.qr(gradient[:n], mode="r"))
        loadings = weighted[n:] @ np.linalg.pinv(weighted[:n].T @ gradient[:n]) @ root
        return EstimationError(loadings, n * self.quantile)

    def inference(self) -> tuple[Floats, ChiSquared]:
        """Sandwich standard errors (Theorems 2 and 3; NaN if not identified), and the in-sample DQ test."""
        quantile = self.quantile
        gradient = self.specification.gradient(self.beta, self.y, self.path, quantile)[:, :-1]
        lengths = np.sqrt(np.einsum("ij,ij->i", gradient, gradient))
        gradient = gradient / np.where(lengths > 0, lengths, 1.0)[:, None]
        distances = np.abs(self.y + self.path[:-1])
        count = _neighbours(len(self.y), quantile)
        bandwidth = np.partition(distances, count - 1)[count - 1]
        near = distances <= bandwidth * (1 + 1e-9) + 1e-12 * distances.mean()
        close = gradient[:, near]
        sizes, directions = np.linalg.eigh(close @ close.T)
        kept = sizes > 1e-12 * sizes[-1]
        inverse = directions[:, kept] / sizes[kept] @ directions[:, kept].T
        errors = np.full(len(self.beta), np.nan)
        if kept.all() and bandwidth > 1e-9 * distances.mean():
            influence = inverse @ gradient
            spread = np.sqrt(quantile * (1 - quantile) * np.einsum("ij,ij->i", influence, influence))
            errors = 2 * bandwidth * spread / lengths
        return errors, dq_in_sample(self.hits, gradient, near, inverse, quantile)


def estimate(y: Floats, quantile: float, specification: Specification, beta: Floats | None = None) -> Estimate:
    """Fit finite values, or with `beta` only run the recursion."""
    if len(y) < FEWEST:
        raise InputError(f"CAViaR needs at least {FEWEST} observations, and there are {len(y)}.")
    if np.ptp(y[:-1]) == 0:
        raise InputError("the series is constant, so it has no tail.")
    y = np.array(y, dtype=float)  # writable and contiguous, so that each kernel is compiled once
    early = np.sort(y[:_INITIAL])
    first = -float(early[max(int(len(early) * quantile + 0.5), 1) - 1])
    beta = specification.estimate(y, first, quantile) if beta is None else beta
    return Estimate(specification, quantile, y, beta, specification.path(beta, y, first, quantile))


def coefficient_p_values(beta: Floats, errors: Floats) -> Floats:
    """Two-sided, against zero."""
    return np.asarray(2 * ndtr(-np.abs(beta / errors)))


def _neighbours(n: int, quantile: float) -> int:
    """Residuals that estimate the density at the quantile.

    Engle and Manganelli take 40 at 1% and 60 at 5% of 2,892. This passes through both and grows at
    Hall and Sheather's rate.
    """
    return min(max(round((35 + 500 * quantile) * (n / 2892) ** (2 / 3)), 12), n)
