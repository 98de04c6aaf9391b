"""TENET.

A run is one window at τ = 0.05 with the default options. Its size is given as firms × rows. The worlds are mirrored,
so that falls are the larger moves. A run costs many networks, so most cells have 100 runs or fewer. A size is good to
about ±5 points, and a power to about ±20.

**Floor and top emitter.** No world has any link but the market. In every other run the firms have lognormal sizes, so
that emitters rank by `sre`. For power, a *hub* passes its whole move to three firms within the period. The total is
tested against three hubs, and the emitter against one, which is twice as volatile as the rest. For the real panel,
each of 25 placebo copies of three windows of `us_tail` is judged against a floor from the next four, with the real sizes.

**Bands** are for the estimator's own average, which is taken from 300 other samples. The link function's band is judged
against the true quantile at the observed rows, with ten regressors of which two matter.

**Backtests** are of the true quantile of one series whose volatility varies. For power, the forecast ignores that
volatility and is also 25% too near the median. A run that is "not testable" is left out. The paper's CoVaR and its
in-sample fits have no true rate of violation, so their p-values cannot be calibrated.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.tenet import TailNetwork, Tenet, backtest_quantile, fit_single_index
from spillnet.models.tenet.placebo import FEWEST_COPIES, floor_of, market_copy
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.tenet import shares

from ..common import DATA
from ..tenet import weekly
from .cells import FIRST_SEED, Experiment, Kind

Outcomes = dict[tuple[str, Kind], float]
QUANTILE = 0.05
ROWS = 48
FIRMS = 12
BAND_FIRMS = 8
REAL_COPIES = 25
REAL_ENDS = ("2008-06-27", "2009-06-26", "2012-06-29")
TOTAL = "The total is above its floor"
LINEAR_TOTAL = "The linear total is above its floor"
LEADER = "The top emitter sends more than a placebo's"
NAMED = "A top emitter is named"
NULL_WORLDS = {
    name: WORLDS[name] for name in ("correlated", "fat and skewed tails", "stale and correlated", "all together")
} | {
    "shared volatility and own lag": World(shared_volatility=0.5, own_lag=0.25),
    "correlated, unequal volatilities": World(correlation=0.5, volatility_ratio=5),
}


def verdicts(model: Tenet, seed: int, hub: str | None = None) -> tuple[bool, bool, bool, bool]:
    """Whether each layer's total and the leader pass their floors, and whether the leader (or `hub`) is named."""
    fit = model.fit(QUANTILE)
    floors = model.floors(QUANTILE, seed=seed)
    sent = fit.single_index.nodes["out" if model.sizes is None else "sre"]
    p_value = floors["single_index"].leader_p_value(sent.max())
    leads = p_value <= 0.05 and hub in (None, sent.idxmax())
    # The resamples are dear, and matter only if the placebo has been passed.
    share = model.uncertainty(QUANTILE, seed=seed).nodes["top_share"][sent.idxmax()] if leads else 0.0
    curved, straight = (floor.p_value(fit.layer(layer).total) <= 0.05 for layer, floor in floors.items())
    return curved, straight, leads, not why_none_stands_out(share, p_value)


def floor_size(world: World, seed: int) -> Outcomes:
    returns = shares(world, ROWS, FIRMS, seed)
    sizes = pd.Series(np.random.default_rng([seed, 1]).lognormal(0, 1.5, FIRMS), returns.columns)
    passed = verdicts(Tenet(returns, sizes=sizes if seed % 2 else None), seed)
    return {(claim, "size"): own for claim, own in zip((TOTAL, LINEAR_TOTAL, LEADER, NAMED), passed, strict=True)}


def total_power(world: World, rows: int, seed: int) -> Outcomes:
    model = Tenet(shares(world, rows, FIRMS, seed, hubs=3))
    fit = model.fit(QUANTILE)
    floors = zip((TOTAL, LINEAR_TOTAL), model.floors(QUANTILE, seed=seed).items(), strict=True)
    return {(claim, "power"): floor.p_value(fit.layer(layer).total) <= 0.05 for claim, (layer, floor) in floors}


def emitter_power(world: World, rows: int, seed: int) -> Outcomes:
    returns = shares(world, rows, FIRMS, seed, hubs=1, hub_volatility=2)
    _, _, leads, named = verdicts(Tenet(returns), seed, hub="S0")
    return {(LEADER, "power"): leads, (NAMED, "power"): named}


