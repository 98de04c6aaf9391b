"""Step 2's regressors as the penalty sees them: centred, and on one scale."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..core.arrays import Floats
from .method import Recipe


class Points(NamedTuple):
    """Where a window's fits are read."""

    common: Floats  # (points, firms and then factors)
    own: Floats  # (firms, points, characteristics)


@dataclass(frozen=True)
class Scaled:
    """Columns of (raw − centre) × scale."""

    values: Floats  # (rows, columns): what is fitted
    stressed: Floats  # (points, columns): where the fit is read
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, values: Floats, stressed: Floats, scale: Floats) -> Self:
        centre = values.mean(axis=0)
        return cls((values - centre) * scale, (stressed - centre) * scale, centre, scale)

    def beside(self, other: "Scaled") -> "Scaled":
        values = np.column_stack([self.values, other.values])
        stressed = np.column_stack([self.stressed, other.stressed])
        return Scaled(values, stressed, np.append(self.centre, other.centre), np.append(self.scale, other.scale))

    def only(self, columns: np.ndarray) -> "Scaled":
        return Scaled(self.values[:, columns], self.stressed[:, columns], self.centre[columns], self.scale[columns])


def control_scales(values: Floats, typical: float, recipe: Recipe) -> Floats:
    """The authors give a control the range 1. Otherwise it varies as much as the median firm's return, `typical`."""
    spread = np.ptp(values, axis=0) if recipe == "authors" else values.std(axis=0) / typical
    return np.asarray(1 / np.where(spread > 0, spread, 1.0))
