"""Mean connectedness, and the comparison of two studies.

**Floors, bands and the top emitter.** In sample a run has 8 series and 250 days, at horizon 10. Out of sample it has 6
series, `window` 100, `error_window` 150 and horizons 1, 2 and 5. In a "linked" world the first series sends 0.5 to
three others a day later. With a "hub" it does so on the same day as well, since only that shows out of sample. The
floor for any link is judged without the world's correlation. "Placebo `euro_cds`" has that study's seven series: each
from other dates for any link, and one stretch with a random sign for each day for lagged links. A band's truth is the
measure on 40,000 days. For `to`, the figure is the mean over nodes. Where no series is linked, the true total is 0, the
edge of its range, and a band that is cut off there covers more than it says.

**Penalties** are named after the world, and have the same sizes unless one is given. Their `top_share` has 59
resamples. **The scoreboard** has 8 series, 600 days and a window of 200.

**Diagnostics.** A run has 4 equations and 200 days, and counts the share that reject. For power, one mean rises by 1.5
standard deviations on day 140, the variance triples there (ARCH-LM), or the series are cumulated (KPSS, and ADF's
size). The F tests are not calibrated, and are marked so wherever they are shown. aveF and expF are as supF. The
exogenous series of the VARX are two more series of the same world, which for power send 0.3 a day later.

**Out of sample against in sample** has 4 series, 260 days, both windows of 50, and 19 copies. For power, the first
series' link of 0.8 changes sign every 65 days.

**The panel regression** explains 5 series' rolling `to` (600 days, a window of 100, every fifth) by a crisis dummy and
two unrelated covariates, one of them common to all, each a 100-day mean of a near random walk. For power, the other is
added with three times the response's standard deviation. `euro_cds` is its real out-of-sample `to`, without the dummy.
`diebold_mariano` compares the rolling totals of two independent samples, one of them with a correlation of 0.75 for
power. LR-bar has 4 entities, 150 dates and two variables, one of them common. For power they are AR(1) at 0.7, and the
figure is for rejecting every rank.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from spillnet.models.core.network import Network, NetworkPath
from spillnet.models.core.placebos import flipped_days
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.var import MeanVar, diebold_mariano, lr_bar_test, panel_regression
from spillnet.models.worlds.markets import WITHOUT_LAGGED_LINKS, WORLDS, World

from ..common import panel
from .cells import Experiment, Kind

Outcomes = dict[tuple[str, Kind], float]
INSIDE, OUTSIDE = "in sample", "out of sample"
SHAPES = {INSIDE: (250, 8), OUTSIDE: (254, 6)}
WINDOWS = {INSIDE: {}, OUTSIDE: {"window": 100, "error_window": 150}}
HORIZONS = {INSIDE: 10, OUTSIDE: [1, 2, 5]}
LONG_RUN = 40_000
HARDEST = "independent", "shared volatility", "all together"


def measured(data: pd.DataFrame, layer: str, penalty: str = "none") -> tuple[MeanVar, Network, float]:
    """The model, its latest network and its lagged index."""
    model = MeanVar(data, horizon=HORIZONS[layer], penalty=penalty)
    windows = WINDOWS[layer]
    last = model.windows(windows.get("window"))[-1:]
    (fit,) = model.fit_windows(last, windows.get("error_window"), [HORIZONS[layer]])
    path = fit.out_of_sample or fit.in_sample
    return model, path.networks.at(last.date), path.lagged.iloc[-1]


def passes(data: pd.DataFrame, layer: str, links: str, seed: int, penalty: str = "none") -> bool:
    model, network, lagged = measured(data, layer, penalty)
    floor = model.noise_floor(links=links, seed=seed, **WINDOWS[layer])
    return floor.p_value(lagged if links == "lagged" else network.total) <= 0.05


def floors(world: World, layer: str, seed: int, penalty: str = "none") -> Outcomes:
    kind: Kind = "power" if world.strength else "size"
    worlds = {"any": replace(world, correlation=0), "lagged": world}
    markets = {links: own.simulate(*SHAPES[layer], seed) for links, own in worlds.items()}
    outcomes: Outcomes = {
        (f"Floor for {links} links, {layer}", kind): passes(own, layer, links, seed, penalty)
        for links, own in markets.items()
    }
    if world.strength and layer == OUTSIDE:
        hub = market(worlds["any"], layer, SHAPES[layer][0], seed)
        outcomes[f"Floor for any links, {layer}, with a hub", kind] = passes(hub, layer, "any", seed, penalty)
    return outcomes


@cache
def euro_cds() -> pd.DataFrame:
    return panel("sovereign_cds")[["BE", "FR", "DE", "IE", "IT", "PT", "ES"]].diff().loc["2009-02-03":"2014-05-02"]


def floors_of_placebo_cds(layer: str, seed: int, penalty: str = "none") -> Outcomes:
    random = np.random.default_rng(seed)
    days = SHAPES[layer][0]
    real = euro_cds().to_numpy()
    firsts = random.choice(np.arange(0, len(real) - days, 20), real.shape[1], replace=False)
    stretches = np.take_along_axis(real, np.arange(days)[:, None] + firsts, axis=0)
    shuffled = {"any": stretches, "lagged": flipped_days(real[firsts[0] :][:days], 1, random)[0]}
    return {
        (f"Floor for {links} links, {layer}", "size"): passes(pd.DataFrame(values), layer, links, seed, penalty)
        for links, values in shuffled.items()
    }


def market(world: World, layer: str, days: int, seed: int) -> pd.DataFrame:
    data = world.simulate(days, SHAPES[layer][1], seed)
    if layer == OUTSIDE and world.strength:
        scales = world.scales(data.shape[1])
        data.iloc[:, 1:4] += np.outer(data["S0"], world.strength * scales[1:4])
    return data


@cache
def truth(world: World, layer: str) -> Network:
    model = MeanVar(market(world, layer, LONG_RUN, 0).reset_index(drop=True), horizon=HORIZONS[layer])
    if layer == INSIDE:
        return model.fit().network
    last = model.windows(100)[-1:]
    return model.fit_windows(last, LONG_RUN - 200, [HORIZONS[layer]])[0].out_of_sample.networks.at(last.date)


def bands(world: World, layer: str, seed: int, penalty: str = "none") -> Outcomes:
    model = MeanVar(market(world, layer, SHAPES[layer][0], seed), horizon=HORIZONS[layer], penalty=penalty)
    found = model.uncertainty(draws=199 if penalty == "none" else 59, seed=seed, **WINDOWS[layer])
    true = truth(world, layer)
    nodes = found.nodes
    leader = nodes["to"].idxmax()
    named = not why_none_stands_out(nodes.loc[leader, "top_share"], 0)
    if named:  # the floor is dear, and only then matters
        p_value = model.noise_floor(seed=seed, **WINDOWS[layer]).leader_p_value(nodes.loc[leader, "to"])
        named = not why_none_stands_out(nodes.loc[leader, "top_share"], p_value)
    verdict: Outcomes = {(f"A top emitter is named, {layer}", "size"): named}
    if world.strength:
        verdict = {(f"A top emitter is named, {layer}", "power"): named and leader == "S0"}
    unlinked = layer == INSIDE and not (world.strength or world.correlation)
    total, sent = (0, 0 * nodes["to"]) if unlinked else (true.total, true.nodes["to"])
    return verdict | {
        (f"90% band for the total, {layer}", "coverage"): found.total[0] <= total <= found.total[1],
        (f"90% band for `to`, {layer}", "coverage"): sent.between(nodes["to_lower"], nodes["to_upper"]).mean(),
    }


def rejections(data: pd.DataFrame, slow_step: int | None, nodes: Sequence[str] = ()) -> pd.Series:
    table = MeanVar(data).diagnostics(slow_step=slow_step).dropna(subset="p_value")
    table = table[table["node"].isin(nodes or data.columns)]
    return (table["p_value"] <= 0.05).groupby(table["test"]).mean()


def stability(world: World, seed: int) -> Outcomes:
    data = world.simulate(200, 4, seed)
    shifted = data.assign(S0=data["S0"] + 1.5 * data["S0"].std() * (np.arange(200) >= 140))
    rates: dict[Kind, pd.Series] = {"size": rejections(data, None), "power": rejections(shifted, None, ["S0"])}
    names = {"mosum": "MOSUM", "cusum": "CUSUM", "sup_f": "supF (uncalibrated)"}
    return {(name, kind): own[test] for test, name in names.items() for kind, own in rates.items()}


def assumptions(world: World, seed: int) -> Outcomes:
    data = world.simulate(200, 4, seed)
    plain = rejections(data, 1)
    walks = rejections((data * np.where(np.arange(200) >= 140, np.sqrt(3), 1)[:, None]).cumsum(), 1)
    return {
        ("ARCH-LM", "size"): np.nan if world.shared_volatility else plain["arch_lm"],
        ("ARCH-LM", "power"): plain["arch_lm"] if world.shared_volatility else walks["arch_lm"],
        ("KPSS", "size"): plain["kpss"],
        ("KPSS", "power"): walks["kpss"],
        ("ADF", "size"): rejections(data.cumsum(), 1)["adf"],
        ("ADF", "power"): plain["adf"],
    }


def exogenous(world: World, seed: int) -> Outcomes:
    both = world.simulate(201, 6, seed)
    drivers, data = both.iloc[:, :2], both.iloc[:, 2:]
    driven = data + np.outer(drivers["S0"].shift(fill_value=0) / drivers["S0"].std(), 0.3 * data.std())
    outcomes: Outcomes = {}
    for kind, own in (("size", data), ("power", driven)):
        tests = MeanVar(own).compare_specifications(window=200, lags=[1], exogenous=drivers).exogenous_tests
        outcomes["The VARX's exogenous series matter", kind] = (tests["p_value"] <= 0.05).mean()
    return outcomes


def measures(world: World, kind: Kind, seed: int, penalty: str = "none") -> Outcomes:
    data = world.simulate(260, 4, seed)
    if kind == "power":
        link = np.where(np.arange(260) // 65 % 2, 0.8, -0.8)
        data.iloc[:, 1:] += np.outer(link * data["S0"].shift(fill_value=0), world.scales(4)[1:])
    model = MeanVar(data, horizon=[1, 2], penalty=penalty)
    table = model.compare_measures(window=50, error_window=50, draws=19, seed=seed)
    rates = (table["p_value"] <= 0.05).groupby(table["measure"]).mean()
    return {(f"Out of sample departs from in sample: `{measure}`", kind): rate for measure, rate in rates.items()}


def smooth_covariates(index: pd.MultiIndex, window: int, seed: int) -> pd.DataFrame:
    """One for each entity and one for all, at every fifth day."""
    entities, dates = index.levshape
    noise = np.random.default_rng([seed, 1]).standard_normal((entities + 1, 5 * dates + 2 * window))
    means = lfilter(np.ones(window), [1, -0.99], noise)[:, 2 * window :: 5]
    means /= means.std(axis=1, keepdims=True)
    return pd.DataFrame({"own": means[1:].ravel(), "common": np.tile(means[0], entities)}, index)


@cache
def real_sent() -> pd.DataFrame:
    fit = MeanVar(euro_cds(), horizon=[1, 2, 5]).rolling(window=200, error_window=200, step=5)
    return fit.out_of_sample.networks.measure("to")


def regression(world: World | None, kind: Kind, seed: int) -> Outcomes:
    window = 100 if world else 200
    sent = real_sent() if world is None else rolling_path(world, seed).measure("to")
    response = sent.T.stack()
    covariates = smooth_covariates(response.index, window, seed)
    if kind == "power":
        response += 3 * sent.std().mean() * covariates["own"]
    crisis = (sent.index[35], sent.index[65]) if world else None
    fit = panel_regression(response, covariates, crisis=crisis, lags=window // 5 - 1, draws=199, seed=seed)
    stars = fit.coefficients["p_value"] <= 0.05
    outcomes = {("Panel regression: Wald", kind): fit.wald[1] <= 0.05}
    outcomes["Panel regression: star on an entity's covariate", kind] = stars["own"]
    if kind == "size":
        outcomes["Panel regression: star on a common covariate", kind] = stars["common"]
    if kind == "size" and crisis:
        outcomes["Panel regression: star on the crisis dummy", kind] = stars["crisis"]
        outcomes["Panel regression: star on an interaction", kind] = stars.filter(like="×").mean()
    return outcomes


def rolling_path(world: World, seed: int) -> NetworkPath:
    return MeanVar(world.simulate(600, 5, seed)).rolling(window=100, step=5).in_sample.networks


def two_paths(world: World, seed: int) -> Outcomes:
    first = rolling_path(world, seed).total
    rivals: dict[Kind, World] = {"size": world, "power": replace(world, correlation=0.75)}
    seconds = {kind: rolling_path(own, 2 * seed + 1).total for kind, own in rivals.items()}
    tests = {kind: diebold_mariano(first, second, lags=19, draws=199) for kind, second in seconds.items()}
    return {("`diebold_mariano`", kind): p_value <= 0.05 for kind, (_, p_value) in tests.items()}


def cointegration(world: World, kind: Kind, seed: int) -> Outcomes:
    shocks = world.simulate(150, 5, seed)
    levels = lfilter([1], [1, -1 if kind == "size" else -0.7], shocks.to_numpy().T)
    index = pd.MultiIndex.from_product([range(4), shocks.index])
    variables = pd.DataFrame({"own": levels[1:].ravel(), "common": np.tile(levels[0], 4)}, index)
    rejected = lr_bar_test(variables, draws=19, seed=seed)["p_value"] <= 0.05
    return {("LR-bar", kind): rejected[0] if kind == "size" else rejected.all()}


def one_relation(world: World, seed: int) -> Outcomes:
    shocks = world.simulate(150, 5, seed).to_numpy().T
    common = np.tile(shocks[0].cumsum(), 4)
    index = pd.MultiIndex.from_product([range(4), range(150)])
    variables = pd.DataFrame({"own": common + shocks[1:].ravel(), "common": common}, index)
    return {("LR-bar, at a true rank of 1", "size"): lr_bar_test(variables, draws=19, seed=seed)["p_value"][1] <= 0.05}


def wide(world: World, seed: int) -> Outcomes:
    data = world.simulate(50, 60, seed)
    fit = MeanVar(data, horizon=2, penalty="lasso")
    passed = fit.noise_floor(links="lagged", draws=19, seed=seed).p_value(fit.fit().lagged) <= 0.05
    return {("Floor for lagged links, in sample", "power" if world.strength else "size"): passed}


def scoreboard(world: World, seed: int, penalty: str = "none") -> Outcomes:
    board = MeanVar(world.simulate(600, 8, seed), penalty=penalty).scoreboard(window=200)
    return {("The scoreboard says `helps`", "power" if world.strength else "size"): board.verdict == "helps"}


def experiments() -> Iterator[Experiment]:
    yield from of_least_squares()
    yield from of_penalties()


def of_penalties() -> Iterator[Experiment]:
    hard = WORLDS["all together"]

    def run(name: str, trial: Callable[..., Outcomes], runs: int, *given: object, penalty: str = "lasso") -> Experiment:
        return Experiment(f"{name}; `{penalty}`", partial(trial, *given, penalty=penalty), runs)

    for layer in (INSIDE, OUTSIDE):
        yield run("all together", floors, 100, hard, layer)
        yield run("all together, linked", floors, 40, hard.linked(), layer)
        yield run("all together", bands, 100, hard, layer)
        yield run(f"all together, {'linked' if layer == INSIDE else 'hub'}", bands, 100, hard.linked(), layer)
    yield run("placebo `euro_cds`", floors_of_placebo_cds, 100, INSIDE)
    yield run("all together", floors, 100, hard, INSIDE, penalty="elastic_net")
    yield run("all together, linked", floors, 40, hard.linked(), INSIDE, penalty="elastic_net")
    yield run("all together, linked", bands, 60, hard.linked(), INSIDE, penalty="elastic_net")
    yield Experiment("all together, 60 × 50; `lasso`", partial(wide, hard), 100)
    yield Experiment(
        "all together, 60 × 50, linked to 20; `lasso`", partial(wide, replace(hard.linked(), receivers=20)), 40
    )
    yield run("all together", measures, 60, hard, "size")
    yield run("all together, planted", measures, 20, hard, "power")
    yield run("all together", scoreboard, 100, hard)
    yield run("all together, linked", scoreboard, 40, hard.linked())


def of_least_squares() -> Iterator[Experiment]:
    yield Experiment("all together", partial(scoreboard, WORLDS["all together"]), 100)
    yield Experiment("all together, linked", partial(scoreboard, WORLDS["all together"].linked()), 40)
    for layer in (INSIDE, OUTSIDE):
        for name, world in WITHOUT_LAGGED_LINKS.items():
            if name != "unequal volatilities":  # units change no result, and "all together" has them
                yield Experiment(name, partial(floors, world, layer), 400 if name == "all together" else 150)
        yield Experiment("placebo `euro_cds`", partial(floors_of_placebo_cds, layer), 200)
        for name in HARDEST:
            yield Experiment(f"{name}, linked", partial(floors, WORLDS[name].linked(), layer), 100)
    for layer, planted, runs in ((INSIDE, "linked", 400), (OUTSIDE, "hub", 300)):
        for name in ("correlated", "all together", "stale and correlated"):
            yield Experiment(name, partial(bands, WORLDS[name], layer), runs)
        for name in HARDEST:
            yield Experiment(f"{name}, {planted}", partial(bands, WORLDS[name].linked(), layer), 200)
    yield Experiment("independent", partial(bands, WORLDS["independent"], INSIDE), 100)
    for name in ("independent", "shared volatility", "fat and skewed tails", "stale quotes", "all together"):
        yield Experiment(name, partial(stability, WORLDS[name]), 100)
        yield Experiment(name, partial(exogenous, WORLDS[name]), 60)
    for name in ("independent", "fat and skewed tails", "all together"):
        yield Experiment(name, partial(assumptions, WORLDS[name]), 50)
    for trial, runs in ((measures, 80), (regression, 160), (cointegration, 200)):
        for name in ("correlated", "all together"):
            yield Experiment(name, partial(trial, WORLDS[name], "size"), runs)
            yield Experiment(f"{name}, planted", partial(trial, WORLDS[name], "power"), runs // 4)
    yield Experiment("`euro_cds`", partial(regression, None, "size"), 160)
    for name in ("correlated", "all together"):
        yield Experiment(name, partial(two_paths, WORLDS[name]), 100)
        yield Experiment(name, partial(one_relation, WORLDS[name]), 100)
