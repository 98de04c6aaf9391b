"""The TVP-VAR's floors, bands and verdicts.

Each run has 5 series, 350 days and the default options, and judges the last date. Floors have 39 draws and bands 59,
fewer than the defaults. For power, the first series passes 0.3 of its move to three others a day later.

"Any link" is tried in worlds without same-day correlation, and the rest in worlds with it where the name says so. A
band covers if it holds the world's true total, or what the first series truly sends; it is tried on the linked world
unless the claim says otherwise. "A jump" is `change_p_value` at 5%, over the last 50 dates for size, and for power on a
last day when every series moves by four standard deviations. The real placebo is seven sovereigns' CDS changes in a
random 350 days of 2009 to 2014, with each day's sign flipped at random for lagged links, and each value's for any link.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spillnet.models import Network, TvpVar
from spillnet.models.core.changes import changes_of
from spillnet.models.core.placebos import flipped_cells, flipped_days
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.tvp_var.discounted import States
from spillnet.models.tvp_var.inference import tables_of
from spillnet.models.tvp_var.settings import DEFAULT
from spillnet.models.worlds.markets import WITHOUT_LAGGED_LINKS, World

from ..common import panel
from .cells import Experiment

SERIES = 5
DAYS = 350
STRENGTH = 0.3
FLOOR_DRAWS = 39
BAND_DRAWS = 59
RUNS = 100


def true_network(world: World, measure: str | None = None) -> Network:
    correlation = world.correlation + (1 - world.correlation) * np.eye(SERIES)
    states = States(world.links(SERIES)[None], correlation[None])
    return Network(pd.DataFrame(tables_of(states, DEFAULT, measure)[0]))


def passes(data: pd.DataFrame, links: str, seed: int) -> bool:
    model = TvpVar(data)
    return model.noise_floor(links=links, draws=FLOOR_DRAWS, seed=seed).p_value(model.fit().network.total) <= 0.05


def verdicts(data: pd.DataFrame, seed: int):
    """Whether each floor is passed, the emitter that is named, and the bands."""
    model = TvpVar(data)
    floors = model.floors_at(len(data) - 1, FLOOR_DRAWS, seed)
    bands = model.uncertainty(draws=BAND_DRAWS, seed=seed)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    doubt = why_none_stands_out(leader["top_share"], floors["any"].leader_p_value(leader["to"]))
    passed = {links: floor.p_value(bands.estimate) <= 0.05 for links, floor in floors.items()}
    return passed, None if doubt else leader.name, bands


def jumps(data: pd.DataFrame) -> pd.Series:
    total = TvpVar(data).rolling().total
    return changes_of(total, total.shift(), always_split=False)["change_p_value"] <= 0.05


def trial(world: World, seed: int):
    data = world.simulate(DAYS, SERIES, seed)
    passed, named, bands = verdicts(data, seed)
    linked = world.linked(STRENGTH)
    found, sender, linked_bands = verdicts(linked.simulate(DAYS, SERIES, seed), seed)
    if world.correlation:
        for outcome, own in ((passed, world), (found, linked)):
            outcome["any"] = passes(replace(own, correlation=0).simulate(DAYS, SERIES, seed), "any", seed)
    shocked = data.copy()
    shocked.iloc[-1] += 4 * data.std()
    outcomes = {
        ("Any link", "size"): passed["any"],
        ("Any link", "power"): found["any"],
        ("A lagged link", "size"): passed["lagged"],
        ("A lagged link", "power"): found["lagged"],
        ("The top emitter stands out", "size"): named is not None,
        ("The top emitter stands out", "power"): sender == "S0",
        ("A jump", "size"): jumps(data).iloc[-50:].mean(),
        ("A jump", "power"): jumps(shocked).iloc[-1],
    }
    truth, first = true_network(linked), linked_bands.nodes.iloc[0]
    return outcomes | {
        ("The total's band", "coverage"): linked_bands.total[0] <= truth.total <= linked_bands.total[1],
        ("The total's band, no lagged link", "coverage"): bands.total[0] <= true_network(world).total <= bands.total[1],
        ("The sender's band", "coverage"): first["to_lower"] <= truth.nodes["to"].iloc[0] <= first["to_upper"],
    }


def joint_trial(world: World, seed: int):
    unlinked = replace(world, correlation=0)
    passed = []
    for own in (unlinked, unlinked.linked(STRENGTH)):
        model = TvpVar(own.simulate(DAYS, SERIES, seed), measures="joint")
        floor = model.noise_floor(draws=FLOOR_DRAWS, seed=seed, measure="joint")
        passed.append(floor.p_value(model.fit().measures["joint"].total) <= 0.05)
    linked = world.linked(STRENGTH)
    model = TvpVar(linked.simulate(DAYS, SERIES, seed), measures="joint")
    lower, upper = model.uncertainty(draws=BAND_DRAWS, seed=seed, measure="joint").total
    return {
        ("Any link, joint total", "size"): passed[0],
        ("Any link, joint total", "power"): passed[1],
        ("The joint total's band", "coverage"): lower <= true_network(linked, "joint").total <= upper,
    }


def placebo_trial(changes: pd.DataFrame, seed: int):
    random = np.random.default_rng(seed)
    first = random.integers(len(changes) - DAYS)
    data = changes.iloc[first : first + DAYS].to_numpy()
    passed, named, _ = verdicts(pd.DataFrame(flipped_days(data, 1, random)[0]), seed + 1)
    return {
        ("Any link", "size"): passes(pd.DataFrame(flipped_cells(data, 1, random)[0]), "any", seed + 1),
        ("A lagged link", "size"): passed["lagged"],
        ("The top emitter stands out", "size"): named is not None,
    }


def experiments() -> list[Experiment]:
    spreads = panel("sovereign_cds").loc["2009-02-03":"2014-05-02", ["BE", "FR", "DE", "IE", "IT", "PT", "ES"]]
    worlds = {name: WITHOUT_LAGGED_LINKS[name] for name in ("independent", "all together")}
    simulated = [Experiment(name, partial(trial, world), RUNS) for name, world in worlds.items()]
    joint = Experiment("all together", partial(joint_trial, worlds["all together"]), RUNS)
    return [
        *simulated,
        joint,
        Experiment("real placebo", partial(placebo_trial, spreads.ffill().diff().dropna()), RUNS),
    ]
