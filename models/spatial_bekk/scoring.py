"""The losses of one-step variance forecasts."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.scoreboard import Scoreboard
from .likelihood import Likelihood, Sample
from .results import SpatialBekkFit
from .simulation import filtered

_TINY_SQUARE = 1e-4  # of the constant variance


def forecast_losses(network: SpatialBekkFit, no_links: SpatialBekkFit, later: Sample) -> Floats:
    """QLIKE on the days that follow both fits, as (rival, day, series). Unlike squared error, no one day rules it."""
    constant = np.broadcast_to(np.diag(network._sample.covariance), later.shocks.shape)
    variances = np.array([_variances(network, later), _variances(no_links, later), constant])
    squares = later.shocks**2
    # The floor keeps a stale quote's loss finite. It is the same for all rivals, so it changes no difference.
    return np.asarray(squares / variances - np.log(np.maximum(squares, _TINY_SQUARE * constant) / variances) - 1)


def scoreboard_of(losses: Floats, dates: pd.Index) -> Scoreboard:
    scaled = losses / losses[-1].mean(axis=0)
    return Scoreboard(pd.DataFrame(scaled.mean(axis=2).T, dates, ["network", "no_links", "constant"]), None, np.nan)


def _variances(fit: SpatialBekkFit, later: Sample) -> Floats:
    parameters = fit._estimate.parameters
    last = Likelihood(fit._sample).covariances(parameters, first=-1)[0]
    return np.asarray(np.einsum("tii->ti", filtered(parameters, later, last, fit._sample.shocks[-1])))
