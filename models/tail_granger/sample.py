"""One window's series, once each has been screened and fitted on its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..caviar.estimation import Estimate
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from .layers import PairTests, Tested
from .leads import OneWayLead, one_way_lead
from .results import why_no_network


@dataclass(frozen=True)
class Sample:
    tests: PairTests
    names: pd.Index
    quantile: float | None
    history: Floats  # (rows so far, series): the data up to the window's end
    signals: Floats  # (rows, 2, series) hits, or (rows, 1, series) filtered values; NaN for those left out
    series: Ints  # the columns of `series` that take part
    bonds: Ints  # those of `bonds`, or the same again
    estimates: dict[int, list[Estimate]]  # each tail's, by column; none at the mean
    excluded: dict[str, str]
    fewest: int  # rows that a pair must share

    @property
    def values(self) -> Floats:
        return self.history[-len(self.signals) :]

    @property
    def usable(self) -> bool:
        return len(self.estimates) > 1 and len(self.series) > 0 and len(self.bonds) > 0

    def tested(self) -> dict[str, Tested]:
        """The layers in which some pair could be tested."""
        tested = self.test(self.signals, self.signals) if self.usable else {}
        return {layer: own for layer, own in tested.items() if not pd.isna(own.statistics).all()}

    def require(self, layer: str) -> Tested:
        if layer not in (tested := self.tested()):
            raise InputError(f"{why_no_network(self.excluded)}.")
        return tested[layer]

    def test(self, for_series: Floats, for_bonds: Floats) -> dict[str, Tested]:
        """Test any signals that are shaped like the sample's own."""
        return self.tests.run(for_series[:, :, self.series], for_bonds[:, :, self.bonds], self.fewest)

    def lead(self) -> OneWayLead | None:
        """Within each set first: series that hardly move together would blur the groups."""
        sets = [self.series, self.bonds, np.append(self.series, self.bonds)] if self.tests.bipartite else [self.series]
        return next(filter(None, (one_way_lead(self.values[:, own], self.names[own]) for own in sets)), None)

    def columns(self, layer: str) -> tuple[Ints, Ints]:
        """A layer's receivers and senders."""
        return (self.series, self.bonds) if self.tests.layer(layer).from_bonds else (self.bonds, self.series)

    def labels(self, layer: str) -> tuple[pd.Index, pd.Index]:
        receivers, senders = self.columns(layer)
        return self.names[receivers], self.names[senders]

    def signals_of(self, layer: str) -> tuple[Floats, Floats]:
        """The (rows, nodes) signals of a layer's receivers and senders."""
        receivers, senders = self.columns(layer)
        tails = self.tests.layer(layer)
        return self.signals[:, tails.receiver, receivers], self.signals[:, tails.sender, senders]
