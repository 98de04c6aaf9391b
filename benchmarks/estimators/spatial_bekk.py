"""Spatial BEKK.

Claims on the first series pass on its shocks, with `a_right` = 1. The total is the percent of the portfolio's variance
that comes through exposures over the last 65 days, and links are ranked by their ARCH loadings. Under fat tails,
`likelihood = "student_t"` is the more precise, and under normal ones it loses little. Neither ranks links well on one
year of data.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from spillnet.models import Exposures, SpatialBekk
from spillnet.models.spatial_bekk.decomposition import SPAN, latest_spillovers
from spillnet.models.spatial_bekk.likelihood import Likelihood
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.spatial_bekk import planted_market

from .contests import Contest, Links

_EXPOSURES: dict[int, Exposures] = {}  # by the identity of the data that they belong to


def simulate(world: World, series: int, days: int, seed: int) -> tuple[pd.DataFrame, Links]:
    changes, exposures, truth = planted_market(world, days, series, seed, strength=1.0)
    _EXPOSURES[id(changes)] = exposures
    likelihood = Likelihood(SpatialBekk(changes, exposures)._sample)
    share = latest_spillovers(likelihood, truth, np.full(series, 1 / series), SPAN)[0]
    return changes, Links(truth.loadings[0].round(9), share)


def estimate(likelihood: str, changes: pd.DataFrame) -> Links:
    fit = SpatialBekk(changes, _EXPOSURES[id(changes)], likelihood=likelihood, restarts=0).fit(one_sided=False)
    return Links(fit._estimate.parameters.loadings[0], fit.decompose().network_share().iloc[-1])


def contests() -> Iterator[Contest]:
    estimators = {
        "Gaussian (the paper's)": partial(estimate, "gaussian"),
        "Student's t": partial(estimate, "student_t"),
    }
    fat = "fat and skewed tails"
    for name, world, size in (
        ("normal tails", World(), (4, 1000)),
        (fat, WORLDS[fat], (4, 250)),
        (fat, WORLDS[fat], (4, 1000)),
        (fat, WORLDS[fat], (6, 2147)),
    ):
        yield Contest(name, size, partial(simulate, world, *size), estimators, runs=15)
