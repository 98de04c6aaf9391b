"""One-step forecasts with links, without them and from a constant."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.scoreboard import GIVEN_FACTORS, Scoreboard
from .estimation import Sample
from .forecasting import forecast_errors

_REFITS_PER_WINDOW = 40


def scoreboard_of(sample: Sample, dates: pd.Index, window: int) -> Scoreboard:
    """Each fit serves for the fortieth of a window that follows it."""
    stride = max(1, window // _REFITS_PER_WINDOW)
    errors = forecast_errors(sample, window, len(dates) - 1, window, [1], refit_every=stride)
    actual = sample.series[window:]
    fitted_to = window - 1 + np.arange(len(actual)) // stride * stride
    means = pd.DataFrame(sample.series).rolling(window).mean().to_numpy()[fitted_to]
    board = Scoreboard._of(dates[window:], actual, actual - errors.by_horizon[1], actual - errors.own_lags, means, None)
    return replace(board, given=GIVEN_FACTORS) if sample.factors.size else board
