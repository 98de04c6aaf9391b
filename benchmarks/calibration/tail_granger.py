"""Tail networks and CAViaR.

A network has 4 banks and 4 bonds over 390 days, at τ = .10, with the fewest placebos that allow a 5% test (19) and 99
resamples. "Linked" adds 0.5 of the first bank's move to three bonds a day later, so 3 of 16 pairs. In "a flight", half
of the banks' mean move reaches every bond, and the two good ones move against the others. In "no preference" it reaches
all alike. The real placebo is the window of `flight` to April 2010, with its ratings and its days shuffled.

A band is judged against the mean density, or share, over its world's runs. A share of four bonds takes five values, so
its band is cautious. A single link's null is false under shared volatility, where one series' hit does make another's
likelier. The floor allows for that, and the links do not.

CAViaR's backtests hold out the last 125 of 390 days. For power, those days have twice the volatility (Kupiec and DQ)
or five bad days in every 25 (Christoffersen). The in-sample test's power is against an own lag of 0.5 fitted by the
symmetric model. The coefficient tested is that of rises, which is zero in "true CAViaR", and for power that of falls.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import Caviar, GrangerNetwork, TailGranger, TailGrangerFit, flight_to_quality, rank_regression
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.tail_granger.bands import uncertainty_of
from spillnet.models.tail_granger.causality import significant
from spillnet.models.tail_granger.leads import one_way_lead
from spillnet.models.tail_granger.placebos import NullNetworks, shuffled_networks
from spillnet.models.worlds.markets import WITHOUT_LAGGED_LINKS, WORLDS, World

from ..common import DATA
from .cells import FIRST_SEED, Experiment, Kind

DAYS = 390
HOLDOUT = 125
BONDS = ["S1", "S2", "S3", "S4"]
RATINGS = dict(zip(BONDS, ["AAA", "AAA", "BB", "BB"], strict=True))
FLIGHT = (-0.5, -0.5, 0.5, 0.5)
Outcomes = dict[tuple[str, Kind], float]
Market = Callable[[int], tuple[pd.DataFrame, pd.DataFrame]]


def market(world: World, seed: int, responses: tuple[float, ...] = (0, 0, 0, 0)) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Banks' returns and yield changes, which move against each other."""
    data = world.simulate(DAYS, 8, seed)
    banks = data.drop(columns=BONDS)
    return banks, -(data[BONDS] + np.outer(banks.mean(axis=1).shift(fill_value=0), responses))


@cache
def real_window() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    prices, changes = (
        pd.read_csv(DATA / "panels" / f"{name}.csv", index_col=0, parse_dates=True)[:"2010-04-30"]
        for name in ("bank_equity", "sovereign_yield_changes")
    )
    daily = (100 * np.log(prices.ffill(limit=5)).diff()).join(changes.reindex(prices.index).fillna(0))
    two_days = daily.rolling(2).sum()[::-2][::-1][-DAYS:].dropna(axis=1)
    ratings = pd.read_csv(DATA / "panels" / "ratings.csv").rename(columns={"country": "entity"})
    return two_days.drop(columns=changes.columns), two_days[changes.columns], ratings


