"""Each model at ten times the days, and at the most series that it sensibly takes: `python -m benchmarks.scale`.

Each case is a process of its own, and is timed after a small fit has loaded the kernels.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spillnet import models
from spillnet.models.worlds.firms import firms_and_market
from spillnet.models.worlds.markets import WORLDS
from spillnet.models.worlds.spatial_bekk import random_exposures
from spillnet.tasks.estimation.registry import study_class

from .common import table

WORLD = WORLDS["all together"]
DAYS, WINDOW = 1_000, 250
WIDE_DAYS = WINDOW + 9  # ten daily windows


def _penalty(data: pd.DataFrame) -> str:
    return "lasso" if data.shape[1] > 30 else "none"


def _quantile_var(data: pd.DataFrame) -> object:
    return models.QuantileVar(data, penalty=_penalty(data)).rolling(0.95, window=WINDOW)


def _systemic_risk(data: pd.DataFrame) -> object:
    returns, market = firms_and_market(WORLD, np.ones(data.shape[1]), len(data), seed=0)
    return models.SystemicRisk(returns, market).rolling(window=WINDOW)


def _spatial_bekk(data: pd.DataFrame) -> object:
    return models.SpatialBekk(data, random_exposures(data.index, data.columns, seed=0), restarts=0).fit()


# Each model's fit, its usual number of series, and its most, with the days at that size.
CASES: dict[str, tuple[Callable[[pd.DataFrame], object], int, int, int]] = {
    "quantile_var": (
        _quantile_var,
        20,
        150,
        WIDE_DAYS,
    ),
    "var": (lambda d: models.MeanVar(d, penalty=_penalty(d)).rolling(window=WINDOW), 20, 300, WIDE_DAYS),
    "tvp_var": (lambda d: models.TvpVar(d, training=WINDOW).rolling(), 20, 100, DAYS),
    "linear_granger": (lambda d: models.LinearGranger(d).rolling(window=WINDOW, step="month"), 20, 300, 300),
    "tail_granger": (lambda d: models.TailGranger(d).rolling(window=WINDOW), 20, 300, 300),
    "tenet": (lambda d: models.Tenet(d).rolling(window=WINDOW // 2, step=250), 10, 300, WINDOW // 2),
    "systemic_risk": (_systemic_risk, 20, 2_000, WIDE_DAYS),
    "spatial_bekk": (_spatial_bekk, 6, 12, DAYS),
}


def measure(model: str, series: int, days: int) -> str:
    warnings.simplefilter("ignore")
    fit = CASES[model][0]
    with threadpool_limits(1):
        fit(WORLD.simulate(300, 4, seed=1))
        data = WORLD.simulate(days, series, seed=0)
        started = time.process_time()
        fit(data)
        seconds = time.process_time() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{series:,} × {days:,}: {seconds:.1f} s, {gigabytes:.1f} GB"


if __name__ == "__main__":
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for model in sys.argv[1:] or CASES:
            _, usual, most, days = CASES[model]
            sizes = (usual, DAYS), (usual, 10 * DAYS), (most, days)
            cells = [pool.submit(measure, model, *size).result() for size in sizes]
            rows.append([f"`{model}`", *cells, f"{study_class(model).most_series:,}"])
            print(*rows[-1], file=sys.stderr)
    print(table(["Model", "Usual", "Ten times the days", "The most series that is sensible", "Refused above"], rows))
