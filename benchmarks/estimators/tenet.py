"""TENET.

Returns at τ = 0.05 with a market factor, unequal loadings and lognormal volatilities. A tenth of the firms send, and
half of the firms take 0.8 of one sender's return in the same period. "Realistic" adds shared volatility, fat and
skewed tails and own lags. Both recipes' links are measured in standard deviations, and the error is that of their sum.
With no links, the error is the whole total.

A link within one period shows in both firms' regressions. Precision counts the reverse of a planted link as false,
except in the rows marked "either direction".

Use `recipe = "screened"`, with 126 rows or more: at the paper's 100 × 48 neither recipe finds most links. Among 12
firms the one sender reaches half of them, and neither recipe tells it from the market.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from spillnet.models.tenet import SingleIndexMethod, Tenet
from spillnet.models.tenet.method import Recipe
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.tenet import linked_shares

from .contests import Contest, Links

RUNS = 6


def estimate(recipe: Recipe, returns: pd.DataFrame) -> Links:
    gradients = Tenet(returns, method=SingleIndexMethod(recipe)).fit().single_index.gradients[returns.columns]
    spreads = returns.std().to_numpy()
    matrix = np.abs(gradients.to_numpy()) * spreads / spreads[:, None]
    return Links(matrix, matrix.sum())


def simulate(
    world: World, size: tuple[int, int], seed: int, strength: float = 0.8, *, mutual: bool = False
) -> tuple[pd.DataFrame, Links]:
    returns, links = linked_shares(world, size[1], size[0], seed, strength)
    return returns, Links(links + links.T) if mutual else Links(links, links.sum())


def contests() -> Iterator[Contest]:
    recipes: tuple[Recipe, ...] = ("paper", "screened")
    estimators = {recipe: partial(estimate, recipe) for recipe in recipes}
    plain = partial(simulate, WORLDS["correlated"])
    realistic = partial(simulate, WORLDS["all together"])
    for size in ((100, 48), (12, 126), (50, 126), (50, 250)):
        yield Contest("market", size, partial(plain, size), estimators, RUNS)
    size = (50, 126)
    yield Contest("market, either direction", size, partial(plain, size, mutual=True), estimators, RUNS)
    yield Contest("realistic", size, partial(realistic, size), estimators, RUNS)
    yield Contest("realistic, no links", size, partial(realistic, size, strength=0), estimators, RUNS)
