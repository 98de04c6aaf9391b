"""The floors, bands and verdicts of the mean VAR's joint and R² measures.

Each run has 5 series and 250 days. For power and coverage, the first series passes 0.3 of its move to three others a
day later. Floors have 39 draws and `top_share` 99. The floor of `r2_lagged` and the top emitters are tried in the world
as it is, and the other floors in the same world without same-day correlation. A band covers if it holds the total of
one sample of 50,000 days. `extended_joint` has the total of `joint`. The real placebo is seven sovereigns' CDS changes
in a random 250 days of 2009 to 2014, with each day's sign flipped at random for `r2_lagged`, and each value's for the
others.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import MeanVar
from spillnet.models.core.placebos import flipped_cells, flipped_days
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.worlds.markets import WORLDS, World

from ..common import panel
from .cells import Experiment

SERIES = 5
DAYS = 250
STRENGTH = 0.3
FLOOR_DRAWS = 39
BAND_DRAWS = 99
RUNS = 100
MEASURES = ["joint", "r2"]
LAYERS = ["joint", "r2", "r2_contemporaneous", "r2_lagged"]


def floors(unlinked: pd.DataFrame, same_day: pd.DataFrame, kind: str, seed: int):
    outcomes = {}
    for data, layers in ((unlinked, LAYERS[: 3 if kind == "size" else 2]), (same_day, LAYERS[3:])):
        model = MeanVar(data, measures=MEASURES)
        networks = model.fit().measures
        for layer in layers:
            floor = model.noise_floor(draws=FLOOR_DRAWS, seed=seed, measure=layer)
            outcomes[f"`{layer}` is above its floor", kind] = floor.p_value(networks[layer].total) <= 0.05
    return outcomes


def leader_and_bands(data: pd.DataFrame, layer: str, seed: int):
    model = MeanVar(data, measures=MEASURES)
    bands = model.uncertainty(draws=BAND_DRAWS, seed=seed, measure=layer)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    p_value = model.noise_floor(draws=FLOOR_DRAWS, seed=seed, measure=layer).leader_p_value(leader["to"])
    return None if why_none_stands_out(leader["top_share"], p_value) else leader.name, bands


@cache
def truth(world: World) -> dict[str, float]:
    networks = MeanVar(world.simulate(50_000, SERIES, 0), measures=MEASURES).fit().measures
    return {layer: network.total for layer, network in networks.items()}


def trial(world: World, seed: int):
    outcomes = {}
    linked = world.linked(STRENGTH)
    for kind, own in (("size", world), ("power", linked)):
        data = own.simulate(DAYS, SERIES, seed)
        outcomes |= floors(replace(own, correlation=0).simulate(DAYS, SERIES, seed), data, kind, seed)
        for layer in ("joint", "r2", "r2_lagged"):
            named, bands = leader_and_bands(data, layer, seed)
            outcomes[f"The top emitter of `{layer}`", kind] = named is not None if kind == "size" else named == "S0"
            if kind == "power":
                outcomes[f"The band of `{layer}`", "coverage"] = bands.total[0] <= truth(own)[layer] <= bands.total[1]
    return outcomes


def placebo_trial(changes: np.ndarray, seed: int):
    random = np.random.default_rng(seed)
    first = random.integers(len(changes) - DAYS)
    days = changes[first : first + DAYS]
    return floors(*(pd.DataFrame(flip(days, 1, random)[0]) for flip in (flipped_cells, flipped_days)), "size", seed + 1)


def experiments() -> list[Experiment]:
    spreads = panel("sovereign_cds").loc["2009-02-03":"2014-05-02", ["BE", "FR", "DE", "IE", "IT", "PT", "ES"]]
    changes = spreads.ffill().diff().dropna().to_numpy()
    found = [Experiment(name, partial(trial, WORLDS[name]), RUNS) for name in ("correlated", "all together")]
    return [*found, Experiment("real placebo", partial(placebo_trial, changes), RUNS)]
