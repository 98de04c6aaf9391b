"""What other exposures would have done in one quarter (section 3.4)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from .estimation import Estimate, Search
from .exposures import quarter_name
from .identification import identify
from .inference import NETWORK, wald
from .likelihood import Likelihood, Sample
from .parameters import positions
from .results import SpatialBekkFit
from .simulation import propagate, standardise

Constraint = Literal["unconstrained", "redistribution", "frobenius"]
_ORDINARY_CHANGE = 0.95  # the quantile in equation 18
_ITERATIONS = 300
_TOLERANCE = 1e-5  # of the log of the forecast variance; the bootstrap's own noise is about 1e-2
_STRIDE = 8
_PLATEAU_ITERATIONS, _PLATEAU_GAIN = 10, 2e-3
_STOPPED = 99  # SciPy's status when a callback ends the search


@dataclass(frozen=True)
class ExposureScenario:
    """One network for the quarter. The fields from `proxy` on need the quarter's data, and are NaN or empty without."""

    weights: pd.DataFrame  # the row holds claims on the column
    claims_change: pd.DataFrame  # in the claims' currency, from `CounterfactualQuarter.observed` (Table 6)
    converged: bool
    forecast_change: float  # percent, of the portfolio's mean forecast variance, against keeping the last network
    proxy: pd.DataFrame  # by day: the portfolio's squared shock, `realised` and `counterfactual` (equation 21)
    proxy_change: float  # percent, cumulated over the quarter
    refitted_proxy_change: float  # the same, under parameters refitted with the quarter's data
    constancy_statistic: float  # the Wald test of equation 22
    constancy_p_value: float


