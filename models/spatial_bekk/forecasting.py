"""Multi-step forecasts by circular block bootstrap (Appendix C), and their gradient in the network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from . import kernels
from .parameters import Parameters

DRAWS = 250
_CELLS = 20_000  # of one step's covariances in a batch of paths, which then stay in the processor's cache


@dataclass(frozen=True)
class CovarianceForecast:
    covariances: Floats  # (steps, n, n): the mean over paths
    variances: pd.DataFrame  # their diagonals, by step
    portfolio: pd.DataFrame  # its variance by step: mean, and the paths' p05, median and p95
    block_length: int


def block_length(innovations: Floats) -> int:
    """Politis and White's choice, the longest over the series."""
    from arch.bootstrap import optimal_block_length

    return max(1, int(np.ceil(optimal_block_length(innovations)["circular"].max())))


def resample(innovations: Floats, block: int, steps: int, draws: int, seed: int) -> Floats:
    """(steps, n, draws)."""
    from arch.bootstrap import CircularBlockBootstrap

    bootstrap = CircularBlockBootstrap(block, np.arange(len(innovations)), seed=seed)
    laps = -(-steps // len(innovations))
    rows = [np.concatenate([bootstrap.update_indices() for _ in range(laps)])[:steps].copy() for _ in range(draws)]
    return np.ascontiguousarray(innovations[np.array(rows)].transpose(1, 2, 0))


@dataclass(frozen=True)
class Paths:
    """Futures that start from the sample's last day, under one network that the caller chooses."""

    parameters: Parameters
    covariance: Floats
    shock: Floats
    innovations: Floats  # (steps, n, draws)

    def forecast(self, network: Floats, weights: pd.Series, block: int) -> CovarianceForecast:
        steps, n, draws = self.innovations.shape
        totals, portfolio, z = np.zeros((steps, n, n)), [], weights.to_numpy()
        for innovations in self._batches():
            covariances = self._simulate(network, innovations)[0][1:]
            totals += covariances.sum(axis=3)
            portfolio.append(np.outer(z, z).ravel() @ covariances.reshape(steps, n * n, -1))
        if not np.isfinite(totals).all():
            raise InputError("The forecast overflows: the covariance explodes under this network.")
        paths, index = np.hstack(portfolio), pd.RangeIndex(1, steps + 1, name="step")
        bands = dict(zip(("p05", "median", "p95"), np.quantile(paths, [0.05, 0.5, 0.95], axis=1), strict=True))
        variances = pd.DataFrame(np.einsum("tii->ti", totals) / draws, index=index, columns=weights.index)
        return CovarianceForecast(
            totals / draws, variances, pd.DataFrame({"mean": paths.mean(1)} | bands, index), block
        )

    def mean_variance(self, network: Floats, weights: Floats) -> tuple[float, Floats]:
        """The portfolio's variance, averaged over steps and paths, and its gradient in the network."""
        steps, n, draws = self.innovations.shape
        arch, garch = self.parameters.matrices(network[None])[:, 0]
        direct = np.outer(weights, weights)[:, :, None] / (steps * draws)
        value, slopes = 0.0, np.zeros((2, n, n))
        for innovations in self._batches():
            covariances, factors, shocks = self._simulate(network, innovations)
            value += float((covariances[1:].sum(axis=(0, 3)) * direct[:, :, 0]).sum())
            adjoint, work = np.zeros((2, *covariances.shape[1:]))
            for t in reversed(range(steps)):
                adjoint += direct
                pull = 2 * np.einsum("ijp,jp->ip", adjoint, arch @ shocks[t])
                half = (garch.T @ adjoint).reshape(n, -1)
                slopes[0] += pull @ shocks[t].T
                slopes[1] += 2 * half @ covariances[t].reshape(n, -1).T
                adjoint = (garch.T @ half).reshape(adjoint.shape)
                if t:
                    kernels.add_shock_gradient(factors[t - 1], innovations[t - 1], arch.T @ pull, work, adjoint)
        return value, (slopes * self.parameters.loadings).sum(axis=0)

    def _batches(self) -> Iterator[Floats]:
        _, n, draws = self.innovations.shape
        for batch in np.array_split(self.innovations, min(draws, -(-draws * n * n // _CELLS)), axis=2):
            yield np.ascontiguousarray(batch)

    def _simulate(self, network: Floats, innovations: Floats) -> tuple[Floats, Floats, Floats]:
        """Covariances and shocks from the last day on, and the covariances' factors from the day after."""
        steps, n, count = innovations.shape
        arch, garch = self.parameters.matrices(network[None])[:, 0]
        covariances, factors = np.empty((steps + 1, n, n, count)), np.empty((steps, n, n, count))
        shocks, constant = np.empty((steps + 1, n, count)), self.parameters.constant[:, :, None]
        covariances[0], shocks[0], lower = self.covariance[:, :, None], self.shock[:, None], np.tri(n)[:, :, None]
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(steps):
                news, following = arch @ shocks[t], covariances[t + 1]
                np.matmul(garch, (garch @ covariances[t].reshape(n, -1)).reshape(n, n, count), out=following)
                following += news[:, None] * news
                following += constant
                kernels.cholesky(np.multiply(following, lower, out=factors[t]))
                np.einsum("ijp,jp->ip", factors[t], innovations[t], out=shocks[t + 1])
        return covariances, factors, shocks
