"""Firms with known betas and known leverage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from .markets import World

MARKET_CAP = 100.0


def firms_and_market(world: World, betas: Floats, days: int, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Each firm's return is its beta times the market's, plus noise that is unrelated to the market."""
    series = replace(world, correlation=0).simulate(days, len(betas) + 2, seed)
    market = series.iloc[:, -1].rename("market")
    sector = series.iloc[:, [-2]].to_numpy()
    noise = np.sqrt(1 - world.correlation) * series.iloc[:, :-2] + np.sqrt(world.correlation) * sector
    return noise + np.outer(market, betas), market


def accounts(returns: pd.DataFrame, leverages: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Constant daily market values, and quarterly liabilities that are these multiples of them."""
    quarters = pd.date_range(returns.index[0] - pd.DateOffset(years=1), returns.index[-1], freq="QE", name="date")
    liabilities = np.tile(MARKET_CAP * np.asarray(leverages), (len(quarters), 1))
    return pd.DataFrame(MARKET_CAP, returns.index, returns.columns), pd.DataFrame(
        liabilities, quarters, returns.columns
    )
