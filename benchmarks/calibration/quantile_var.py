"""The quantile VAR.

The worlds have 8 series and 250 days. For power, one series sends 0.5 to three others, unless the world says "upper
tail": there it passes on only its rises, and only on some days. Floors use 19 placebo copies, the fewest that give a 5%
test, and the default is 59. Bands use the default 59 resamples. Power at the mean falls below 90% when every difficulty
comes together, and 250 days hardly ever reveal links in a tail alone.

"Any link" is the floor of `covariance = "full"`, in the same worlds without their same-day correlation. An emitter is
named if it leads in 60% of resamples and beats the placebos' leaders. Its size counts any name, and its power the
planted one. Bands at the mean are for the true shares. Those at τ = .95 are for the estimator's own average, taken over
400 other samples. The copies of `credit` are its last 250 days, with 30 series and 12 factors, with a random sign for
each whole day. That keeps the calendar of volatility.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import QuantileVar
from spillnet.models.core.noise import FEWEST_DRAWS, NoiseFloor
from spillnet.models.core.uncertainty import Uncertainty, why_none_stands_out
from spillnet.models.quantile_var.noise import difference_floor
from spillnet.models.worlds.markets import WITHOUT_ANY_LINK, WITHOUT_LAGGED_LINKS, WORLDS, World
from spillnet.models.worlds.quantile_var import true_network, with_upper_tail_links

from ..common import DATA
from ..solver import credit_panel
from .cells import Experiment, Kind

SERIES, DAYS, TAIL = 8, 250, 0.95
PLACES = {None: "at the mean", TAIL: "at τ = .95"}
TAIL_DEPENDENCE = "Relative tail dependence is above its floor"
HARD_WORLDS = ("independent", "shared volatility", "all together")
Outcomes = dict[tuple[str, Kind], float]
Build = Callable[..., QuantileVar]


def judged(model: QuantileVar, quantile: float | None, seed: int) -> tuple[float, pd.Series, NoiseFloor]:
    network = model.fit(quantile).network
    return network.total, network.nodes["to"], model.noise_floor(quantile, draws=FEWEST_DRAWS, seed=seed)


def is_named(sent: pd.Series, floor: NoiseFloor, bands: Callable[[], Uncertainty]) -> bool:
    p_value = floor.leader_p_value(sent.max())
    return p_value <= 0.05 and not why_none_stands_out(bands().nodes["top_share"][sent.idxmax()], p_value)


def claims(model: QuantileVar, kind: Kind, seed: int) -> Outcomes:
    outcomes: Outcomes = {}
    for quantile, place in PLACES.items():
        total, sent, floor = judged(model, quantile, seed)
        named = is_named(sent, floor, partial(model.uncertainty, quantile, seed=seed))
        outcomes[f"Lagged links {place}", kind] = floor.p_value(total) <= 0.05
        outcomes[f"An emitter is named {place}", kind] = named and (kind == "size" or sent.idxmax() == "S0")
        if quantile == TAIL and kind == "size":
            outcomes[TAIL_DEPENDENCE, kind] = tails_differ(model, total, floor, seed)
    return outcomes


def tails_differ(model: QuantileVar, total: float, floor: NoiseFloor, seed: int) -> bool:
    lower_total, _, lower_floor = judged(model, 0.05, seed)
    return difference_floor(floor, lower_floor).p_value(total - lower_total) <= 0.05


def lagged_links(world: World, seed: int, build: Build = QuantileVar) -> Outcomes:
    return claims(build(world.simulate(DAYS, SERIES, seed)), "power" if world.strength else "size", seed)


def upper_tail_links(world: World, seed: int, build: Build = QuantileVar, days: int = DAYS) -> Outcomes:
    model = build(with_upper_tail_links(world.simulate(days, SERIES, seed), seed))
    total, _, floor = judged(model, TAIL, seed)
    return {
        (f"Lagged links {PLACES[TAIL]}", "power"): floor.p_value(total) <= 0.05,
        (TAIL_DEPENDENCE, "power"): tails_differ(model, total, floor, seed),
    }


def default_floor(world: World, seed: int) -> Outcomes:
    model = QuantileVar(world.simulate(DAYS, SERIES, seed))
    p_value = model.noise_floor(seed=seed).p_value(model.fit().network.total)
    return {(f"Lagged links {PLACES[None]}", "power"): p_value <= 0.05}


def any_link(world: World, seed: int, build: Build = QuantileVar) -> Outcomes:
    model = build(world.simulate(DAYS, SERIES, seed), covariance="full")
    outcomes: Outcomes = {}
    for quantile, place in PLACES.items():
        total, _, floor = judged(model, quantile, seed)
        outcomes[f"Any link {place}", "power" if world.strength else "size"] = floor.p_value(total) <= 0.05
    return outcomes


@cache
def average_estimate(world: World, quantile: float | None, build: Build) -> pd.Series:
    samples = (world.simulate(DAYS, SERIES, seed) for seed in range(400))
    return sum(build(data).fit(quantile).network.nodes["to"] for data in samples) / 400


def coverage(world: World, seed: int, build: Build = QuantileVar) -> Outcomes:
    model = build(world.simulate(DAYS, SERIES, seed))
    outcomes: Outcomes = {}
    for quantile, place in PLACES.items():
        bands = model.uncertainty(quantile, seed=seed)
        for_the_truth = bands.covers == "the true value"
        wanted = true_network(world.links(SERIES)).nodes["to"].to_numpy()
        sent = wanted if for_the_truth else average_estimate(world, quantile, build).to_numpy()
        covered = (bands.nodes["to_lower"] <= sent + 1e-9) & (sent <= bands.nodes["to_upper"] + 1e-9)
        outcomes[f"The total's band {place}", "coverage"] = bands.total[0] <= sent.mean() <= bands.total[1]
        outcomes[f"The planted sender's band {place}", "coverage"] = covered.iloc[0]
        outcomes[f"The other nodes' bands {place}", "coverage"] = covered.iloc[1:].mean()
    return outcomes


@cache
def last_of_credit() -> tuple[pd.DataFrame, ...]:
    return tuple(frame.iloc[-DAYS:] for frame in credit_panel())


def credit_copy(seed: int, build: Build = QuantileVar) -> Outcomes:
    signs = np.random.default_rng([seed, 1]).choice([-1.0, 1.0], (DAYS, 1))
    return claims(build(*(frame * signs for frame in last_of_credit())), "size", seed)


def experiments() -> Iterator[Experiment]:
    for name, world in WITHOUT_LAGGED_LINKS.items():
        yield Experiment(name, partial(lagged_links, world))
    for name in HARD_WORLDS:
        linked = WORLDS[name].linked()
        yield Experiment(f"{name}, linked", partial(lagged_links, linked), 50)
        yield Experiment(f"{name}, linked", partial(coverage, linked), 100)
    for name in HARD_WORLDS[1:]:
        yield Experiment(name, partial(any_link, WITHOUT_ANY_LINK[name]), 100)
    yield Experiment("all together, linked", partial(any_link, WITHOUT_ANY_LINK["all together"].linked()), 50)
    yield Experiment("independent, upper tail", partial(upper_tail_links, WORLDS["independent"]), 50)
    if DATA.is_dir():
        yield Experiment("`credit`, signs flipped", credit_copy, 40)
    yield Experiment("all together, linked, 59 copies", partial(default_floor, WORLDS["all together"].linked()), 100)
    longer = partial(upper_tail_links, WORLDS["independent"], days=1500)
    yield Experiment("independent, upper tail, 1,500 days", longer, 30)
