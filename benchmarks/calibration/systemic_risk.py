"""The floors, bands and verdicts of firm-level systemic risk.

Each run has 6 firms and 250 days. Liabilities are 20 times market value. Floors and bands have 99 draws, fewer than the
defaults. In a correlated world the firms share a factor beside the market.

A floor's size is measured where no firm moves with the market, and its power where every beta is 0.15. A leader's size
is measured where every beta is 1, and its power where the first firm's is 1.5; bands are tried there too. The true MES
is the mean of the estimator over 1,000 other samples, and the bands of MES are not tried under shared volatility, where
they are for the sample's own volatility. Stale quotes would change the true betas, and are left out. The real placebo
is 20 US financials in a random 250 days of 2007 to 2016, with the mean of 80 others as the market, and the sign of each
of the firms' days flipped at random.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import SystemicRisk
from spillnet.models.core.placebos import flipped_days
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.systemic_risk.measures import capital_shortfall, long_run_shortfall, marginal_expected_shortfall
from spillnet.models.worlds.firms import MARKET_CAP, accounts, firms_and_market
from spillnet.models.worlds.markets import WITHOUT_LAGGED_LINKS, World

from ..common import panel
from .cells import Experiment

FIRMS = 6
DAYS = 250
DRAWS = 99
LEVERAGE = 20
RUNS = 100
ALIKE = np.ones(FIRMS)
LED = np.array([1.5, *ALIKE[1:]])


def model_of(returns: pd.DataFrame, market: pd.Series, measure: str) -> SystemicRisk:
    if measure == "MES":
        return SystemicRisk(returns, market)
    return SystemicRisk(returns, market, *accounts(returns, [LEVERAGE] * returns.shape[1]))


def passes(model: SystemicRisk, seed: int) -> bool:
    return model.noise_floor(draws=DRAWS, seed=seed).p_value(model.fit().total) <= 0.05


def leader_and_bands(model: SystemicRisk, seed: int):
    bands = model.uncertainty(draws=DRAWS, seed=seed)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    p_value = model.noise_floor(draws=DRAWS, seed=seed).leader_p_value(leader["to"])
    return None if why_none_stands_out(leader["top_share"], p_value) else leader.name, bands


@cache
def truth(world: World, measure: str) -> np.ndarray:
    """The system's, and then the first firm's."""
    if measure == "SRISK":
        srisk = capital_shortfall(long_run_shortfall(LED, 0.4), MARKET_CAP, LEVERAGE * MARKET_CAP, 0.08)
        return np.array([srisk.sum(), srisk[0]])
    returns, market = zip(*(firms_and_market(world, LED, DAYS, seed) for seed in range(1000)), strict=True)
    mes = marginal_expected_shortfall(np.array(returns), np.array(market), 0.05).mean(axis=0)
    return np.array([mes.mean(), mes[0]])


def trial(world: World, measure: str, seed: int):
    def model(betas: np.ndarray) -> SystemicRisk:
        return model_of(*firms_and_market(world, betas, DAYS, seed), measure)

    named, bands = leader_and_bands(model(LED), seed)
    outcomes = {
        (f"{measure} is above its floor", "size"): passes(model(0 * ALIKE), seed),
        (f"{measure} is above its floor", "power"): passes(model(0.15 * ALIKE), seed),
        (f"A firm's {measure} stands out", "size"): leader_and_bands(model(ALIKE), seed)[0] is not None,
        (f"A firm's {measure} stands out", "power"): named == "S0",
    }
    if measure == "SRISK" or not world.shared_volatility:
        total, first = truth(world, measure)
        lower, upper = bands.nodes.iloc[0][["to_lower", "to_upper"]]
        outcomes[f"The system's {measure} band", "coverage"] = bands.total[0] <= total <= bands.total[1]
        outcomes[f"A firm's {measure} band", "coverage"] = lower <= first <= upper
    return outcomes


def placebo_trial(returns: pd.DataFrame, measure: str, seed: int):
    random = np.random.default_rng(seed)
    first = random.integers(len(returns) - DAYS)
    days = returns.iloc[first : first + DAYS]
    firms = days.iloc[:, :20].copy()
    firms[:] = flipped_days(firms.to_numpy(), 1, random)[0]
    model = model_of(firms, days.iloc[:, 20:].mean(axis=1), measure)
    return {(f"{measure} is above its floor", "size"): passes(model, seed + 1)}


def experiments() -> list[Experiment]:
    names = ["correlated", "all together"]
    returns = panel("us_financials_returns")
    found = []
    for measure in ("SRISK", "MES"):
        found += [Experiment(name, partial(trial, WITHOUT_LAGGED_LINKS[name], measure), RUNS) for name in names]
        found.append(Experiment("real placebo", partial(placebo_trial, returns, measure), RUNS))
    return found