@cache
def real_copies(end: str) -> list[TailNetwork]:
    returns, factors = (frame.loc[:end].iloc[-ROWS:] for frame in weekly())
    sizes = pd.read_csv(DATA / "panels" / "us_financials.csv", index_col=0)["market_cap_usd_2016"]
    random = np.random.default_rng(FIRST_SEED)
    copies = (returns * 0 + market_copy(returns.to_numpy(), random) for _ in range(REAL_COPIES))
    return [Tenet(copy, factors, sizes=sizes).fit(QUANTILE).single_index for copy in copies]


def real_size(seed: int) -> Outcomes:
    window, first = divmod(seed - FIRST_SEED, REAL_COPIES)
    copies = real_copies(REAL_ENDS[window])
    judged, *others = (copies[(first + step) % REAL_COPIES] for step in range(FEWEST_COPIES + 1))
    floor = floor_of(others, np.arange(len(judged.matrix)), np.random.default_rng(seed))
    return {
        (TOTAL, "size"): floor.p_value(judged.total) <= 0.05,
        (LEADER, "size"): floor.leader_p_value(judged.nodes["sre"].max()) <= 0.05,
    }


def band_model(world: World, seed: int) -> Tenet:
    return Tenet(shares(world, ROWS, BAND_FIRMS, seed, hubs=1))


@cache
def average_sent(world: World, samples: int) -> pd.Series:
    fits = (band_model(world, 2 * FIRST_SEED + seed).fit(QUANTILE) for seed in range(samples))
    return pd.DataFrame([fit.single_index.nodes["out"] for fit in fits]).mean()


def band_coverage(world: World, seed: int, samples: int = 300) -> Outcomes:
    average = average_sent(world, samples)
    bands = band_model(world, seed).uncertainty(QUANTILE, seed=seed)
    return {
        ("90% band of the total", "coverage"): bands.total[0] <= average.sum() <= bands.total[1],
        ("90% band of `out`", "coverage"): average.between(bands.nodes["to_lower"], bands.nodes["to_upper"]).mean(),
    }


def link_coverage(rows: int, seed: int) -> Outcomes:
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 10))
    centre = x[:, 0] + x[:, 1]
    fit = fit_single_index(x, centre + random.normal(size=rows), QUANTILE)
    if not fit.direction.any():
        return {}
    band = fit.link(fit.observations["index"], level=0.9)
    truth = centre + norm.ppf(QUANTILE)
    covered = (band["lower"] <= truth) & (truth <= band["upper"])
    return {("The link's band at 90%, shown as a rough guide", "coverage"): covered.mean()}


def backtests(rows: int, seed: int) -> Outcomes:
    random = np.random.default_rng(seed)
    volatility = np.exp(lfilter([0.2], [1, -0.92], random.normal(size=rows)))
    outcome = volatility * random.normal(size=rows)
    forecasts = norm.ppf(QUANTILE) * pd.DataFrame({"size": volatility, "power": 0.75 * volatility.mean()})
    table = backtest_quantile(forecasts, pd.DataFrame({"size": outcome, "power": outcome}), QUANTILE)
    p_values = table.filter(like="_p_value").unstack().dropna()
    return {(f"Backtest `{test.removesuffix('_p_value')}`", kind): p <= 0.05 for (test, kind), p in p_values.items()}


def experiments() -> Iterator[Experiment]:
    for name, world in NULL_WORLDS.items():
        yield Experiment(f"{name}, {FIRMS} × {ROWS}", partial(floor_size, world), 100)
    for rows in (ROWS, 150):
        yield Experiment(
            f"correlated, with hubs, {FIRMS} × {rows}", partial(total_power, WORLDS["correlated"], rows), 25
        )
        yield Experiment(
            f"correlated, with a hub, {FIRMS} × {rows}", partial(emitter_power, WORLDS["correlated"], rows), 25
        )
    yield Experiment(f"copies of `us_tail`, 100 × {ROWS}", real_size, len(REAL_ENDS) * REAL_COPIES)
    for name in ("correlated", "all together"):
        yield Experiment(f"{name}, with a hub, {BAND_FIRMS} × {ROWS}", partial(band_coverage, WORLDS[name]), 100)
    for rows in (ROWS, 250):
        yield Experiment(f"{rows} rows", partial(link_coverage, rows))
    for rows in (76, 266):
        yield Experiment(f"{rows} forecasts", partial(backtests, rows))
