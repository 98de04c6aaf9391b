"""Banks of which one is the most levered, and follows the market most closely."""

import numpy as np
import pandas as pd

from . import market
from .firms import MARKET_CAP, accounts, firms_and_market
from .markets import World

_DAYS = market.trading_days(860)
_WORLD = World(correlation=0.3, shared_volatility=0.2, degrees=5)
_DAILY_VOLATILITY = 0.006
_CRISIS_FALL = 0.001  # of the market, each day


def files(seed: int) -> market.Files:
    truth = pd.DataFrame({"beta": np.linspace(0.7, 1.2, len(market.BANKS)), "leverage": 10.0}, list(market.BANKS))
    truth.loc[market.TROUBLED_BANK] = 1.8, 20.0
    betas = truth["beta"].to_numpy()
    shocks, index_shocks = firms_and_market(_WORLD, betas, len(_DAYS), seed)
    fall = _CRISIS_FALL * market.in_crisis(_DAYS)
    index = pd.DataFrame({"market": _DAILY_VOLATILITY * index_shocks.to_numpy() - fall}, _DAYS)
    returns = pd.DataFrame(_DAILY_VOLATILITY * shocks.to_numpy() - np.outer(fall, betas), _DAYS, truth.index)
    _, liabilities = accounts(returns, list(truth["leverage"]))
    return {
        "data/market_values.csv": MARKET_CAP * np.exp(returns.cumsum()),
        "data/liabilities.csv": liabilities,
        "data/share_index.csv": 100 * index,
        "truth/shortfall.csv": truth.rename_axis("bank"),
    }
