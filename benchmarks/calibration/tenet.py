"""TENET.

A run is one window at τ = 0.05, by the paper's recipe unless its world says "screened". Its size is given as
firms × rows. The worlds are mirrored, so that falls are the larger moves. A run costs many networks, so most cells have
100 runs or fewer. From 100 runs a size is good to about ±4 points, and from 25 a power to about ±20.

**Floor and top emitter.** No world has any link but the market. In every other run the firms have lognormal sizes, so
that emitters rank by `sre`. For power, a *hub* passes its whole move to three firms within the period. The total is
tested against three hubs, and the emitter against one, which is twice as volatile as the rest. For the real panel,
each placebo copy of two windows of `us_tail` is judged against the next 4 (screened: 19), with the real sizes.

**Bands** are for the estimator's own average, which is taken from 150 other samples. The link function's band is judged
against the true quantile at the observed rows, with ten regressors of which two matter.

**The scoreboard** fits 96 rows and forecasts the next 96, with no hub for size and three for power.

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
from spillnet.models.tenet import SingleIndexMethod, TailNetwork, Tenet, backtest_quantile, fit_single_index
from spillnet.models.tenet.placebo import fewest_copies, floor_of, market_copy
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.tenet import shares

from ..common import DATA
from ..tenet import weekly
from .cells import FIRST_SEED, Experiment, Kind

Outcomes = dict[tuple[str, Kind], float]
QUANTILE = 0.05
ROWS = 48
FIRMS = 12
PAPER = SingleIndexMethod()
SCREENED = SingleIndexMethod(recipe="screened")
BAND_FIRMS = 8
REAL_COPIES = 25
REAL_ENDS = ("2009-06-26", "2012-06-29")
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


def floor_size(method: SingleIndexMethod, world: World, seed: int) -> Outcomes:
    returns = shares(world, ROWS, FIRMS, seed)
    sizes = pd.Series(np.random.default_rng([seed, 1]).lognormal(0, 1.5, FIRMS), returns.columns)
    passed = verdicts(Tenet(returns, sizes=sizes if seed % 2 else None, method=method), seed)
    return {(claim, "size"): own for claim, own in zip((TOTAL, LINEAR_TOTAL, LEADER, NAMED), passed, strict=True)}


def total_power(method: SingleIndexMethod, world: World, rows: int, seed: int) -> Outcomes:
    model = Tenet(shares(world, rows, FIRMS, seed, hubs=3), method=method)
    fit = model.fit(QUANTILE)
    floors = zip((TOTAL, LINEAR_TOTAL), model.floors(QUANTILE, seed=seed).items(), strict=True)
    return {(claim, "power"): floor.p_value(fit.layer(layer).total) <= 0.05 for claim, (layer, floor) in floors}


def emitter_power(method: SingleIndexMethod, world: World, rows: int, seed: int) -> Outcomes:
    returns = shares(world, rows, FIRMS, seed, hubs=1, hub_volatility=2)
    _, _, leads, named = verdicts(Tenet(returns, method=method), seed, hub="S0")
    return {(LEADER, "power"): leads, (NAMED, "power"): named}


@cache
def real_copies(method: SingleIndexMethod, end: str) -> list[TailNetwork]:
    returns, factors = (frame.loc[:end].iloc[-ROWS:] for frame in weekly())
    sizes = pd.read_csv(DATA / "panels" / "us_financials.csv", index_col=0)["market_cap_usd_2016"]
    random = np.random.default_rng(FIRST_SEED)
    copies = (returns * 0 + market_copy(returns.to_numpy(), random) for _ in range(REAL_COPIES))
    return [Tenet(copy, factors, sizes=sizes, method=method).fit(QUANTILE).single_index for copy in copies]


def real_size(method: SingleIndexMethod, seed: int) -> Outcomes:
    window, first = divmod(seed - FIRST_SEED, REAL_COPIES)
    copies = real_copies(method, REAL_ENDS[window])
    judged, *others = (copies[(first + step) % REAL_COPIES] for step in range(fewest_copies(method.recipe) + 1))
    floor = floor_of(others, np.arange(len(judged.matrix)), np.random.default_rng(seed))
    return {
        (TOTAL, "size"): floor.p_value(judged.total) <= 0.05,
        (LEADER, "size"): floor.leader_p_value(judged.nodes["sre"].max()) <= 0.05,
    }


def band_model(method: SingleIndexMethod, world: World, seed: int) -> Tenet:
    return Tenet(shares(world, ROWS, BAND_FIRMS, seed, hubs=1), method=method)


@cache
def average_sent(method: SingleIndexMethod, world: World, samples: int) -> pd.Series:
    fits = (band_model(method, world, 2 * FIRST_SEED + seed).fit(QUANTILE) for seed in range(samples))
    return pd.DataFrame([fit.single_index.nodes["out"] for fit in fits]).mean()


def band_coverage(method: SingleIndexMethod, world: World, seed: int, samples: int = 150) -> Outcomes:
    average = average_sent(method, world, samples)
    bands = band_model(method, world, seed).uncertainty(QUANTILE, seed=seed)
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


def scoreboard(method: SingleIndexMethod, world: World, seed: int) -> Outcomes:
    outcomes: Outcomes = {}
    for kind, hubs in (("size", 0), ("power", 3)):
        board = Tenet(shares(world, 4 * ROWS, FIRMS, seed, hubs), method=method).scoreboard(QUANTILE)
        outcomes["The scoreboard says `helps`", kind] = board.verdict == "helps"
    return outcomes


def _of_a_recipe(method: SingleIndexMethod) -> Iterator[Experiment]:
    def experiment(world: str, firms: int, rows: int, trial: partial[Outcomes], runs: int) -> Experiment:
        return Experiment(f"{'screened: ' * (method is SCREENED)}{world}, {firms} × {rows}", trial, runs)

    for name in NULL_WORLDS if method is PAPER else ("fat and skewed tails", "stale and correlated", "all together"):
        yield experiment(name, FIRMS, ROWS, partial(floor_size, method, NULL_WORLDS[name]), 100)
    for name, trial in (("with hubs", total_power), ("with a hub", emitter_power)):
        powered = partial(trial, method, WORLDS["correlated"], 2 * ROWS)
        yield experiment(f"correlated, {name}", FIRMS, 2 * ROWS, powered, 25)
    yield experiment("copies of `us_tail`", 100, ROWS, partial(real_size, method), len(REAL_ENDS) * REAL_COPIES)
    world = WORLDS["all together"]
    yield experiment("all together, with a hub", BAND_FIRMS, ROWS, partial(band_coverage, method, world), 100)
    yield experiment("all together", FIRMS, 4 * ROWS, partial(scoreboard, method, world), 50)


def experiments() -> Iterator[Experiment]:
    yield from _of_a_recipe(PAPER)
    yield from _of_a_recipe(SCREENED)
    for rows in (ROWS, 250):
        yield Experiment(f"{rows} rows", partial(link_coverage, rows))
    for rows in (76, 266):
        yield Experiment(f"{rows} forecasts", partial(backtests, rows))
