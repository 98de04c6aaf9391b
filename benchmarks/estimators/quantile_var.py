"""Quantile VAR.

Fits at τ = .95, with shocks from Student's t with 4 degrees of freedom. In "sparse links" each series receives 0.3 to
0.5 from one other, and the true total is about 16. "Hard market" adds a same-day correlation of 0.5, shared volatility
and skewness. In "dense links" half of all pairs have a weak link, for about the same total. In "upper tail" one series
passes on only its rises, on a fifth of days, and there is no true total to compare with.

Use `penalty = "lasso"` in a tail unless there are hundreds of rows for each series. Its weakness is a dense network of
weak links, which it mostly misses, and where the paper's estimator ranks links better.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from spillnet.models import QuantileVar
from spillnet.models.worlds.markets import World
from spillnet.models.worlds.quantile_var import (
    dense_links,
    passed_on,
    sparse_links,
    true_network,
    with_upper_tail_links,
)

from .contests import Contest, Links

FAT_TAILS = World(degrees=4)
HARD = World(correlation=0.5, shared_volatility=0.5, degrees=4, skewed=True)


def linked(world: World, draw: Callable, series: int, days: int, seed: int) -> tuple[pd.DataFrame, Links]:
    links = draw(series, seed)
    return passed_on(world.simulate(days, series, seed), links), Links(links, true_network(links).total)


def in_the_upper_tail(series: int, days: int, seed: int) -> tuple[pd.DataFrame, Links]:
    return with_upper_tail_links(FAT_TAILS.simulate(days, series, seed), seed), Links(World().linked().links(series))


def estimate(penalty: str, data: pd.DataFrame) -> Links:
    """Links are ranked by their shares. The lasso's are those whose own coefficient it keeps."""
    fit = QuantileVar(data, penalty=penalty).fit(0.95)
    kept = np.asarray(fit.coefficients.iloc[:, 1:] != 0)
    return Links(fit.network.matrix.to_numpy() * kept, fit.network.total)


def contests() -> Iterator[Contest]:
    estimators = {"the paper's": partial(estimate, "none"), "lasso": partial(estimate, "lasso")}
    for size in ((8, 250), (8, 2000), (30, 100), (30, 250), (30, 1500), (100, 250)):
        runs = 50 if size == (30, 250) else 10
        yield Contest("sparse links", size, partial(linked, FAT_TAILS, sparse_links, *size), estimators, runs)
    yield Contest("hard market", (30, 250), partial(linked, HARD, sparse_links, 30, 250), estimators)
    for size in ((30, 250), (30, 1500)):
        yield Contest("dense links", size, partial(linked, FAT_TAILS, dense_links, *size), estimators, 10)
        yield Contest("upper tail", size, partial(in_the_upper_tail, *size), estimators, 10)
