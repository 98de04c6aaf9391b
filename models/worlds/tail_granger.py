"""Simulated bank shares and sovereign yields, with a flight to quality in the crisis and none before it."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from . import market

# By country, safest first: the yield's jump on the day after a run on the banks, in daily volatilities.
_RESPONSES = np.array([-3.0, -3.0, -3.0, 2.5, 2.5, 4.0])
_RATINGS = ("AAA", "AAA", "Aaa", "A-", "BBB+", "BBB")
_DOWNGRADES = (("2023-04-14", "Tarsis", "BB+ *-"), ("2023-05-19", "Meridia", "BBB"))


def files(seed: int) -> market.Files:
    random, days = np.random.default_rng([seed, 3]), market.trading_days(860)
    crisis, aftermath = market.in_crisis(days), np.asarray(days > market.CRISIS[1])
    banks, countries = list(market.BANKS), list(market.COUNTRIES)
    troubled = np.array(banks) == market.TROUBLED_BANK
    returns, changes = _noise(random, len(days), len(banks)), _noise(random, len(days), len(countries))

    # A run always takes the troubled bank down, and often the others. Yields answer a day later.
    runs = crisis & (random.random(len(days)) < 0.13)
    returns -= 3.5 * runs[:, None] * (troubled | (random.random(returns.shape) < 0.6))
    changes[1:] += runs[:-1, None] * _RESPONSES
    # Afterwards nobody flees to safety, but two weaknesses remain: that bank's, and its country's.
    alone, together = (aftermath & (random.random(len(days)) < 0.05) for _ in range(2))
    returns -= 4.0 * (alone[:, None] * troubled + together[:, None] * (random.random(returns.shape) < 0.8))
    changes[1:] += alone[:-1, None] * np.maximum(_RESPONSES, 0) * 1.5
    changes[1:, countries.index(market.TROUBLED_COUNTRY)] += 5.0 * together[:-1]

    first_yields, volatilities = np.linspace(2.6, 5.0, len(countries)), np.linspace(0.015, 0.03, len(countries))
    actions = [("2020-01-02", *action) for action in zip(countries, _RATINGS, strict=True)] + list(_DOWNGRADES)
    drifting = 0.2 * (crisis | aftermath)[:, None]
    truth = pd.DataFrame({"yield_response": _RESPONSES}, index=pd.Index(countries, name="country"))
    return {
        "data/bank_shares.csv": pd.DataFrame(50 * np.exp(0.012 * (returns + drifting).cumsum(axis=0)), days, banks),
        "data/yields.csv": pd.DataFrame(first_yields + volatilities * changes.cumsum(axis=0), days, countries),
        "data/ratings.csv": pd.DataFrame(actions, columns=["date", "country", "rating"]).set_index("date"),
        "truth/flight.csv": truth,
    }


def _noise(random: np.random.Generator, days: int, count: int) -> Floats:
    """Heavy tails, a common factor, and volatility that clusters (GARCH)."""
    shocks = 0.9 * market.heavy_tailed(random, (days, count)) + 0.4 * random.standard_normal((days, 1))
    variance = np.ones(count)
    for day in range(days):
        shocks[day] *= np.sqrt(variance)
        variance = 0.05 + 0.06 * shocks[day] ** 2 + 0.89 * variance
    return shocks
