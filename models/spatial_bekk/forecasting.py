"""Multi-step forecasts by circular block bootstrap (Appendix C)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.placebos import resampled_days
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
    """Politis and White's choice for circular blocks, the longest over the series."""
    days = len(innovations)
    longest = max(_optimal_block(series - series.mean()) for series in innovations.T)
    return max(1, int(np.ceil(min(longest, 3 * np.sqrt(days), days / 3))))


def _optimal_block(centred: Floats) -> float:
    """With Patton, Politis and White's correction, as arch computes it. Importing that takes seconds."""
    days = len(centred)
    quiet = max(5, int(np.log10(days)))  # this many insignificant lags in a row end the dependence
    most = int(np.ceil(np.sqrt(days))) + quiet
    products = np.array([centred[lag:] @ centred[: days - lag] for lag in range(most + 1)])
    squares = centred**2
    scales = np.sqrt([squares[lag:].sum() * squares[:-lag].sum() for lag in range(1, most + 1)])
    insignificant = np.abs(products[:-1]) < 2 * np.sqrt(np.log10(days) / days) * scales
    end = next((lag for lag in range(most - quiet + 1) if insignificant[lag : lag + quiet].all()), most)
    width = min(2 * max(end, 1), most)
    lags = np.arange(1, width + 1)
    tapered = 2 * np.minimum(1, 2 * (1 - lags / width)) * products[lags]
    return float((1.5 * days * (lags @ tapered / (products[0] + tapered.sum())) ** 2) ** (1 / 3))


def resample(innovations: Floats, block: int, steps: int, draws: int, seed: int) -> Floats:
    """(steps, draws, n). A path longer than the sample takes several resamples of it in turn."""
    days = len(innovations)
    laps = -(-steps // days)
    random = np.random.default_rng(seed)
    rows = [resampled_days(days, laps, random, block).ravel()[:steps].copy() for _ in range(draws)]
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
