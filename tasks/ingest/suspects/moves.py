"""A series' moves, each beside what was usual just before it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import rank_filter

from ....models.core.arrays import Floats
from ....models.core.gaps import looks_like_a_level
from ...config.kinds import DEAD_AT_ZERO, FLOWS

_MEMORY = 61  # moves that set the usual size
_USUAL_RANK = 54  # their 90th percentile, so that a few earlier faults do not count
_FEWEST_MOVES = 20


@dataclass(frozen=True)
class Moves:
    name: str
    days: np.ndarray
    values: Floats
    is_flow: bool  # the values are changes already
    path: Floats  # the level, its logarithm, or the running sum of a flow
    moves: Floats  # into each row of `path`
    surprises: Floats  # each move over a large ordinary one; 0 if the series is too short to tell

    @classmethod
    def of(cls, name: str, days: np.ndarray, values: Floats, kind: str) -> Self:
        is_flow = kind in FLOWS or (kind == "factor" and not looks_like_a_level(values) and values.min() < 0)
        if kind in DEAD_AT_ZERO:
            days, values = days[values > 0], values[values > 0]
        moves_by_ratio = kind in (*DEAD_AT_ZERO, "factor") and bool((values > 0).all())
        path = np.cumsum(values) if is_flow else np.log(values) if moves_by_ratio else values
        moves = values if is_flow else np.diff(path, prepend=path[:1])
        return cls(name, days, values, is_flow, path, moves, _surprises(moves))

    def is_calm_after(self, row: int, size: float) -> bool:
        """A real shock is followed by large moves, and a typo is not."""
        following = np.sort(np.abs(self.moves[row + 1 : row + 11]))
        return len(following) < 2 or bool(following[-2] < size / 3)


def _surprises(moves: Floats) -> Floats:
    """Days without a move do not count, or a stale quote's catching up would always surprise."""
    surprises = np.zeros(len(moves))
    moved = np.flatnonzero(moves)
    if len(moved) >= _FEWEST_MOVES:
        sizes = np.abs(moves[moved])
        centred = rank_filter(sizes, _USUAL_RANK, size=_MEMORY, mode="reflect")
        just_before = np.maximum(np.arange(len(moved)) - _MEMORY // 2 - 1, min(_MEMORY, len(moved)) // 2)
        # In a spell of tiny moves, one of the series' ordinary size is no fault.
        surprises[moved] = moves[moved] / np.maximum(centred[just_before], np.quantile(sizes, 0.9) / 2)
    return surprises
