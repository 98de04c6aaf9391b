"""The data that a run of windows is fitted on, filtered for volatility if that was asked for."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Ints
from ..core.errors import InputError
from ..core.windows import Windows
from .estimation import Block, Estimation, Sample
from .prefilter import Prefilter, VolatilityFilter


@dataclass(frozen=True)
class Samples:
    unfiltered: Sample
    prefilter: Prefilter
    _filters: dict[int, VolatilityFilter] = field(default_factory=dict)  # by window length

    def of(self, windows: Windows, history: int) -> Sample:
        """Fit to be read on the `history` rows up to each window's end."""
        if self.prefilter == "none" or len(windows) == 0:
            return self.unfiltered
        first = max(0, windows.ends[0] - history + 1)
        volatility = self._filter(windows.size)
        filtered = volatility.filtered(first, windows.ends[-1])
        factors = volatility.factors(first, windows.ends[-1])
        return replace(self.unfiltered, series=filtered, factors=factors, quoted=self.unfiltered.series + 0 * filtered)

    def one_window(self, window: Windows) -> tuple[Sample, Block]:
        sample = self.of(window, window.size)
        estimation = Estimation(sample, window.ends, window.size)
        for block in estimation:
            return sample, block
        reasons = [f"{name} is {why}" for name, why in zip(sample.names, estimation.reasons[0], strict=True) if why]
        raise InputError(
            f"The VAR cannot be fitted: {'; '.join([estimation.failures[0], *reasons[:5]])}. "
            "Choose other series, or dates that they cover."
        )

    def reach(self, windows: Windows, firsts: Ints) -> tuple[Ints, Ints]:
        """The rows that the filter reads from to give rows `firsts`, and where each window falls between refits."""
        if self.prefilter == "none":
            return firsts, np.zeros_like(firsts)
        volatility = self._filter(windows.size)
        earliest = np.array([volatility.first_read(row) for row in firsts], dtype=np.int64)
        return earliest, volatility.phases(windows.ends)

    def _filter(self, window: int) -> VolatilityFilter:
        fresh = VolatilityFilter(self.unfiltered.series, self.unfiltered.factors, self.prefilter, window)
        return self._filters.setdefault(window, fresh)
