"""Changes of a rolling index.

`change_p_value` ranks the latest change among the earlier ones, and counts only as much of it as the entering days
explain. Each run is a rolling `var` of 120 days at every fifth day, judged at its last window. For power, the last five
days hold a shock of five standard deviations to every series. In "an old shock leaves", that shock lies in the five
days that leave instead, so the index jumps and there is no news. `spillnet explain --since` tests a change over
several windows.
"""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from spillnet.models import MeanVar
from spillnet.models.core.changes import change_over, changes_of
from spillnet.models.worlds.markets import WORLDS, World

from .cells import Experiment, Kind

SERIES, WINDOW, STEP, WINDOWS = 6, 120, 5, 61
CLAIM = "The change is unusual"


def last_change(data: pd.DataFrame, windows: int = 1) -> pd.Series:
    model = MeanVar(data)
    whole, shared = model.windows(WINDOW, STEP), model.windows(WINDOW - STEP, STEP)
    index, overlap = (model.fit_windows(own, None, [10])[0].in_sample.networks.total for own in (whole, shared))
    return change_over(changes_of(index, overlap.shift(), always_split=True), windows)


def shocked(data: pd.DataFrame, row: int) -> pd.DataFrame:
    data = data.copy()
    data.iloc[row] += 5 * data.std()
    return data


def trial(world: World, seed: int) -> dict[tuple[str, Kind], float]:
    data = world.simulate(WINDOW + STEP * (WINDOWS - 1), SERIES, seed)
    return {
        (CLAIM, "size"): last_change(data)["change_p_value"] <= 0.05,
        (CLAIM, "power"): last_change(shocked(data, -2))["change_p_value"] <= 0.05,
        (f"{CLAIM}, over three windows", "size"): last_change(data, 3)["change_p_value"] <= 0.05,
        (f"{CLAIM}, over three windows", "power"): last_change(shocked(data, -7), 3)["change_p_value"] <= 0.05,
        (f"{CLAIM}, when an old shock leaves", "size"): last_change(shocked(data, -WINDOW - 2))["change_p_value"]
        <= 0.05,
    }


def experiments() -> Iterator[Experiment]:
    for name in ("independent", "correlated", "shared volatility", "all together", "stale and correlated"):
        yield Experiment(name, partial(trial, WORLDS[name]))
