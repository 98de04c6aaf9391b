"""What each module here lists in `experiments()`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

FIRST_SEED = 100_000  # methods are tuned, and tested in CI, on seeds below this
Kind = Literal["size", "power", "coverage"]
TARGETS: dict[Kind, tuple[float, float]] = {"size": (0, 9), "power": (0, 100), "coverage": (84, 96)}


@dataclass(frozen=True)
class Experiment:
    """Runs in one world. One simulation may serve several claims."""

    world: str  # with its size, such as "correlated, 8 × 250"
    # From a seed to each (claim, kind)'s outcome: whether the test rejected or the band covered, or the share of
    # several that did. NaN is a run in which the claim was not made.
    trial: Callable[[int], Mapping[tuple[str, Kind], float]]
    runs: int = 400

    def measure(self, share_of_runs: float = 1.0) -> Iterator[dict[str, object]]:
        seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(self.runs * share_of_runs)))
        outcomes = pd.DataFrame([dict(self.trial(seed)) for seed in seeds], dtype=float)
        for (claim, kind), values in outcomes.items():
            percent = float(np.round(100 * values.mean(), 1))
            yield {"claim": claim, "kind": kind, "world": self.world, "percent": percent, "runs": int(values.count())}
