"""Markets with the features that fool a careless test, each with and without planted links."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..core.arrays import Floats

_SETTLING_DAYS = 100
_VOLATILITY_MEMORY = 0.97
_SKEW = 0.4


@dataclass(frozen=True)
class World:
    """Daily changes. With no `strength`, no series moves another the next day, bar through `late_close`."""

    correlation: float = 0.0  # on the same day, between every two series
    shared_volatility: float = 0.0  # the standard deviation of the log volatility that all series have
    degrees: float | None = None  # of the shocks' Student t; None is normal
    skewed: bool = False  # rises are larger than falls
    own_lag: float = 0.0
    stale: float = 0.0  # the chance that a quote is not renewed; the next one catches up
    volatility_ratio: float = 1.0  # of the last series to the first
    late_close: float = 0.0  # the share of the common news that reaches the second half of the series a day later
    strength: float = 0.0  # of the first series' move, passed to the next `receivers` a day later
    receivers: int = 3

    def linked(self, strength: float = 0.5) -> Self:
        return replace(self, strength=strength)

    def links(self, series: int) -> Floats:
        """The true lag matrix, in each series' own standard units. The row receives."""
        matrix = self.own_lag * np.eye(series)
        matrix[1 : 1 + self.receivers, 0] = self.strength
        return matrix

    def scales(self, series: int) -> Floats:
        return np.geomspace(1, self.volatility_ratio, series)

    def simulate(self, days: int, series: int, seed: int) -> pd.DataFrame:
        random = np.random.default_rng(seed)
        changes = self._shocks(random, days + _SETTLING_DAYS, series)
        links = self.links(series)
        for day in range(1, len(changes)):
            changes[day] += links @ changes[day - 1]
        changes = self.as_quoted(random, changes)[_SETTLING_DAYS:] * self.scales(series)
        dates = pd.bdate_range("2015-01-01", periods=days, name="date", unit="us")
        return pd.DataFrame(changes, dates, [f"S{number}" for number in range(series)])

    def _shocks(self, random: np.random.Generator, days: int, series: int) -> Floats:
        common = np.tile(self._noise(random, (days, 1)), series)
        early = common[:, series // 2 :]  # they have closed when the rest of the day's news comes
        if self.late_close:
            late_news = self._noise(random, (days, 1))
            common *= np.sqrt(1 - self.late_close)
            common[:, : series // 2] += np.sqrt(self.late_close) * late_news
            early += np.sqrt(self.late_close) * np.roll(late_news, 1)
        own = self._noise(random, (days, series))
        shocks = np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
        return np.asarray(shocks * self.volatility(random, days)[:, None])

    def volatility(self, random: np.random.Generator, days: int) -> Floats:
        drive = np.sqrt(1 - _VOLATILITY_MEMORY**2) * random.standard_normal(days)
        return np.asarray(np.exp(self.shared_volatility * lfilter([1], [1, -_VOLATILITY_MEMORY], drive)))

    def _noise(self, random: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Of mean 0 and variance 1."""
        if self.degrees is None:
            noise = random.standard_normal(shape)
        else:
            noise = random.standard_t(self.degrees, shape) * np.sqrt(1 - 2 / self.degrees)
        if self.skewed:
            jumps = (random.chisquare(1, shape) - 1) / np.sqrt(2)
            noise = np.sqrt(1 - _SKEW) * noise + np.sqrt(_SKEW) * jumps
        return noise

    def as_quoted(self, random: np.random.Generator, changes: Floats) -> Floats:
        if not self.stale:
            return changes
        renewed = random.random(changes.shape) >= self.stale
        latest = np.maximum.accumulate(np.where(renewed, np.arange(len(changes))[:, None], 0), axis=0)
        return np.diff(np.take_along_axis(changes.cumsum(axis=0), latest, axis=0), axis=0, prepend=0)


# In the last two, one series does help to forecast another, though nothing passes between them: a fresh quote
# foretells a stale one's catching up, and an open market a closed one's. They test the flags that say so.
WORLDS = {
    "independent": World(),
    "correlated": World(correlation=0.5),
    "shared volatility": World(shared_volatility=0.5),
    "fat and skewed tails": World(degrees=4, skewed=True),
    "own lag": World(own_lag=0.25),
    "stale quotes": World(stale=0.3),
    "unequal volatilities": World(volatility_ratio=5),
    "all together": World(0.5, 0.5, degrees=4, skewed=True, own_lag=0.25, volatility_ratio=5),
    "stale and correlated": World(correlation=0.5, stale=0.3),
    "closing hours": World(correlation=0.5, late_close=0.4),
}
WITHOUT_LAGGED_LINKS = {
    name: world for name, world in WORLDS.items() if not (world.late_close or world.stale * world.correlation)
}
WITHOUT_ANY_LINK = {
    name: replace(world, correlation=0) for name, world in WITHOUT_LAGGED_LINKS.items() if name != "correlated"
}
