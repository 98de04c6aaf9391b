"""Bands for a network's density and for each sender's share of links.

A plain bootstrap fails here: it adds its noise to the sample's, so chance links triple. Instead the band inverts a
test. A ladder of made-up networks runs from no link to all, by giving the pairs more and more of their observed
cross-correlations, the strongest first. Each rung gets the bootstrap's noise. The band holds the mean densities of the
rungs under which the observed one is not surprising.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtri

from ..core.arrays import Floats
from ..core.uncertainty import ESTIMATE, Uncertainty
from .causality import TailLaw, daniell
from .layers import Tested
from .results import share_of_links
from .sample import Sample

_LAGS_PER_BANDWIDTH = 3  # later lags carry about 4% of the weight, and count at their mean
_RUNGS = 20


@dataclass(frozen=True)
class _Pairs:
    """Each pair's weighted sum of squared cross-correlations, which decides its link."""

    observed: Floats  # (receiver, sender); NaN if not tested
    critical: Floats
    weights: Floats  # by lag
    beyond: float  # the mean of the lags without a weight

    @property
    def chance(self) -> float:
        return float(self.weights.sum() + self.beyond)


def uncertainty_of(sample: Sample, layer: str, level: float, draws: int, seed: int) -> Uncertainty:
    tested = sample.require(layer)
    receivers, senders = sample.signals_of(layer)
    pairs = _pairs(sample, tested, receivers, senders)
    along, noise = _bootstrap(receivers, senders, pairs.weights, draws, np.random.default_rng(seed))
    counts = np.isfinite(tested.links).sum(axis=0)

    def shares(signal: Floats | float, noise_scale: float = 1.0) -> Floats:
        """(draws, 1 + senders): the density, then each sender's share."""
        sums = signal + 2 * np.sqrt(signal) * along + noise_scale * noise + pairs.beyond
        sent = ((sums > pairs.critical) & np.isfinite(pairs.observed)).sum(axis=1)
        return np.column_stack([sent.sum(axis=1) / counts.sum(), sent / np.maximum(counts, 1)])

    def ladder() -> Iterator[Floats]:
        yield from (shares(0.0, scale) for scale in np.linspace(0, 1, _RUNGS // 2, endpoint=False))
        yield from (shares(np.fmax(pairs.observed - cut, 0)) for cut in _cuts(pairs))

    sent = pd.Series(share_of_links(tested.links, 0), sample.labels(layer)[1])
    density = float(share_of_links(tested.links))
    bands = _inverted(ladder(), np.append(density, sent), level)
    resampled = shares(np.fmax(pairs.observed - pairs.chance, 0))[:, 1:]
    return Uncertainty._of(density, sent, bands, resampled, level, ESTIMATE)


def _pairs(sample: Sample, tested: Tested, receivers: Floats, senders: Floats) -> _Pairs:
    tests = sample.tests
    level = tests.significance
    if tests.fdr:  # the level that Benjamini and Hochberg's rule came to
        level *= max(np.nansum(tested.links), 1) / np.isfinite(tested.links).sum()
    if sample.quantile is None:
        return _Pairs(tested.statistics, np.asarray(fdtri(1, len(senders) - 4, 1 - level)), np.ones(1), 0.0)
    kernel, centre, variance = daniell(len(senders), tests.bandwidth)
    weights = kernel[: min(round(_LAGS_PER_BANDWIDTH * tests.bandwidth), len(senders) // 2)]
    critical = TailLaw.of(senders, receivers, tests.bandwidth).critical(level)
    spread = np.sqrt(variance)
    return _Pairs(centre + spread * tested.statistics, centre + spread * critical, weights, centre - weights.sum())


def _bootstrap(
    receivers: Floats, senders: Floats, weights: Floats, draws: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The error in each pair's cross-correlations: its part along the observed ones, and its squared length.

    Both are (draws, receiver, sender). A day is drawn with the senders' days before it, so no blocks are needed.
    """
    rows = len(senders)
    shared = np.maximum(np.isfinite(receivers).T.astype(float) @ np.isfinite(senders), 1)
    padded = np.vstack([np.zeros((len(weights), senders.shape[1])), _standardised(senders)])
    lagged = np.hstack([np.sqrt(weight) * padded[-rows - lag : -lag] for lag, weight in enumerate(weights, 1)])
    today = _standardised(receivers).T

    def correlations(day_weights: Floats) -> Floats:
        products = ((today * day_weights) @ lagged).reshape(len(today), len(weights), -1)
        return np.asarray(products / np.sqrt(shared)[:, None])

    observed = correlations(np.ones(rows))
    direction = observed / np.maximum(np.linalg.norm(observed, axis=1, keepdims=True), 1e-12)
    along = np.empty((draws, *shared.shape))
    noise = np.empty_like(along)
    for draw, times in enumerate(random.multinomial(rows, np.full(rows, 1 / rows), draws)):
        error = correlations(times - 1.0)
        along[draw] = (error * direction).sum(axis=1)
        noise[draw] = (error**2).sum(axis=1)
    return along, noise


def _cuts(pairs: _Pairs) -> Floats:
    """What each rung takes off every pair's observed sum. The last ones add to it, until all the pairs link."""
    critical = float(np.median(pairs.critical))
    among_pairs = np.nanquantile(pairs.observed, np.linspace(0, 1, _RUNGS))
    above = np.geomspace(pairs.chance, max(np.nanmax(pairs.observed), 2 * pairs.chance), _RUNGS // 2)
    below = -critical * np.geomspace(0.05, 8, _RUNGS // 2)
    return np.sort(np.concatenate([among_pairs, above, below]))[::-1]


def _inverted(ladder: Iterator[Floats], observed: Floats, level: float) -> Floats:
    """(2, measures) ends. Shares are discrete, so a tie counts half."""
    rungs = [(drawn.mean(axis=0), (1 + np.sign(np.round(drawn - observed, 12))).mean(axis=0) / 2) for drawn in ladder]
    means, reaching = np.maximum.accumulate(np.array(rungs), axis=0).transpose(1, 2, 0)
    tails = [(1 - level) / 2, (1 + level) / 2]
    ends = np.array([np.interp(tails, chances, own) for chances, own in zip(reaching, means, strict=True)]).T
    return np.array([np.minimum(ends[0], observed), np.maximum(ends[1], observed)])


def _standardised(signals: Floats) -> Floats:
    return np.asarray(np.nan_to_num((signals - np.nanmean(signals, axis=0)) / np.nanstd(signals, axis=0)))
