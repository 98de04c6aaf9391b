"""What each module here lists in `contests()`."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from ..calibration.cells import FIRST_SEED


@dataclass(frozen=True)
class Links:
    """A network, true or estimated."""

    matrix: np.ndarray  # (receiver, sender) strengths, with 0 for no link; the diagonal is ignored
    total: float = np.nan


@dataclass(frozen=True)
class Contest:
    world: str  # such as "sparse links"
    size: tuple[int, int]  # series and rows
    simulate: Callable[[int], tuple[pd.DataFrame, Links]]  # from a seed to the data and the truth
    estimators: Mapping[str, Callable[[pd.DataFrame], Links]]
    runs: int = 20

    def measure(self, share_of_runs: float = 1.0) -> Iterator[dict[str, object]]:
        seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(self.runs * share_of_runs)))
        samples = [self.simulate(seed) for seed in seeds]
        for name, estimate in self.estimators.items():
            estimate(samples[0][0])  # compile before timing
            scores = pd.DataFrame([_scored(estimate, data, truth) for data, truth in samples])
            means = scores.mean().to_dict() | {"error": np.sqrt((scores["error"] ** 2).mean())}
            yield {"world": self.world, "size": self.size, "estimator": name, "runs": len(samples)} | means


def _scored(estimate: Callable[[pd.DataFrame], Links], data: pd.DataFrame, truth: Links) -> dict[str, float]:
    started = time.process_time()
    found = estimate(data)
    seconds = time.process_time() - started
    between = ~np.eye(len(truth.matrix), dtype=bool)
    planted = np.asarray(truth.matrix)[between] != 0
    strengths = np.abs(np.nan_to_num(np.asarray(found.matrix)[between]))
    chosen = np.argsort(-strengths)[: planted.sum()] if strengths.all() else np.flatnonzero(strengths)
    return {
        "error": found.total - truth.total,
        "auc": roc_auc_score(planted, strengths) if 0 < planted.mean() < 1 else np.nan,
        "precision": planted[chosen].mean() if len(chosen) and planted.any() else np.nan,
        "seconds": seconds,
    }
