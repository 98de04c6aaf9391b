"""Multi-step forecasts by circular block bootstrap (Appendix C)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DRAWS = 250
_BANDS = {"p05": 0.05, "median": 0.5, "p95": 0.95}


@dataclass(frozen=True)
class CovarianceForecast(Result):
    """The covariance on the days after the sample, if the last network stays. It ignores estimation error.

    Attributes
    ----------
    covariances : numpy.ndarray
        The mean over the paths, as (steps, n, n).
    variances : pandas.DataFrame
        Their diagonals, by step.
    portfolio : pandas.DataFrame
        The portfolio's variance by step: its `mean`, and the paths' `p05`, `median` and `p95`.
    block_length : int
        The days in each of the bootstrap's blocks.
    """

    covariances: Floats
    variances: pd.DataFrame
    portfolio: pd.DataFrame
    block_length: int

    def summary(self) -> Summary:
        tables = {"The portfolio's variance": self.portfolio, "Variances": self.variances}
        return Summary("Covariance forecast", {"Block length": self.block_length}, tables)

    def _figure(self) -> "Figure":
        from ..plotting.charts import lines

        return lines(self.portfolio, "variance", x_title="observations ahead", dashed=["p05", "p95"])


def block_length(innovations: Floats) -> int:
    """Politis and White's choice, the longest over the series."""
    from arch.bootstrap import optimal_block_length

    return max(1, int(np.ceil(optimal_block_length(innovations)["circular"].max())))


def resample(innovations: Floats, block: int, steps: int, draws: int, seed: int) -> Floats:
    """(steps, draws, n)."""
    from arch.bootstrap import CircularBlockBootstrap

    bootstrap = CircularBlockBootstrap(block, np.arange(len(innovations)), seed=seed)
    laps = -(-steps // len(innovations))
    rows = [np.concatenate([bootstrap.update_indices() for _ in range(laps)])[:steps].copy() for _ in range(draws)]
    return np.asarray(innovations[np.array(rows).T])


def forecast_from(paths: Iterable[Floats], weights: pd.Series, block: int) -> CovarianceForecast:
    """`paths` gives each step's covariances, as (draws, n, n)."""
    means = []
    portfolio = []
    for covariances in paths:
        means.append(covariances.mean(axis=0))
        variances = covariances @ weights.to_numpy() @ weights.to_numpy()
        portfolio.append([variances.mean(), *np.quantile(variances, list(_BANDS.values()))])
    steps = pd.RangeIndex(1, len(means) + 1, name="step")
    by_node = pd.DataFrame([np.diag(mean) for mean in means], steps, weights.index)
    return CovarianceForecast(np.array(means), by_node, pd.DataFrame(portfolio, steps, ["mean", *_BANDS]), block)
