"""Mean VAR.

Shocks have a same-day correlation of 0.3, shared volatility, fat and skewed tails and unequal volatilities, and each
series has an own lag of 0.1. With sparse links, a tenth of the series each send 0.4 to five others a day later. With
dense links, every series sends a little to every other, with a spectral radius of about 0.5. Links are ranked by
their standardised coefficients, and the total is the generalised one at horizon 10. Buse and Schienle have 8 × 200, and
Demirer, Diebold, Liu and Yilmaz 96 × 150. Least squares cannot fit more series than rows.

Use a penalty to tell which links are real among dozens of series, or when there are more series than rows. It does not
improve the total, which same-day correlation dominates, and in a dense network it makes it worse.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spillnet.models import MeanVar
from spillnet.models.core.decomposition import impact_matrix, variance_shares
from spillnet.models.core.network import total_index
from spillnet.models.worlds.markets import WORLDS

from .contests import Contest, Links

SHOCKS = replace(WORLDS["all together"], correlation=0.3, own_lag=0, volatility_ratio=1)
HORIZON = 10
ESTIMATORS = {"least squares": "none", "`lasso`": "lasso", "`elastic_net`": "elastic_net"}


def planted(world: str, series: int, random: np.random.Generator) -> np.ndarray:
    links = np.zeros((series, series))
    if world == "dense links":
        links = random.normal(0, 0.4 / np.sqrt(series), links.shape)
    if world == "sparse links":
        senders = max(1, series // 10)
        for sender in range(senders):
            links[random.choice(np.arange(senders, series), 5, replace=False), sender] = 0.4
    np.fill_diagonal(links, 0.1)
    return links


def simulate(world: str, size: tuple[int, int], seed: int) -> tuple[pd.DataFrame, Links]:
    series, rows = size
    links = planted(world, series, np.random.default_rng([seed, 1]))
    shocks = SHOCKS.simulate(rows + 20, series, seed)
    values = shocks.to_numpy(copy=True)
    for day in range(1, len(values)):
        values[day] += links @ values[day - 1]
    covariance = SHOCKS.correlation + (1 - SHOCKS.correlation) * np.eye(series)
    shares = variance_shares(links[None, None], impact_matrix(covariance[None], "generalised"), HORIZON)
    data = pd.DataFrame(values * np.geomspace(1, 5, series), shocks.index, shocks.columns)
    return data[-rows:], Links(links, float(total_index(shares)[0]))


def estimate(penalty: str, data: pd.DataFrame) -> Links:
    fit = MeanVar(data, horizon=HORIZON, penalty=penalty).fit()
    scales = data.std().to_numpy()
    return Links(fit.coefficients.to_numpy()[:, 1:] * scales / scales[:, None], fit.network.total)


def contests() -> Iterator[Contest]:
    sizes = {
        "sparse links": [(8, 200), (30, 150), (30, 1000), (96, 150), (200, 150)],
        "dense links": [(8, 200), (30, 150), (30, 1000), (96, 150)],
        "no lagged links": [(8, 200), (96, 150)],
    }
    for world, own in sizes.items():
        for size in own:
            fitting = {name: penalty for name, penalty in ESTIMATORS.items() if penalty != "none" or size[0] < size[1]}
            estimators = {name: partial(estimate, penalty) for name, penalty in fitting.items()}
            yield Contest(world, size, partial(simulate, world, size), estimators)
