"""Simulated senior CDS whose shocks come from one country and one bank, most of all in the crisis."""

import numpy as np
import pandas as pd

from . import market
from .markets import World

BANKS = ("Anchor", "Crown", "Ember", market.TROUBLED_BANK, "Falcon")
DAYS = market.trading_days(1101)
_SHOCKS = World(correlation=0.05, shared_volatility=0.3, degrees=4, skewed=True, own_lag=0.1)


def planted_network() -> pd.DataFrame:
    """How much of the column's move reaches the row on the same day. A third as much follows a day later."""
    names = [*market.COUNTRIES, *BANKS]
    links = pd.DataFrame(0.0, index=pd.Index(names, name="receiver"), columns=names)
    links.loc[list(market.COUNTRIES), market.TROUBLED_COUNTRY] = 0.55
    links.loc[list(BANKS), market.TROUBLED_BANK] = 0.6
    links.loc[market.TROUBLED_BANK, market.TROUBLED_COUNTRY] = 0.35
    return links.mask(np.eye(len(names), dtype=bool), 0.0)


def simulated_changes(random: np.random.Generator) -> pd.DataFrame:
    links = planted_network()
    crisis = market.in_crisis(DAYS)
    shocks = _SHOCKS.simulate(len(DAYS), len(links), int(random.integers(2**32))).to_numpy(copy=True)
    shocks[np.ix_(crisis, links.columns.isin([market.TROUBLED_COUNTRY, market.TROUBLED_BANK]))] *= 2
    changes = shocks @ np.linalg.inv(np.eye(len(links)) - links.to_numpy()).T
    for day in range(1, len(DAYS)):
        changes[day] += links.to_numpy() @ changes[day - 1] / 3
    return pd.DataFrame(changes, index=DAYS, columns=links.columns)


def spreads(changes: pd.DataFrame) -> pd.DataFrame:
    first_levels = np.concatenate([np.geomspace(20, 180, len(market.COUNTRIES)), np.geomspace(45, 200, len(BANKS))])
    return first_levels * np.exp(changes.cumsum() / 100)


def files(seed: int) -> market.Files:
    levels = spreads(simulated_changes(np.random.default_rng(seed)))
    return {
        "data/senior_sovereigns.csv": levels[list(market.COUNTRIES)],
        "data/senior_banks.csv": levels[list(BANKS)],
        "truth/senior_cds.csv": planted_network(),
    }
