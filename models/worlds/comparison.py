"""Bonds of the mean study's issuers. Illiquidity adds noise to their spreads, which hides their links."""

import numpy as np
import pandas as pd

from . import market
from .var import DAYS, simulated_changes, spreads


def files(seed: int) -> market.Files:
    """It needs the world of `var`, whose changes it draws again from the same seed."""
    random = np.random.default_rng(seed)
    changes = simulated_changes(random)
    cycles = np.arange(len(DAYS))[:, None] / 110 + random.uniform(0, 2 * np.pi, changes.shape[1])
    bid_ask = pd.DataFrame(np.exp(0.7 * np.sin(cycles)), index=DAYS, columns=changes.columns)
    bonds = spreads(changes + 0.7 * bid_ask * random.standard_normal(changes.shape))
    return {"data/asset_swaps.csv": bonds, "data/bond_bid_ask.csv": bid_ask}
