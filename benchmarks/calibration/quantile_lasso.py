"""The penalised quantile VAR, and the scoreboard.

These are the experiments of [the quantile VAR](quantile_var.md) with `penalty = "lasso"`. All its bands are for the
estimator's own average. A node that sends nothing often has an estimate of exactly 0, so its band errs on the wide
side. The scoreboard forecasts 250 more days at τ = .95, from windows of 250.
"""

from collections.abc import Iterator
from functools import partial

from spillnet.models import QuantileVar
from spillnet.models.worlds.markets import WITHOUT_ANY_LINK, WORLDS, World

from ..common import DATA
from . import quantile_var as plain
from .cells import Experiment

LASSO = partial(QuantileVar, penalty="lasso")


def helps(world: World, seed: int) -> plain.Outcomes:
    data = world.simulate(2 * plain.DAYS, plain.SERIES, seed)
    kind = "power" if world.strength else "size"
    boards = {"lasso": LASSO(data).scoreboard(plain.TAIL), "unpenalised": QuantileVar(data).scoreboard(plain.TAIL)}
    return {(f"The network helps, {name}", kind): board.verdict == "helps" for name, board in boards.items()}


def experiments() -> Iterator[Experiment]:
    for name, runs in (("correlated", 100), ("stale quotes", 100), ("all together", 200)):
        yield Experiment(name, partial(plain.lagged_links, WORLDS[name], build=LASSO), runs)
    for name in ("independent", "all together"):
        linked = WORLDS[name].linked()
        yield Experiment(f"{name}, linked", partial(plain.lagged_links, linked, build=LASSO), 30)
        yield Experiment(f"{name}, linked", partial(plain.coverage, linked, build=LASSO), 80)
        yield Experiment(name, partial(helps, WORLDS[name]), 100)
        yield Experiment(f"{name}, linked", partial(helps, linked), 30)
    yield Experiment("independent, upper tail", partial(plain.upper_tail_links, WORLDS["independent"], build=LASSO), 30)
    yield Experiment("all together", partial(plain.any_link, WITHOUT_ANY_LINK["all together"], build=LASSO), 60)
    if DATA.is_dir():
        yield Experiment("`credit`, signs flipped", partial(plain.credit_copy, build=LASSO), 30)
