"""The networks that can be built, and the tests that build them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.losses import TAILS, Tail
from ..names import FIRE_BUY, FIRE_SALE, MEAN
from .causality import mean_statistics, skewed_p_values, tail_p_values, tail_statistics


class Layer(NamedTuple):
    from_bonds: bool
    sender: int  # a position in TAILS; 0 for the mean
    receiver: int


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
    skewed: bool  # p-values that stay near the truth far into the tail

    def run(self, series: Floats, bonds: Floats, fewest: int) -> dict[str, tuple[Floats, Floats]]:
        """Statistics and p-values by layer, from (rows, 2, nodes) hits or (rows, 1, nodes) filtered values.

        Among one set of series, pass it twice.
        """
        if series.shape[1] == 1:
            results = {MEAN: mean_statistics(series[:, 0], bonds[:, 0], fewest)}
        else:
            rows = len(series)
            both_ways = tail_statistics(series.reshape(rows, -1), bonds.reshape(rows, -1), self.bandwidth, fewest)
            blocks = [matrix.reshape(2, len(matrix) // 2, 2, -1) for matrix in both_ways]
            chosen = {name: blocks[way][tail, :, cause] for name, (way, cause, tail) in self.tail_layers.items()}
            results = {
                name: (q, skewed_p_values(q, rows, self.bandwidth) if self.skewed else tail_p_values(q))
                for name, q in chosen.items()
            }
        for matrices in () if self.bipartite else results.values():
            for matrix in matrices:
                np.fill_diagonal(matrix, np.nan)
        return results
