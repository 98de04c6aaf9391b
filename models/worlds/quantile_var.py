"""Simulated CDS with a known network, two common factors, fat and skewed tails, shared volatility and a crisis."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.decomposition import variance_shares
from ..core.network import Network
from ..quantile_var.settings import HORIZON
from . import market
from .markets import World

_CRISIS_STRENGTH = 2.0
_SHOCKS = World(shared_volatility=0.25, degrees=4, skewed=True, own_lag=0.1)


def planted_network() -> pd.DataFrame:
    """How much of the column's move yesterday reaches the row today, in calm times."""
    names = [*market.COUNTRIES, *market.BANKS]
    links = pd.DataFrame(0.0, index=pd.Index(names, name="receiver"), columns=names)
    for bank, country in market.BANKS.items():
        links.loc[bank, country] = 0.2
    links.loc[list(market.COUNTRIES[2:5]), market.TROUBLED_COUNTRY] = 0.3
    links.loc[[bank for bank in list(market.BANKS)[3:] if bank != market.TROUBLED_BANK], market.TROUBLED_BANK] = 0.3
    return links


def true_network(links: Floats) -> Network:
    """The shares of a VAR(1) with this lag matrix and shocks of one size, as the default options count them."""
    return Network(pd.DataFrame(variance_shares(links[None, None], np.eye(len(links))[None], HORIZON)[0]))


def sparse_links(series: int, seed: int) -> Floats:
    """Each series receives 0.3 to 0.5 from one other, chosen at random."""
    random = np.random.default_rng([seed, 2])
    receivers = np.arange(series)
    links = np.zeros((series, series))
    links[receivers, (receivers + random.integers(1, series, series)) % series] = random.uniform(0.3, 0.5, series)
    return links


def dense_links(series: int, seed: int) -> Floats:
    """Half of all pairs have a weak link of either sign. Together they pass as much as `sparse_links`."""
    random = np.random.default_rng([seed, 2])
    links = random.choice([-1.0, 0, 0, 1], (series, series)) * ~np.eye(series, dtype=bool)
    return np.asarray(links * 0.4 * np.sqrt(2 / series))


def passed_on(shocks: pd.DataFrame, links: Floats) -> pd.DataFrame:
    """The VAR(1) with these shocks."""
    changes = shocks.to_numpy(copy=True)
    for day in range(1, len(changes)):
        changes[day] += links @ changes[day - 1]
    return pd.DataFrame(changes, shocks.index, shocks.columns)


def with_upper_tail_links(changes: pd.DataFrame, seed: int) -> pd.DataFrame:
    """On a random fifth of days, a rise in the first series passes fivefold to each of the next three a day later.

    The upper tail of their distribution then depends on it, and the lower tail hardly does.
    """
    passes = np.random.default_rng([seed, 1]).random((len(changes), 3)) < 0.2
    rises = changes.iloc[:, [0]].shift(fill_value=0).clip(lower=0).to_numpy()
    linked = changes.copy()
    linked.iloc[:, 1:4] += 5 * passes * rises
    return linked


def files(seed: int) -> market.Files:
    random = np.random.default_rng(seed)
    days = market.trading_days(1301)
    links = planted_network()
    crisis = market.in_crisis(days)
    factors = market.heavy_tailed(random, (len(days), 2)) * np.where(crisis, 1.5, 1.0)[:, None]
    shocks = _SHOCKS.simulate(len(days), len(links), seed + 1).to_numpy(copy=True)
    troubled = links.columns.isin([market.TROUBLED_COUNTRY, market.TROUBLED_BANK])
    shocks[np.ix_(crisis, troubled)] *= 2
    changes = shocks + factors @ np.vstack([-random.uniform(0.4, 0.9, len(links)), random.uniform(0, 0.4, len(links))])
    for day in range(1, len(days)):
        changes[day] += (_CRISIS_STRENGTH if crisis[day] else 1) * links.to_numpy() @ changes[day - 1]
    first_levels = np.concatenate(
        [np.geomspace(25, 220, len(market.COUNTRIES)), np.geomspace(60, 280, len(market.BANKS))]
    )
    spreads = pd.DataFrame(first_levels * np.exp(changes.cumsum(axis=0) / 100), index=days, columns=links.columns)
    return {
        "data/sovereign_cds.csv": spreads[list(market.COUNTRIES)],
        "data/bank_cds.csv": spreads[list(market.BANKS)],
        "data/factors.csv": pd.DataFrame(factors, index=days, columns=["market", "funding"]),
        "data/banks.csv": pd.DataFrame({"country": market.BANKS}).rename_axis("bank"),
        "truth/credit.csv": links,
    }