def real_placebo(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    banks, bonds, _ = real_window()
    order = np.random.default_rng(seed).permutation(DAYS)
    return banks.iloc[order].set_axis(banks.index), bonds.iloc[order].set_axis(bonds.index)


def flags(fit: TailGrangerFit, ratings: object, kind: Kind) -> Outcomes:
    return {
        (f"Flight flag at 95%, {binomial}", kind): flight_to_quality(fit, ratings, binomial=binomial).flagged()
        for binomial in ("paper", "strict")
    }


def network(simulate: Market, quantile: float | None, kind: Kind, seed: int) -> tuple[Outcomes, pd.DataFrame]:
    """The tests' outcomes, and the estimate and band of the density and of each sender."""
    model = TailGranger(*simulate(seed))
    sample = model._sample(model.windows(), quantile)  # the public methods would each refit it
    layer = "fire_sale" if quantile else "mean"
    where = "in the tail" if quantile else "at the mean"
    networks = {
        name: GrangerNetwork(*(pd.DataFrame(matrix, *sample.labels(name)) for matrix in tested))
        for name, tested in sample.tested().items()
    }
    floor = NullNetworks(sample, shuffled_networks(sample, 19, seed), {}).floors[layer]
    bands = uncertainty_of(sample, layer, 0.9, 99, seed)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    named = not why_none_stands_out(leader["top_share"], floor.leader_p_value(leader["to"]))
    p_values = networks[layer].p_values.to_numpy()
    links = p_values if kind == "size" else p_values[:3, 0]
    outcomes: Outcomes = {
        (f"Above the floor, {where}", kind): floor.p_value(networks[layer].density) <= 0.05,
        (f"A link at 5%, {where}", kind): np.mean(links < 0.05),
        (f"A link at 1%, {where}", kind): np.mean(links < 0.01),
        (f"Any link with fdr, {where}", kind): significant(p_values, 0.05, True).any(),
        (f"A top emitter is named, {where}", kind): named and (kind == "size" or leader.name == "S0"),
    }
    if quantile and kind == "size":
        ratings = real_window()[2] if simulate is real_placebo else RATINGS
        outcomes |= flags(TailGrangerFit(model.data.index[-1], quantile, networks, pd.DataFrame(), {}), ratings, kind)
    ends = [[bands.estimate, *bands.total], *bands.nodes[["to", "to_lower", "to_upper"]].to_numpy()]
    return outcomes, pd.DataFrame(ends, ["density", *bands.nodes.index], ["estimate", "lower", "upper"])


def networks(name: str, simulate: Market, quantile: float | None, kind: Kind, runs: int) -> Experiment:
    run = cache(partial(network, simulate, quantile, kind))
    where = "in the tail" if quantile else "at the mean"

    @cache
    def truth() -> pd.Series:
        return pd.concat([run(FIRST_SEED + number)[1]["estimate"] for number in range(runs)], axis=1).mean(axis=1)

    def trial(seed: int) -> Outcomes:
        outcomes, bands = run(seed)
        covered = truth().reindex(bands.index).between(bands["lower"], bands["upper"])
        return outcomes | {
            (f"The density's band, {where}", "coverage"): covered.iloc[0],
            (f"A sender's band, {where}", "coverage"): covered.iloc[1:].mean(),
        }

    return Experiment(name, trial, runs)


def flight(responses: tuple[float, ...], kind: Kind, seed: int) -> Outcomes:
    model = TailGranger(*market(WORLDS["correlated"], seed, responses))
    return flags(model.fit_window(model.windows(), 0.1, describe=False), RATINGS, kind)


def scoreboard(seed: int) -> Outcomes:
    outcomes: Outcomes = {}
    for kind, strength in (("size", 0.0), ("power", 1.0)):
        data = World().linked(strength).simulate(2 * DAYS, 4, seed)
        board = TailGranger(data[["S0"]], -data.drop(columns="S0")).scoreboard(window=DAYS, step=DAYS)
        outcomes["The network helps to forecast (links of 1.0)", kind] = board.verdict == "helps"
    return outcomes


def lead(world: World, kind: Kind, seed: int) -> Outcomes:
    data = world.simulate(DAYS, 8, seed)
    return {("A one-way lead between groups", kind): one_way_lead(data.to_numpy(), data.columns) is not None}


def true_caviar(seed: int) -> np.ndarray:
    """The scale answers to falls alone."""
    returns = np.random.default_rng(seed).standard_t(5, DAYS)
    scale = 1.0
    for day in range(DAYS):
        returns[day] *= scale
        scale = 0.08 + 0.82 * scale + 0.2 * max(-returns[day], 0)
    return returns


def backtests(simulate: Callable[[int], np.ndarray], seed: int) -> Outcomes:
    returns = simulate(seed)
    fit = Caviar(returns[:-HOLDOUT], 0.1).fit()
    later = returns[-HOLDOUT:]
    sound = fit.backtest(later)
    wilder = fit.backtest(2 * later)
    clustered = fit.backtest(later - 3 * later.std() * (np.arange(HOLDOUT) % 25 < 5))
    outcomes: Outcomes = {}
    breaks = {"dq_out": wilder, "kupiec": wilder, "christoffersen": clustered}
    for name, broken in breaks.items():
        test = name.removesuffix("_out")
        for level in (0.05, 0.01):
            outcomes[f"`{name}` at {level:.0%}", "size"] = getattr(sound, test).p_value < level
            outcomes[f"`{name}` at {level:.0%}", "power"] = getattr(broken, test).p_value < level
    lagging = returns[1:] + 0.5 * returns[:-1]
    outcomes["`dq_in` at 5%", "size"] = fit.dq_in.p_value < 0.05
    outcomes["`dq_in` at 5%", "power"] = Caviar(lagging, 0.1, "symmetric_absolute_value").fit().dq_in.p_value < 0.05
    if simulate is true_caviar:
        outcomes["A CAViaR coefficient (uncalibrated)", "size"] = fit.p_values["beta3"] < 0.05
        outcomes["A CAViaR coefficient (uncalibrated)", "power"] = fit.p_values["beta4"] < 0.05
    return outcomes


def ranks(seed: int) -> Outcomes:
    """Eleven bonds. For Vuong's size, the past and the links are equally good measures of one quality."""
    quality, *noise = (pd.Series(own) for own in np.random.default_rng(seed).standard_normal((4, 11)))
    future = quality + 0.5 * noise[0]
    past = quality + 0.5 * noise[1]
    useless = rank_regression(future, past, noise[2].round())
    equal = rank_regression(future, past, quality + 0.5 * noise[2])
    better = rank_regression(future, noise[1], quality + 0.5 * noise[2])
    return {
        ("Links add to a forecast (t, F)", "size"): useless.p_value < 0.05,
        ("Links add to a forecast (t, F)", "power"): better.p_value < 0.05,
        ("Links forecast alone (t)", "size"): useless.p_value_alone < 0.05,
        ("Links forecast alone (t)", "power"): better.p_value_alone < 0.05,
        ("Links beat the past (Vuong; uncalibrated)", "size"): equal.p_value_vuong < 0.05,
        ("Links beat the past (Vuong; uncalibrated)", "power"): better.p_value_vuong < 0.05,
    }


def experiments() -> Iterator[Experiment]:
    hard = ("shared volatility", "all together")
    for name, world in WITHOUT_LAGGED_LINKS.items():
        if name != "unequal volatilities":  # no result depends on a series' units
            yield networks(name, partial(market, world), 0.1, "size", 400 if name in hard else 200)
    for name in ("correlated", *hard):
        yield networks(name, partial(market, WORLDS[name]), None, "size", 200)
    for name in ("independent", "correlated", "all together"):
        for quantile in (0.1, None):
            yield networks(f"{name}, linked", partial(market, WORLDS[name].linked()), quantile, "power", 100)
    if DATA.exists():
        yield networks("real placebo, 18 × 11", real_placebo, 0.1, "size", 100)
    yield Experiment("a flight", partial(flight, FLIGHT, "power"), 100)
    yield Experiment("no preference", partial(flight, (0.5,) * 4, "size"), 100)
    for name, world in WORLDS.items():
        yield Experiment(name, partial(lead, world, "power" if world.late_close else "size"))
    yield Experiment("independent", scoreboard, 100)
    yield Experiment("correlated, linked", partial(lead, WORLDS["correlated"].linked(), "size"))
    yield Experiment("true CAViaR", partial(backtests, true_caviar))
    constant = partial(backtests, lambda seed: np.random.default_rng(seed).standard_t(4, DAYS))
    yield Experiment("constant volatility", constant)
    yield Experiment("11 bonds", ranks)
