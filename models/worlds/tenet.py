"""Simulated share returns in which one bank's falls reach the other firms more than its rises do."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from . import market
from .markets import World

_INSURERS = ("Ivory", "Juniper", "Kestrel", "Laurel")
_FUNDS = (
    "Maple",
    "Nettle",
    "Olive",
    "Poplar",
    "Quince",
    "Rowan",
    "Sorrel",
    "Thistle",
    "Umber",
    "Vetch",
    "Willow",
    "Yarrow",
)  # linked to nobody
_WORLD = World(correlation=0.3, shared_volatility=0.2, degrees=5, volatility_ratio=2)
_CRISIS_STRENGTH = 1.6
_CRISIS_VOLATILITY = 1.8
_RISES = 0.4  # of a fall's effect


def planted_network() -> pd.DataFrame:
    """How much of the column's fall reaches the row in the same week, in calm times."""
    names = [*market.BANKS, *_INSURERS, *_FUNDS]
    links = pd.DataFrame(0.0, index=pd.Index(names, name="receiver"), columns=names)
    links.loc[[bank for bank in market.BANKS if bank != market.TROUBLED_BANK][:5], market.TROUBLED_BANK] = 0.7
    links.loc[_INSURERS[1], _INSURERS[0]] = 0.5
    return links


def shares(world: World, rows: int, firms: int, seed: int, hubs: int = 0, hub_volatility: float = 1.0) -> pd.DataFrame:
    """A world as returns, whose larger moves are falls. Each hub passes its whole move to the next firms at once."""
    returns = -world.simulate(rows, firms, seed) / world.scales(firms)
    for hub in range(0, hubs * (world.receivers + 1), world.receivers + 1):
        returns.iloc[:, hub] *= hub_volatility
        returns.iloc[:, hub + 1 : hub + 1 + world.receivers] += returns.iloc[:, [hub]].to_numpy()
    return 0.02 * returns * world.scales(firms)


def linked_shares(world: World, rows: int, firms: int, seed: int, strength: float = 0.8) -> tuple[pd.DataFrame, Floats]:
    """Returns with unequal loadings and volatilities, and their links in standard deviations. The row receives.

    A tenth of the firms are senders. Half of all the firms take `strength` of one sender's return in the same period.
    Volatilities are lognormal, and say nothing of who sends.
    """
    random = np.random.default_rng([seed, 5])
    own = -world.simulate(rows, firms, seed) / world.scales(firms)
    own += np.outer(own.mean(axis=1), random.uniform(-0.3, 0.3, firms))
    senders = max(1, firms // 10)
    receivers = np.arange(senders, senders + firms // 2)
    links = np.zeros((firms, firms))
    links[receivers, receivers % senders] = strength
    returns = own + own.to_numpy() @ links.T
    spreads = returns.std().to_numpy()
    return 0.02 * returns * random.lognormal(0, 0.5, firms), links * spreads / spreads[:, None]


def files(seed: int) -> market.Files:
    random = np.random.default_rng([seed, 4])
    links = planted_network()
    weeks = pd.date_range(end=market.LAST_DAY, periods=260, freq="W-FRI", name="date")
    crisis = market.in_crisis(weeks)[:, None]
    shocks = shares(_WORLD, len(weeks), len(links), seed).to_numpy() * np.where(links.any(), 2.0, 1.0)
    shocks *= np.where(crisis, _CRISIS_VOLATILITY, 1.0)
    passed = np.where(shocks < 0, shocks, _RISES * shocks) @ links.to_numpy().T
    passed *= np.where(crisis, _CRISIS_STRENGTH, 1.0)
    returns = shocks + passed - passed[~crisis[:, 0]].mean(axis=0)
    volatility = 15 + 12 * crisis[:, 0] + random.normal(0, 2, len(weeks))

    sizes = pd.Series(np.round(random.uniform(20, 50, len(links)), 1), index=links.columns)
    sizes[market.TROUBLED_BANK] = 60.0
    industries = ["bank" if name in market.BANKS else "insurer" if name in _INSURERS else "fund" for name in links]
    quarters = pd.date_range(end=market.LAST_DAY, periods=23, freq="QE", name="date")
    equity = sizes.to_numpy() * np.exp(random.normal(0.01, 0.02, (len(quarters), len(links))).cumsum(axis=0))
    return {
        "data/firm_returns.csv": pd.DataFrame(returns, index=weeks, columns=links.columns),
        "data/state.csv": pd.DataFrame({"volatility": volatility}, index=weeks),
        "data/firms.csv": pd.DataFrame({"industry": industries, "market_cap": sizes}).rename_axis("firm"),
        "data/book_equity.csv": pd.DataFrame(equity, index=quarters, columns=links.columns),
        "truth/tail_network.csv": links,
    }
