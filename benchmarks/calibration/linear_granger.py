"""The linear Granger network's links, floor, bands and verdict.

Each run has 8 series and 250 days. For power, the first series passes 0.3 of its move to three others a day later.
Floors and bands have 99 draws. Options are the defaults unless the claim says otherwise.

"A pair" is one test at 5%, with no control of false discoveries. "Any link" is a network that is not empty, with them
controlled; its power is the share of the planted links that are found. "Textbook" is the F test with no filter, and
"the paper's" is the F test after the GARCH filter. A band covers if it holds the mean density of 100 other samples. The
real placebo is 8 US financials in a random 250 days of 2007 to 2016, with each day's sign flipped at random.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import LinearGranger
from spillnet.models.core.placebos import flipped_days
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.tail_granger.garch import garch_filtered
from spillnet.models.worlds.markets import WITHOUT_LAGGED_LINKS, World

from ..common import panel
from .cells import Experiment

SERIES = 8
DAYS = 250
DRAWS = 99
STRENGTH = 0.3
RUNS = 200
PAIRS = ~np.eye(SERIES, dtype=bool)
PLANTED = World().linked().links(SERIES) > 0


def filtered(data: pd.DataFrame) -> pd.DataFrame:
    """As the model's default does, but once for all of a run's claims."""
    return data.apply(lambda own: garch_filtered(own.to_numpy(), "compiled"))


def claims(data: pd.DataFrame, kind: str, seed: int):
    calm = filtered(data)
    model = LinearGranger(calm, prefilter="none")
    fit = model.fit()
    floor = model.noise_floor(draws=DRAWS, seed=seed)
    bands = model.uncertainty(draws=DRAWS, seed=seed)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    named = not why_none_stands_out(leader["top_share"], floor.leader_p_value(leader["to"]))
    fits = {
        "": fit,
        ", the paper's": LinearGranger(calm, prefilter="none", test="f").fit(),
        ", textbook": LinearGranger(data, prefilter="none", test="f").fit(),
    }
    outcomes = {}
    for name, own in fits.items():
        p_values = own.p_values.to_numpy()
        outcomes[f"A pair{name}", kind] = np.mean(p_values[PAIRS if kind == "size" else PLANTED] <= 0.05)
        outcomes[f"Any link{name}", kind] = own.density > 0 if kind == "size" else own.links.to_numpy()[PLANTED].mean()
    outcomes["Above the floor", kind] = floor.p_value(fit.density) <= 0.05
    outcomes["The top emitter stands out", kind] = named and (kind == "size" or leader.name == "S0")
    return outcomes, bands


@cache
def usual_density(world: World) -> float:
    return float(np.mean([LinearGranger(world.simulate(DAYS, SERIES, seed)).fit().density for seed in range(100)]))


def trial(world: World, with_band: bool, seed: int):
    linked = world.linked(STRENGTH)
    sizes, _ = claims(world.simulate(DAYS, SERIES, seed), "size", seed)
    powers, bands = claims(linked.simulate(DAYS, SERIES, seed), "power", seed)
    if with_band:
        powers["The density's band", "coverage"] = bands.total[0] <= usual_density(linked) <= bands.total[1]
    return sizes | powers


def placebo_trial(returns: np.ndarray, seed: int):
    random = np.random.default_rng(seed)
    first = random.integers(len(returns) - DAYS)
    firms = random.choice(returns.shape[1], SERIES, replace=False)
    return claims(pd.DataFrame(flipped_days(returns[first : first + DAYS, firms], 1, random)[0]), "size", seed + 1)[0]


def experiments() -> list[Experiment]:
    names = ["shared volatility", "stale quotes", "all together"]
    found = [Experiment(name, partial(trial, WITHOUT_LAGGED_LINKS[name], "stale" not in name), RUNS) for name in names]
    return [*found, Experiment("real placebo", partial(placebo_trial, panel("us_financials_returns").to_numpy()), RUNS)]
