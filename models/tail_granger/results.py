"""What a tail network fit returns."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats


def share_of_links(links: Floats, axis: int | None = None) -> Floats:
    """The share of tested pairs that are linked; NaN where none was tested."""
    tested = np.isfinite(links).sum(axis=axis)
    return np.asarray(np.nansum(links, axis=axis) / np.where(tested > 0, tested, np.nan))


@dataclass(frozen=True)
class GrangerNetwork:
    """The row receives and the column sends. A pair that was not tested is NaN."""

    statistics: pd.DataFrame  # Q(M) in a tail, F at the mean
    p_values: pd.DataFrame
    links: pd.DataFrame  # 1 where the test rejects, 0 where it does not

    @property
    def density(self) -> float:
        """The share of tested pairs that are linked (equation 5)."""
        return float(share_of_links(self.links.to_numpy()))

    @property
    def in_share(self) -> pd.Series:
        """The share of senders linked to each receiver (equation 10)."""
        return pd.Series(share_of_links(self.links.to_numpy(), 1), index=self.links.index)

    @property
    def out_share(self) -> pd.Series:
        """The share of receivers that each sender is linked to."""
        return pd.Series(share_of_links(self.links.to_numpy(), 0), index=self.links.columns)


@dataclass(frozen=True)
class TailGrangerFit:
    date: Hashable  # the last row used
    quantile: float | None  # None at the mean
    networks: dict[str, GrangerNetwork]  # by layer; empty if too few series were left
    caviar: pd.DataFrame  # parameters and backtests, by series and tail; empty at the mean
    excluded: dict[str, str]  # series left out, and why

    @property
    def densities(self) -> pd.Series:
        return pd.Series({layer: network.density for layer, network in self.networks.items()}, dtype=float)


@dataclass(frozen=True)
class RollingTailGrangerFit:
    fits: dict[Hashable, TailGrangerFit]  # by the window's last date

    @property
    def densities(self) -> pd.DataFrame:
        """By date and layer. A window without a network is NaN."""
        return pd.DataFrame({date: fit.densities for date, fit in self.fits.items()}).T

    def in_shares(self, layer: str) -> pd.DataFrame:
        """Each receiver's share of senders, by date."""
        return pd.DataFrame({date: fit.networks[layer].in_share for date, fit in self.fits.items() if fit.networks}).T
