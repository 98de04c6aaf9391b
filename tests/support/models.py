"""Every model behind one face, on a small market."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spillnet.models import Exposures, LinearGranger, MeanVar, QuantileVar, SpatialBekk, TailGranger, Tenet

NAMES = ["IT", "ES", "DE"]


def changes(days=300, seed=0):
    """IT moves ES on the same day and on the next."""
    values = np.random.default_rng(seed).standard_t(6, (days, len(NAMES)))
    values[:, 1] += 0.7 * values[:, 0] + 0.6 * np.roll(values[:, 0], 1)
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=days, unit="us"), NAMES)


def exposures():
    random, between = np.random.default_rng(1), 1 - np.eye(len(NAMES))
    quarters = pd.period_range("2019Q4", "2022Q4", freq="Q")
    weights = {quarter: random.uniform(0.1, 0.4, between.shape) * between for quarter in quarters}
    return Exposures.from_matrices({quarter: pd.DataFrame(own, NAMES, NAMES) for quarter, own in weights.items()})


@dataclass(frozen=True)
class Face:
    build: Callable
    numbers: Callable  # of a fit: an array that any change to the data changes


FACES = {
    "quantile_var": Face(QuantileVar, lambda fit: fit.network.matrix),
    "var": Face(MeanVar, lambda fit: fit.network.matrix),
    "tail_granger": Face(TailGranger, lambda fit: fit.networks["lower_to_lower"].statistics),
    "linear_granger": Face(LinearGranger, lambda fit: fit.p_values),
    "tenet": Face(Tenet, lambda fit: fit.single_index.fits[["covar"]]),
    "spatial_bekk": Face(
        lambda data: SpatialBekk(data, exposures(), specification="left", restarts=0), lambda fit: fit.coefficients
    ),
}
