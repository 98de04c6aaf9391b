"""What a source's values look like, and whether that suits its kind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.arrays import Floats
from ..config.kinds import FLOWS

_SERIES = 60  # that are looked at
_FEWEST = 5  # values that say anything


@dataclass(frozen=True)
class Shape:
    """Shares of the series, and medians over them."""

    flows: float  # scatter around zero
    levels: float  # stay near their last value
    positive: float
    size: float  # of a value
    spread: float  # the largest series' size over the smallest's
    unchanged: float  # the share of values that repeat the one before
    step: float  # days between values


def shape_of(cells: pd.DataFrame) -> Shape | None:
    """`cells` are in order. None if they are too few to tell."""
    codes = cells["name"].cat.codes.to_numpy()
    count = len(cells["name"].cat.categories)
    chosen = np.unique(np.linspace(0, count - 1, min(count, _SERIES)).astype(codes.dtype))
    rows = []
    for first, last in zip(np.searchsorted(codes, chosen), np.searchsorted(codes, chosen, "right"), strict=True):
        values = cells["value"].to_numpy()[first:last]
        values = values[np.abs(values) < 1e100]
        if len(values) >= _FEWEST and np.ptp(values) > 0:
            step = np.median(np.diff(cells["date"].to_numpy()[first:last]) / np.timedelta64(1, "D"))
            size = np.median(np.abs(values[values != 0]))
            rows.append(
                (_is_flow(values), _is_level(values), values.min() >= 0, size, np.mean(np.diff(values) == 0), step)
            )
    if not rows:
        return None
    flows, levels, positive, sizes, unchanged, steps = np.array(rows, dtype=float).T
    spread = sizes.max() / sizes.min()
    return Shape(
        flows.mean(), levels.mean(), positive.mean(), np.median(sizes), spread, unchanged.mean(), np.median(steps)
    )


def _roughness(values: Floats) -> float:
    """The usual move over the usual size: about 1.4 for returns, and near 0 for prices."""
    return float(np.abs(np.diff(values)).mean() / np.abs(values).mean())


def _is_flow(values: Floats) -> bool:
    return bool(0.15 < (values[values != 0] < 0).mean() < 0.85 and _roughness(values) > 0.8)


def _is_level(values: Floats) -> bool:
    return _roughness(values) < 0.25


def doubts(cells: pd.DataFrame, kind: str) -> list[str]:
    """A warning, if most series do not look like `kind`."""
    shape = None if kind in ("factor", "fundamental", "rating", "claims") else shape_of(cells)
    if shape is None:
        return []
    # A riskless return is as smooth as a price, but small.
    if kind in FLOWS and shape.levels > 0.5 and shape.size > 0.9:
        looks = f"levels such as prices: they stay near their last value, typically {shape.size:.4g}"
    elif kind not in FLOWS and shape.flows > 0.5:
        looks = "returns or changes: they scatter around zero"
    elif kind == "yield" and shape.size > 60:
        looks = f"prices or basis points: they are typically {shape.size:.4g}"
    else:
        return []
    return [f"The kind is {kind}, but the values look like {looks}. Check `kind` and `value_column`."]
