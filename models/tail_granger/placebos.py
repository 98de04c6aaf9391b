"""The networks of a window's copies that lack causality."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..caviar.backtests import hits_of
from ..caviar.estimation import Estimate
from ..caviar.specifications import autoregress
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.noise import NoiseFloor
from ..core.placebos import BLOCK, permuted_days
from ..names import FIRE_BUY, FIRE_SALE
from .flight import FlightToQuality
from .layers import Tested
from .marginals import Marginals
from .results import share_of_links
from .sample import Sample

NULL = "no series moves another later, beyond what their own lags and a shared volatility explain"
_LARGEST_MOVES = 8
_COPIES_AT_ONCE = 20  # to bound memory


@dataclass(frozen=True)
class NullNetworks:
    """Links by layer, as (copies, receiver, sender)."""

    sample: Sample
    shuffled: dict[str, Floats]
    resampled: dict[str, Floats]

    @property
    def floors(self) -> dict[str, NoiseFloor]:
        return {layer: self._floor(layer) for layer in self.shuffled}

    def means(self) -> pd.Series:
        """Appendix D's level of each layer."""
        return pd.Series({layer: _densities(links).mean() for layer, links in self.resampled.items()}, dtype=float)

    def levels(self) -> pd.DataFrame:
        floors = {layer: floor.p95 for layer, floor in self.floors.items()}
        return pd.DataFrame({"density_null": self.means(), "density_null_p95": floors})

    def levels_by_rating(self, flight: FlightToQuality) -> pd.DataFrame:
        """The same two levels for the densities of equation 6, which Figure 3 draws."""
        levels = {}
        ratings = {"good": flight.good, "bad": flight.bad}
        for (rating, bonds), (trade, layer) in product(ratings.items(), {"buy": FIRE_BUY, "sell": FIRE_SALE}.items()):
            if (chosen := self.sample.labels(layer)[0].isin(bonds)).any():
                mean = _densities(self.resampled[layer][:, chosen]).mean()
                levels[f"{rating}_{trade}"] = mean, NoiseFloor(_densities(self.shuffled[layer][:, chosen])).p95
        return pd.DataFrame(list(levels.values()), list(levels), ["density_null", "density_null_p95"], dtype=float)

    def _floor(self, layer: str) -> NoiseFloor:
        links = self.shuffled[layer]
        sent = pd.DataFrame(np.nan_to_num(share_of_links(links, 1)), columns=self.sample.labels(layer)[1])
        return NoiseFloor(_densities(links), NULL, sent)


def shuffled_networks(sample: Sample, draws: int, seed: int) -> dict[str, Floats]:
    """Each series keeps its own lag, and is rebuilt from what that leaves, disturbed by whole days.

    In a tail the days are shuffled within blocks, and the copies pass through CAViaR with its parameters held.
    Shuffling across the whole window would lose shared volatility, which makes hits follow each other and would be
    taken for links. At the mean the days stay in place and their signs are flipped.
    """
    random = np.random.default_rng(seed)
    rows = len(sample.signals)

    def copies() -> Iterator[Floats]:
        for count in map(len, np.array_split(np.arange(draws), -(-draws // _COPIES_AT_ONCE))):
            signals = np.full((count, *sample.signals.shape), np.nan)
            orders = permuted_days(rows, count, random, BLOCK if sample.quantile else 1)
            signs = np.ones((count, rows)) if sample.quantile else random.choice([-1.0, 1.0], (count, rows))
            for column, fits in sample.estimates.items():
                values = sample.values[:, column] if fits else sample.signals[:, 0, column]
                rebuilt = _rebuilt(values, orders, signs)
                signals[..., column][:, np.isfinite(values)] = _hits(rebuilt, fits) if fits else rebuilt[..., None]
            yield from signals

    return _stacked(sample.test(copy, copy) for copy in copies())


def resampled_networks(sample: Sample, marginals: Marginals, draws: int, seed: int) -> dict[str, Floats]:
    """Appendix D: each series is resampled on its own and refitted. Every draw of the senders meets every other."""
    signals = np.full((draws, *sample.signals.shape), np.nan)
    for column in sample.estimates:
        history = sample.history[:, column]
        # The days of its largest moves identify a series whatever its name, place, sign or units.
        largest = np.argsort(-np.abs(history), kind="stable")[:_LARGEST_MOVES]
        random = np.random.default_rng([seed, *largest])
        for copy in signals:
            draw = random.choice(history[np.isfinite(history)], len(copy))
            with suppress(InputError):  # as in a real window, a series without hits leaves
                copy[:, :, column] = marginals.signals(draw, len(draw), sample.quantile)[0]
    return _stacked(sample.test(first, second) for first, second in product(signals, repeat=2))


def _rebuilt(values: Floats, orders: Ints, signs: Floats) -> Floats:
    """(copies, rows present) series with the own lag of `values`, and its residuals in each order and sign."""
    present = np.isfinite(values)
    mean = values[present].mean()
    centred = values[present] - mean
    own_lag = float(centred[1:] @ centred[:-1] / (centred @ centred))
    residuals = np.zeros(len(values))
    residuals[present] = centred - own_lag * np.append(0.0, centred[:-1])
    shuffled = residuals[orders[present[orders]]].reshape(len(orders), -1) * signs[:, present]
    return np.asarray(mean + autoregress(shuffled, own_lag, 0.0)[:, 1:])


def _hits(copies: Floats, fits: Sequence[Estimate]) -> Floats:
    """(copies, rows, 2) hits, from the value at risk that each tail's fit had on the window's first day."""
    hits = np.empty((*copies.shape, 2))
    for tail, (sign, fit) in enumerate(zip((1, -1), fits, strict=True)):
        first = float(fit.path[-1 - copies.shape[1]])
        signed = sign * copies
        paths = np.array([fit.specification.path(fit.beta, y, first, fit.quantile)[:-1] for y in signed])
        hits[..., tail] = hits_of(signed, paths)
    return hits


def _stacked(tests: Iterable[dict[str, Tested]]) -> dict[str, Floats]:
    links: dict[str, list[Floats]] = {}
    for tested in tests:
        for layer, own in tested.items():
            links.setdefault(layer, []).append(own.links.astype(np.float32))
    return {layer: np.array(copies) for layer, copies in links.items()}


def _densities(links: Floats) -> Floats:
    return np.nan_to_num(share_of_links(links.reshape(len(links), -1), 1))
