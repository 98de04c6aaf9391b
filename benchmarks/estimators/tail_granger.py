"""Tail networks.

Shocks are fat-tailed and correlated at 0.5, and the first series passes 0.5 of its move to three others a day later.
The total is the percent of pairs linked, and a link's strength is its statistic. A test of pairs also links the series
that merely move with the sender, which lowers every precision. AUC counts only the links that are kept.

Tail links need about 400 rows. With dozens of series, nearly all of the paper's links are chance: set `fdr = true` to
read single links, and keep the paper's rule for the density. In fewer rows, only the mean finds a linear link.
"""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from spillnet.models import TailGranger
from spillnet.models.worlds.markets import World

from .contests import Contest, Links

WORLD = World(correlation=0.5, degrees=4).linked()


def simulate(series: int, rows: int, seed: int) -> tuple[pd.DataFrame, Links]:
    truth = Links(WORLD.links(series), 100 * WORLD.receivers / (series * (series - 1)))
    return WORLD.simulate(rows, series, seed), truth


def estimate(data: pd.DataFrame, quantile: float | None, fdr: bool) -> Links:
    model = TailGranger(data, fdr=fdr)
    fit = model.fit_window(model.windows(), quantile, describe=False)
    network = fit.networks[model.headline_layer if quantile else "mean"]
    return Links((network.statistics * network.links).to_numpy(), 100 * network.density)


ESTIMATORS = {
    "the paper's": partial(estimate, quantile=0.1, fdr=False),
    "`fdr = true`": partial(estimate, quantile=0.1, fdr=True),
    "the mean, `fdr = true`": partial(estimate, quantile=None, fdr=True),
}


def contests() -> Iterator[Contest]:
    for size, runs in (((8, 150), 20), ((8, 390), 20), ((8, 1000), 10), ((69, 390), 5)):
        yield Contest("one sender", size, partial(simulate, *size), ESTIMATORS, runs)
