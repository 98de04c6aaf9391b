"""Simulated bank shares and sovereign yields, with a flight to quality in the crisis and none before it."""

import numpy as np
import pandas as pd

from . import market
from .markets import World

# By country, safest first: the yield's jump on the day after a run on the banks, in daily volatilities.
_RESPONSES = np.array([-3.0, -3.0, -3.0, 2.5, 2.5, 4.0])
_SHOCKS = World(correlation=0.16, shared_volatility=0.2, degrees=4, own_lag=0.05)
_RATINGS = ("AAA", "AAA", "Aaa", "A-", "BBB+", "BBB")
_DOWNGRADES = (("2023-04-14", "Tarsis", "BB+ *-"), ("2023-05-19", "Meridia", "BBB"))


def files(seed: int) -> market.Files:
    random = np.random.default_rng([seed, 3])
    days = market.trading_days(860)
    crisis = market.in_crisis(days)
    aftermath = np.asarray(days > market.CRISIS[1])
    banks = list(market.BANKS)
    countries = list(market.COUNTRIES)
    troubled = np.array(banks) == market.TROUBLED_BANK
    shocks = _SHOCKS.simulate(len(days), len(banks) + len(countries), int(random.integers(2**32)))
    returns, changes = np.hsplit(shocks.to_numpy(copy=True), [len(banks)])

    # A run always takes the troubled bank down, and often the others. Yields answer a day later.
    runs = crisis & (random.random(len(days)) < 0.13)
    returns -= 3.5 * runs[:, None] * (troubled | (random.random(returns.shape) < 0.6))
    changes[1:] += runs[:-1, None] * _RESPONSES
    # Afterwards nobody flees to safety, but two weaknesses remain: that bank's, and its country's.
    alone, together = (aftermath & (random.random(len(days)) < 0.05) for _ in range(2))
    returns -= 4.0 * (alone[:, None] * troubled + together[:, None] * (random.random(returns.shape) < 0.8))
    changes[1:] += 3.5 * alone[:-1, None]
    changes[1:, countries.index(market.TROUBLED_COUNTRY)] += 5.0 * together[:-1]

    first_yields = np.linspace(2.6, 5.0, len(countries))
    volatilities = np.linspace(0.015, 0.03, len(countries))
    actions = [("2020-01-02", *action) for action in zip(countries, _RATINGS, strict=True)] + list(_DOWNGRADES)
    drifting = 0.2 * (crisis | aftermath)[:, None]
    truth = pd.DataFrame({"yield_response": _RESPONSES}, index=pd.Index(countries, name="country"))
    return {
        "data/bank_shares.csv": pd.DataFrame(50 * np.exp(0.012 * (returns + drifting).cumsum(axis=0)), days, banks),
        "data/yields.csv": pd.DataFrame(first_yields + volatilities * changes.cumsum(axis=0), days, countries),
        "data/ratings.csv": pd.DataFrame(actions, columns=["date", "country", "rating"]).set_index("date"),
        "truth/flight.csv": truth,
    }
