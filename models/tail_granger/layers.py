"""The networks that can be built, and the tests that build them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.losses import TAILS, Tail
from ..names import FIRE_BUY, FIRE_SALE, MEAN
from .causality import TailLaw, mean_statistics, significant, tail_statistics


class Layer(NamedTuple):
    from_bonds: bool
    sender: int  # a position in TAILS; 0 for the mean
    receiver: int


class Tested(NamedTuple):
    """(receiver, sender) matrices, NaN where a pair was not tested."""

    statistics: Floats
    p_values: Floats
    links: Floats


def bipartite_layers(series_loss: Tail, bond_loss: Tail) -> dict[str, Layer]:
    """The eight networks of sections 4 and 4.1. An asset is sold in the tail in which it loses value."""
    equity = {"equity_sell": TAILS.index(series_loss), "equity_buy": 1 - TAILS.index(series_loss)}
    bond = {"bond_sell": TAILS.index(bond_loss), "bond_buy": 1 - TAILS.index(bond_loss)}
    names = {"equity_sell_to_bond_sell": FIRE_SALE, "equity_sell_to_bond_buy": FIRE_BUY}
    layers = {f"{a}_to_{b}": Layer(False, equity[a], bond[b]) for a in equity for b in bond}
    layers |= {f"{b}_to_{a}": Layer(True, bond[b], equity[a]) for b in bond for a in equity}
    return {names.get(name, name): layer for name, layer in layers.items()}


def own_layers() -> dict[str, Layer]:
    """The four networks among one set of series."""
    return {f"{a}_to_{b}": Layer(False, i, j) for i, a in enumerate(TAILS) for j, b in enumerate(TAILS)}


@dataclass(frozen=True)
class PairTests:
    tail_layers: dict[str, Layer]
    bipartite: bool
    bandwidth: float
    significance: float
    fdr: bool

    def layer(self, name: str) -> Layer:
        return Layer(False, 0, 0) if name == MEAN else self.tail_layers[name]

    def run(self, series: Floats, bonds: Floats, fewest: int) -> dict[str, Tested]:
        """Each layer's tests, from (rows, 2, nodes) hits or (rows, 1, nodes) filtered values.

        Among one set of series, pass it twice.
        """
        if series.shape[1] == 1:
            return {MEAN: self._decided(*mean_statistics(series[:, 0], bonds[:, 0], fewest))}
        first = series.reshape(len(series), -1)
        second = bonds.reshape(len(bonds), -1)
        forward, backward = tail_statistics(first, second, self.bandwidth, fewest)
        law = TailLaw.of(first, second, self.bandwidth)  # a pair's is the same both ways
        both_ways = (forward, law.p_values(forward)), (backward, law.p_values(backward.T).T)
        tested = {}
        for name, layer in self.tail_layers.items():
            by_tail = (matrix.reshape(2, len(matrix) // 2, 2, -1) for matrix in both_ways[layer.from_bonds])
            tested[name] = self._decided(*(blocks[layer.receiver, :, layer.sender] for blocks in by_tail))
        return tested

    def _decided(self, statistics: Floats, p_values: Floats) -> Tested:
        if not self.bipartite:
            np.fill_diagonal(statistics, np.nan)
            np.fill_diagonal(p_values, np.nan)
        links = np.where(np.isnan(p_values), np.nan, significant(p_values, self.significance, self.fdr))
        return Tested(statistics, p_values, links)
