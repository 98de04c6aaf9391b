"""The scoreboard: each firm's quantile on later rows, given the other firms' returns on those rows."""

from dataclasses import replace

import numpy as np

from ..core.scoreboard import Scoreboard
from ..core.windows import Windows, over_windows, require_some
from .cutting import Sample

GIVEN = "the other firms' returns in the same period; without links, only their mean"
_MOST_FITS = 8


def scoreboard(sample: Sample, windows: Windows, quantile: float) -> Scoreboard:
    """Each of the latest `windows` serves until the next one ends."""
    returns = sample.returns
    forecasts = np.full((3, *returns.shape), np.nan)
    stops = dict(zip(windows.ends, [*(windows.ends[1:] + 1), len(returns)], strict=True))

    def forecast(window: Windows) -> None:
        data = sample.cut(window).window
        later = np.arange(window.rows.stop, stops[window.ends[0]])
        firms = returns.columns.get_indexer(data.returns.columns)
        forecasts[:, later[:, None], firms] = data.forecasts(quantile, sample.points(data, later))

    fitted, failures = over_windows(forecast, windows[windows.ends < len(returns) - 1][-_MOST_FITS:])
    if failures:
        require_some(fitted, failures)
    network, no_links, constant = forecasts
    board = Scoreboard._of(returns.index, returns.to_numpy(), network, no_links, constant, quantile)
    return replace(board, given=GIVEN)
