"""Spatial BEKK.

Each run has 4 series and 1,000 days from a diagonal BEKK with a same-day correlation of 0.4, and random claims that
drift. The world's tails drive the model, and its other features are laid over the result. For power and coverage,
claims on the first series pass on its shocks, with `a_right` = 1. Fits are Gaussian unless the world says Student's t.

"Exposures matter" is `lr_relabelled`. Its size is measured where the spillovers follow other claims than those given.
A link or a star is shown only if `lr_network` rejects too, and the rows "alone" show why. Tests against copies use 19
of them. The real panel's placebo is its diagonal fit, run on its own innovations drawn with replacement.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from spillnet.models import Exposures, InputError, SpatialBekk, SpatialBekkFit
from spillnet.models.core.uncertainty import why_none_stands_out
from spillnet.models.spatial_bekk.decomposition import SPAN, latest_spillovers
from spillnet.models.spatial_bekk.likelihood import Likelihood
from spillnet.models.spatial_bekk.simulation import simulated
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.models.worlds.spatial_bekk import planted_market, random_exposures

from ..spatial_bekk import real_inputs
from .cells import Experiment, Kind

SERIES, DAYS, COPIES, STRENGTH = 4, 1000, 19, 1.0
FAT = "fat and skewed tails"
Outcomes = dict[tuple[str, Kind], float]


def fitted(changes: pd.DataFrame, exposures: Exposures, seed: int, likelihood: str) -> SpatialBekkFit:
    return SpatialBekk(changes, exposures, likelihood=likelihood, restarts=0, seed=seed).fit(one_sided=False)


def remembered(items: Iterator) -> Callable[[], Iterator]:
    """Several tests read the same copies, and each stops at the first that settles it."""
    seen = []

    def again() -> Iterator:
        yield from seen
        for item in items:
            seen.append(item)
            yield item

    return again


def beats_all(real: float, copies: Iterable[float]) -> bool:
    """With 19 copies, that is p = 0.05."""
    return all(copy < real for copy in copies)


def network_claims(fit: SpatialBekkFit, seed: int, kind: Kind) -> Outcomes:
    placebos = fit._placebos
    copies = remembered(placebos.without_spillovers(COPIES, seed))
    equal = np.full(len(fit.names), 1 / len(fit.names))

    def drawn() -> Iterator[np.ndarray]:
        return (latest_spillovers(Likelihood(copy.sample), copy.fit.parameters, equal, SPAN) for copy in copies())

    bands = fit.uncertainty(draws=50)
    leader = bands.nodes.loc[bands.nodes["to"].idxmax()]
    stable = not why_none_stands_out(leader["top_share"], 0.0)
    ratio = beats_all(placebos.real.ratio, (copy.ratio for copy in copies()))
    link = any(fit.networks(layer, alpha=0.05).matrices.any() for layer in ("arch", "garch"))
    stars = (fit.coefficients.abs() > 1.96 * fit.std_errors).filter(like="_")
    star = stars.mean(axis=None) if kind == "size" else stars["a_right"].iloc[0]
    outcomes = {
        "`lr_network`": ratio,
        "`wald_network`": beats_all(placebos.real.wald("bilateral"), (copy.wald("bilateral") for copy in copies())),
        "The share is above its floor": beats_all(bands.estimate, (values[0] for values in drawn())),
        "An emitter stands out": stable and beats_all(leader["to"], (values[1:].max() for values in drawn())),
        "Some link is shown": link and ratio,
        "A network coefficient is starred": star * ratio,
    }
    if kind == "size":
        chi_squared = fit.network_tests(draws=0)["p_value"] < 0.05
        outcomes |= {
            "Some link passes Bonferroni alone (uncalibrated)": link,
            "A network coefficient passes 1.96 alone (uncalibrated)": star,
            "`lr_network` by chi-squared (uncalibrated)": chi_squared["lr_network"],
            "The Wald tests by chi-squared (uncalibrated)": chi_squared.filter(like="wald").mean(),
        }
    return {(claim, kind): outcome for claim, outcome in outcomes.items()}


def without_spillovers(world: World, likelihood: str, seed: int) -> Outcomes:
    changes, exposures, _ = planted_market(world, DAYS, SERIES, seed)
    fit = fitted(changes, exposures, seed, likelihood)
    if not fit.converged:
        return {}
    outcomes = network_claims(fit, seed, "size")
    # In the other worlds the model is wrong, and this test is right to say so.
    kind = "power" if world.shared_volatility else "size"
    if not (world.own_lag or world.stale):
        outcomes["`remaining_arch`", kind] = (fit.remaining_arch["p_value"] < 0.05).mean()
    return outcomes


def with_spillovers(world: World, likelihood: str, seed: int) -> Outcomes:
    changes, exposures, _ = planted_market(world, DAYS, SERIES, seed, STRENGTH)
    fit = fitted(changes, exposures, seed, likelihood)
    return network_claims(fit, seed, "power") if fit.converged else {}


def exposures_matter(world: World, kind: Kind, seed: int) -> Outcomes:
    changes, exposures, _ = planted_market(world, DAYS, SERIES, seed, STRENGTH)
    if kind == "size":
        exposures = random_exposures(changes.index, changes.columns, seed + 10**6)
    placebos = fitted(changes, exposures, seed, "gaussian")._placebos
    return {
        ("Exposures matter", kind): beats_all(placebos.real.ratio, (c.ratio for c in placebos.relabelled(COPIES, seed)))
    }


def coverage(world: World, likelihood: str, seed: int) -> Outcomes:
    changes, exposures, truth = planted_market(world, DAYS, SERIES, seed, STRENGTH)
    fit = fitted(changes, exposures, seed, likelihood)
    if not fit.converged:
        return {}
    errors = (fit.coefficients - truth.coefficients.reshape(6, -1).T).abs()
    true = latest_spillovers(Likelihood(fit._sample), truth, np.full(SERIES, 1 / SERIES), SPAN)
    bands = fit.uncertainty(draws=50)
    sent = (bands.nodes["to_lower"] <= true[1:]) & (true[1:] <= bands.nodes["to_upper"])
    return {
        ("A coefficient ± 1.645 standard errors", "coverage"): (errors <= 1.645 * fit.std_errors).mean(axis=None),
        ("The share's band", "coverage"): bands.total[0] <= true[0] <= bands.total[1],
        ("The band of `to`", "coverage"): sent.mean(),
    }


def counterfactuals(world: World, strength: float, seed: int) -> Outcomes:
    changes, exposures, truth = planted_market(world, DAYS, SERIES, seed, strength)
    model = SpatialBekk(changes, exposures, restarts=0, seed=seed)
    try:
        quarter = model.counterfactual(changes.index[-1].to_period("Q") + 1, draws=50)
    except InputError:
        return {}
    baseline = quarter.baseline.to_numpy()
    networks = {
        "Zeroed": (np.zeros_like(baseline), 0.0),
        "The Frobenius optimum": (
            quarter._choices.best(quarter._outlook, "frobenius")[0],
            quarter._flattery("frobenius"),
        ),
    }
    placebos = quarter.fit._placebos
    passes = cache(lambda: beats_all(placebos.real.ratio, (c.ratio for c in placebos.without_spillovers(COPIES, seed))))
    outcomes: Outcomes = {}
    for name, (network, flattery) in networks.items():
        lower, upper = quarter._band(network, flattery)
        outcomes[f"{name} lowers the variance", "power" if strength else "size"] = upper < 0 and passes()
        if strength:
            true = 100 * np.expm1(quarter._outlook_of([truth]).log_change(network, baseline)[0])
            outcomes[f"{name}: its band", "coverage"] = lower <= true <= upper
    return outcomes


@cache
def real_diagonal() -> tuple[SpatialBekkFit, Exposures]:
    changes, exposures = real_inputs()
    return SpatialBekk(changes, exposures, specification="diagonal").fit(), exposures


def real_placebo(seed: int) -> Outcomes:
    diagonal, exposures = real_diagonal()
    sample = diagonal._sample
    innovations = np.linalg.solve(np.linalg.cholesky(diagonal.covariances), sample.shocks[:, :, None])[:, :, 0]
    drawn = replace(sample, shocks=np.random.default_rng(seed).choice(innovations, len(innovations)))
    shocks = simulated(diagonal._estimate.parameters, drawn, sample.covariance)
    fit = fitted(pd.DataFrame(shocks, diagonal.dates, diagonal.names), exposures, seed, "gaussian")
    return network_claims(fit, seed, "size") if fit.converged else {}


def experiments() -> Iterator[Experiment]:
    plain = {"normal tails": World(), FAT: WORLDS[FAT]}
    hard = {name: WORLDS[name] for name in ("shared volatility", "stale quotes", "all together")}
    student = f"{FAT}, Student's t"
    for name, world in (plain | hard).items():
        yield Experiment(name, partial(without_spillovers, world, "gaussian"), 100)
    yield Experiment(student, partial(without_spillovers, WORLDS[FAT], "student_t"), 100)
    yield Experiment("the real panel's placebo", real_placebo, 30)
    for name, world in plain.items():
        yield Experiment(name, partial(with_spillovers, world, "gaussian"), 30)
        yield Experiment(name, partial(exposures_matter, world, "size"), 100)
        yield Experiment(name, partial(exposures_matter, world, "power"), 30)
        yield Experiment(name, partial(coverage, world, "gaussian"), 200)
        yield Experiment(name, partial(counterfactuals, world, 0.0), 60)
        yield Experiment(name, partial(counterfactuals, world, STRENGTH), 60)
    yield Experiment(student, partial(with_spillovers, WORLDS[FAT], "student_t"), 30)
    yield Experiment(student, partial(coverage, WORLDS[FAT], "student_t"), 200)
