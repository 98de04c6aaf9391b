"""Small simulated inputs."""

import numpy as np
import pandas as pd

from . import make_workspace

SOURCE = '[sources.cds]\nkind = "cds"\npath = "cds.csv"\nstale_after = 0\n'
STUDY = """
[studies.credit]
model = "quantile_var"
series = ["cds.*"]
quantiles = [0.9]
window = 60
noise_draws = 19
uncertainty_draws = 19
"""


def spreads(days=100, names="ABC", seed=0):
    """Levels whose first series leads the second by a day."""
    changes = np.random.default_rng(seed).standard_t(5, (days, len(names)))
    changes[1:, 1] += 0.6 * changes[:-1, 0]
    dates = pd.bdate_range("2020-01-01", periods=days, name="date")
    return pd.DataFrame(500 + changes.cumsum(axis=0), dates, list(names)).round(4)


def small_workspace(folder, extra="", cds=None):
    """100 days of three series: 40 windows. A later `cds` may rewrite them all."""
    return make_workspace(folder, SOURCE + "hold_above = 1\n" + STUDY + extra, cds=spreads() if cds is None else cds)
