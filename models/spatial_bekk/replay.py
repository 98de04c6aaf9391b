"""A quarter's own innovations, met by other networks (equations 19 to 22)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .estimation import Estimate, Search
from .identification import Specification, identify
from .inference import NETWORK, wald
from .likelihood import Likelihood, Sample
from .parameters import Parameters, positions
from .simulation import filtered, propagate, standardised


@dataclass(frozen=True)
class Path:
    shocks: Floats
    covariances: Floats

    def proxy(self, portfolio: Floats) -> Floats:
        return np.asarray((self.shocks @ portfolio) ** 2)

    def correlation(self) -> Floats:
        """The mean over pairs of the product of their shocks, each in its own standard deviations."""
        scaled = self.shocks / np.sqrt(np.einsum("tii->ti", self.covariances))
        n = scaled.shape[1]
        return np.asarray((scaled.sum(axis=1) ** 2 - np.sum(scaled**2, axis=1)) / (n * (n - 1)))


class Replay:
    """Under one set of parameters. `quarter` follows the likelihood's sample."""

    def __init__(self, parameters: Parameters, earlier: Likelihood, quarter: Sample) -> None:
        self._parameters = parameters
        self._last_day = earlier.covariances(parameters, first=-1)[0], earlier.sample.shocks[-1]
        self.realised = Path(quarter.shocks, filtered(parameters, quarter, *self._last_day))
        self._innovations = standardised(quarter.shocks, self.realised.covariances)

    def under(self, network: Floats) -> Path:
        networks = np.array([network] * len(self._innovations))
        return Path(*propagate(self._parameters, networks, *self._last_day, self._innovations))


@dataclass(frozen=True)
class Hindsight:
    """What refits that include the quarter say of a network, against the last one before it."""

    search: Search  # on the earlier data
    earlier: Estimate
    specification: Specification
    quarter: Sample

    @cached_property
    def replay(self) -> Replay:
        """Under the earlier parameters."""
        return Replay(self.earlier.parameters, self.search.likelihood, self.quarter)

    def refitted_change(self, network: Floats, portfolio: Floats) -> float:
        if self._realised.converged:
            with suppress(InputError):  # an explosion under the refit leaves the rest of the scenario standing
                replay = Replay(self._realised.parameters, self.search.likelihood, self.quarter)
                return percent_change(*(replay.under(one).proxy(portfolio) for one in (network, self._baseline)))
        return np.nan

    def constancy(self, network: Floats, shocks: Floats) -> tuple[float, float]:
        """The Wald statistic, and its p-value, of refitting on `shocks` in place of the baseline's replay."""
        changed = self._refitted(network, shocks)
        if not (self._realised.converged and self._kept.converged and changed.converged):
            return np.nan, np.nan
        where = positions(len(network), *NETWORK)
        moved = changed.parameters.vector - self._kept.parameters.vector
        statistic, _, p_value = wald(self._realised, where, (self._realised.parameters.vector + moved)[where])
        return statistic, p_value

    @property
    def _baseline(self) -> Floats:
        return np.asarray(self.search.likelihood.sample.weights[-1])

    @cached_property
    def _realised(self) -> Estimate:
        search = self._extended(self.quarter)
        identification = identify(search.likelihood.sample.weights, self.specification)
        return search.maximise(identification, [self.earlier.parameters], self.earlier.information)

    @cached_property
    def _kept(self) -> Estimate:
        return self._refitted(self._baseline, self.replay.under(self._baseline).shocks)

    def _refitted(self, network: Floats, shocks: Floats) -> Estimate:
        search = self._extended(Sample(shocks, network[None], np.array([0, len(shocks)])))
        return search.maximise(self._realised.identification, [self._realised.parameters], self._realised.information)

    def _extended(self, quarter: Sample) -> Search:
        return replace(self.search, likelihood=Likelihood(self.search.likelihood.sample.followed_by(quarter)))


def percent_change(daily: Floats, baseline: Floats) -> float:
    return float(100 * (daily.sum() - baseline.sum()) / abs(baseline.sum()))