@dataclass(frozen=True)
class CounterfactualQuarter:
    """A fit on the data before `quarter`, ready to try networks on. From `SpatialBekk.counterfactual`."""

    quarter: pd.Period
    fit: SpatialBekkFit
    observed: pd.DataFrame  # the quarter's own network; the last one before it, if the quarter has no data yet
    scales: pd.Series  # what turns a row of weights into currency
    portfolio: pd.Series
    _data: pd.DataFrame  # the quarter's own
    _ceiling: float
    _draws: int
    _search: Search

    @property
    def baseline(self) -> pd.DataFrame:
        """The last network before the quarter."""
        return self.fit._square(self.fit._sample.weights[-1])

    @property
    def steps(self) -> int:
        """The usual number of observations in a quarter, since this one's are not yet known."""
        lengths = np.diff(self.fit._sample.bounds)
        return int(np.median(lengths[1:] if len(lengths) > 1 else lengths))

    @property
    def frobenius_limit(self) -> float:
        changes = np.linalg.norm(np.diff(self.fit._sample.weights, axis=0), axis=(1, 2))
        return float(np.quantile(changes, _ORDINARY_CHANGE)) if len(changes) else 0.0

    def zeroed(self) -> ExposureScenario:
        return self._scenario(np.zeros(self.observed.shape), converged=True)

    def what_if(self, weights: pd.DataFrame) -> ExposureScenario:
        """Your own weights, holders in rows. Cells that are absent or NaN keep their `baseline` value."""
        names = self.fit.names
        if unknown := [name for name in (*weights.index, *weights.columns) if name not in names]:
            raise InputError(f"The what-if names {unknown[0]!r}, which is not among {', '.join(map(str, names))}.")
        network = weights.astype(float).reindex(index=names, columns=names).fillna(self.baseline).to_numpy()
        unfounded = ~self.fit.identification.estimable & (network != 0)
        problems = {
            "must be finite and not negative": ~np.isfinite(network) | (network < 0),
            "must be zero: a country has no exposure to itself": np.diag(np.diag(network) != 0),
            "must be zero: no earlier claims show what such a link does": unfounded,
        }
        for problem, cells in problems.items():
            for i, j in np.argwhere(cells):
                raise InputError(f"The what-if weight of {names[i]} on {names[j]} {problem}.")
        return self._scenario(network, converged=True)

    def optimal(self, constraint: Constraint = "frobenius") -> ExposureScenario:
        """The network that locally minimises the portfolio's forecast variance, searched for from `baseline`."""
        if constraint not in get_args(Constraint):
            raise OptionError(f"The constraint must be one of {get_args(Constraint)}, not {constraint!r}.")
        baseline, free = self.baseline.to_numpy(), self.fit.identification.estimable
        if constraint == "redistribution":
            free = free & baseline.any(axis=1)[:, None]
        if not free.any() or (constraint == "frobenius" and self.frobenius_limit == 0):
            return self._scenario(baseline, converged=True)
        paths, weights = self.fit._paths(self.steps, self._draws, self._search.seed), self.portfolio.to_numpy()
        # The search is over moves from the baseline, in a unit that makes the curvature about 1.
        unit = self.frobenius_limit if constraint == "frobenius" else _STRIDE * float(baseline.max() or self._ceiling)
        origin = paths.mean_variance(baseline, weights)[0]

        def network_after(move: Floats) -> Floats:
            network: Floats = baseline.copy()
            network[free] = np.clip(baseline[free] + unit * move, 0, self._ceiling)
            return network

        def objective(move: Floats) -> tuple[float, Floats]:
            with np.errstate(over="ignore", invalid="ignore"):
                value, gradient = paths.mean_variance(network_after(move), weights)
            if not np.isfinite(value + gradient.sum()):
                return 100.0, np.zeros_like(move)
            return float(np.log(value / origin)), unit * gradient[free] / value

        limits = Bounds(-baseline[free] / unit, (self._ceiling - baseline[free]) / unit)
        options = {"maxiter": _ITERATIONS, "ftol": _TOLERANCE}
        method = _method(constraint, np.nonzero(free)[0])
        found = minimize(objective, np.zeros(free.sum()), jac=True, bounds=limits, options=options, **method)
        # SLSQP meets a curved constraint only to its tolerance.
        move = found.x / max(1, np.linalg.norm(found.x)) if constraint == "frobenius" else found.x
        return self._scenario(network_after(move), converged=bool(found.success or found.status == _STOPPED))

    def _scenario(self, network: Floats, *, converged: bool) -> ExposureScenario:
        weights = self.fit._square(network)
        proxy = pd.DataFrame(index=self._data.index, columns=["realised", "counterfactual"], dtype=float)
        change = refitted = statistic = p_value = np.nan
        if len(self._data):
            shocks = self._replay(self.fit._estimate, network)
            proxy[:] = (np.stack([self._shocks, shocks], axis=1) @ self.portfolio.to_numpy()) ** 2
            change, (statistic, p_value) = self._proxy_change(shocks), self._constancy(network, shocks)
            if self._realised.converged:
                with suppress(InputError):  # an explosion under the refit leaves the rest of the scenario standing
                    refitted = self._proxy_change(self._replay(self._realised, network))
        forecast = 100 * (self._forecast(network) / self._forecast(self.baseline.to_numpy()) - 1)
        claims = (weights - self.observed).mul(self.scales, axis=0)
        return ExposureScenario(weights, claims, converged, forecast, proxy, change, refitted, statistic, p_value)

    def _replay(self, estimate: Estimate, network: Floats) -> Floats:
        """The quarter's shocks, had its own innovations met another network (equations 19 and 20)."""
        parameters, earlier = estimate.parameters, self.fit._sample
        last = Likelihood(earlier).covariances(parameters)[-1], earlier.shocks[-1]
        innovations = standardise(parameters, self.observed.to_numpy(), *last, self._shocks)
        return propagate(parameters, np.array([network] * len(innovations)), *last, innovations)[0]

    def _proxy_change(self, shocks: Floats) -> float:
        weights = self.portfolio.to_numpy()
        return float(100 * (np.sum((shocks @ weights) ** 2) / np.sum((self._shocks @ weights) ** 2) - 1))

    def _forecast(self, network: Floats) -> float:
        """On other draws than the optimiser saw, so that fitting their noise earns nothing."""
        paths = self.fit._paths(self.steps, self._draws, self._search.seed + 1)
        return float(paths.forecast(network, self.portfolio, self.fit._block_length).portfolio["mean"].mean())

    def _constancy(self, network: Floats, shocks: Floats) -> tuple[float, float]:
        realised = self._realised
        changed = self._extended(network, shocks).maximise(
            realised.identification, [realised.parameters], realised.information
        )
        if not (realised.converged and changed.converged):
            return np.nan, np.nan
        where = positions(len(network), *NETWORK)
        statistic, _, p_value = wald(realised, where, changed.parameters.vector[where])
        return statistic, p_value

    @property
    def _shocks(self) -> Floats:
        return np.ascontiguousarray(self._data - self.fit.means)

    @cached_property
    def _realised(self) -> Estimate:
        search, earlier = self._extended(self.observed.to_numpy(), self._shocks), self.fit._estimate
        identification = identify(search.likelihood.sample.weights, self.fit.specification)
        return search.maximise(identification, [earlier.parameters], earlier.information)

    def _extended(self, network: Floats, shocks: Floats) -> Search:
        """A search on the earlier data and one more quarter."""
        earlier = self.fit._sample
        sample = Sample(
            np.vstack([earlier.shocks, shocks]),
            np.concatenate([earlier.weights, network[None]]),
            np.append(earlier.bounds, earlier.bounds[-1] + len(shocks)),
        )
        return replace(self._search, likelihood=Likelihood(sample))

    def __repr__(self) -> str:
        return f"CounterfactualQuarter({quarter_name(self.quarter)}, fitted to {self.fit.dates[-1]:%Y-%m-%d})"


class _Plateau:
    """Ends a search whose recent gains are far below the bootstrap's noise."""

    def __init__(self) -> None:
        self._values: list[float] = []

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        self._values.append(intermediate_result.fun)
        recent = self._values[-_PLATEAU_ITERATIONS - 1 :]
        if len(recent) > _PLATEAU_ITERATIONS and recent[0] - recent[-1] < _PLATEAU_GAIN:
            raise StopIteration


def _method(constraint: Constraint, holders: np.ndarray) -> dict[str, Any]:
    if constraint == "unconstrained":
        return {"method": "L-BFGS-B", "callback": _Plateau()}
    if constraint == "frobenius":
        limit = {"type": "ineq", "fun": lambda move: 1 - move @ move, "jac": lambda move: -2 * move}
    else:
        sums = (np.unique(holders)[:, None] == holders).astype(float)
        limit = {"type": "eq", "fun": lambda move: sums @ move, "jac": lambda move: sums}
    return {"method": "SLSQP", "constraints": limit}
