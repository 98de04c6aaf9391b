"""Forecasts of the rows after each window, for the scoreboard."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.autoregression import lagged_design
from ..core.scoreboard import GIVEN_FACTORS, Scoreboard
from ..core.windows import Windows
from .estimation import Sample, at_quantile

REFIT_EVERY = 20  # rows


def scoreboard(
    data: pd.DataFrame, factors: Floats, windows: Windows, samples: list[Sample], quantile: float | None
) -> Scoreboard:
    """Each window's fit forecasts the rows up to the next window's end, one step ahead and given their factors."""
    series = data.to_numpy()
    network, no_links, constant = np.full((3, *series.shape), np.nan)
    stops = np.append(windows.ends[1:] + 1, len(series))
    for sample in samples:
        linked = _coefficients(sample, quantile)
        unlinked = _without_links(sample, quantile)
        for w, (end, stop) in enumerate(zip(windows.ends[sample.windows], stops[sample.windows], strict=True)):
            known = slice(end + 1 - sample.lags, stop)
            design = lagged_design(series[known, sample.series], factors[known, sample.factors], sample.lags)
            past = sample.responses[sample.starts[w] : sample.starts[w] + sample.size]
            ahead = slice(end + 1, stop), sample.series
            network[ahead] = design @ linked[w].T
            no_links[ahead] = design @ unlinked[w].T
            constant[ahead] = past.mean(axis=0) if quantile is None else np.quantile(past, quantile, axis=0)
    board = Scoreboard._of(data.index, series, network, no_links, constant, quantile)
    return replace(board, given=GIVEN_FACTORS) if factors.size else board


def _coefficients(sample: Sample, quantile: float | None) -> Floats:
    return sample.mean_fit.coefficients if quantile is None else at_quantile(sample, quantile)[0]


def _without_links(sample: Sample, quantile: float | None) -> Floats:
    """The same estimator's coefficients when each series has only the constant, the factors and its own lags."""
    coefficients = np.zeros_like(sample.mean_fit.coefficients)
    for position in range(len(sample.series)):
        alone, columns = sample.alone(position)
        coefficients[:, position, columns] = _coefficients(alone, quantile)[:, 0]
    return coefficients
