"""The spatial bilateral BEKK."""

import copy
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import checked_changes
from ..core.model import Model
from ..core.screening import screen
from ..core.settings import require_count
from ..core.windows import Step, Windows, over_windows
from .counterfactual import CounterfactualQuarter
from .decomposition import Portfolio, portfolio_weights
from .estimation import Estimate, Search
from .exposures import Exposures, as_quarter, quarter_name
from .forecasting import DRAWS
from .identification import Identification, Specification, identify
from .inference import network_tests
from .likelihood import Likelihood, Sample
from .results import SpatialBekkFit
from .rolling import RollingSpatialBekkFit
from .settings import DEFAULT, TIMING, ClaimsTiming, SpatialBekkSettings


def least_observations(n: int) -> int:
    """Ten numbers for each parameter of the bilateral model."""
    return 5 * (n + 1) + 60


class SpatialBekk(Model):
    """Σ(t) = CC' + A u(t−1) u(t−1)' A' + B Σ(t−1) B', with A = diag(a0) + diag(a_left) W + W diag(a_right), B alike.

    `data` holds changes or returns by date, and is demeaned. A day in quarter q uses the exposures of q − `lag`.
    When they run out, the last serve for up to `carry` more quarters.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        exposures: Exposures,
        *,
        specification: Specification = DEFAULT.specification,
        lag: int = TIMING.lag,
        carry: int = TIMING.carry,
        restarts: int = DEFAULT.restarts,
        max_iterations: int = DEFAULT.max_iterations,
        seed: int = DEFAULT.seed,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        self._settings = SpatialBekkSettings.checked(
            specification=specification,
            restarts=restarts,
            max_iterations=max_iterations,
            seed=seed,
            dead_after=dead_after,
        )
        self._timing = ClaimsTiming.checked(lag=lag, carry=carry)
        notes: list[str] = []
        data = checked_changes(data, "data", notes)
        if isinstance(data.index, pd.PeriodIndex):
            data = data.set_axis(data.index.end_time.normalize())
        if not isinstance(data.index, pd.DatetimeIndex) or data.index.hasnans:
            raise InputError("data must be indexed by date, so that each row can be given its quarter's exposures.")
        if not isinstance(exposures, Exposures):
            raise InputError("exposures must come from Exposures.from_claims or Exposures.from_matrices.")
        if absent := [str(name) for name in data if name not in exposures.names]:
            raise InputError(f"There are no exposures for {', '.join(absent)}. Leave that series out, or add them.")
        super().__init__(data.tz_localize(None), notes)
        self._exposures = exposures
        self._specification = self._settings.specification
        self._take(self.data)

    def fit(self, *, one_sided: bool = True) -> SpatialBekkFit:
        """With `one_sided`, the bilateral model is also tested against the left-only and right-only ones."""
        search = self._search()
        estimates: dict[Specification, Estimate] = {"diagonal": search.diagonal()}
        sides: list[Specification] = ["left", "right"] if one_sided and self._specification == "bilateral" else []
        for side in sides:
            estimates[side] = search.network(identify(self._sample.weights, side), [estimates["diagonal"]])
        if self._specification == "diagonal":
            estimate = estimates.pop("diagonal")
        else:
            estimate = search.network(self._identification, list(estimates.values()))
        problems = _problems(estimate, estimates)
        if not estimate.converged:
            warnings.warn(problems[0], RuntimeWarning, stacklevel=2)
        return SpatialBekkFit(
            specification=self._specification,
            converged=estimate.converged,
            log_likelihood=estimate.log_likelihood,
            nested={name: smaller.log_likelihood for name, smaller in estimates.items() if smaller.converged},
            tests=network_tests(estimate, estimates, bilateral=self._specification == "bilateral"),
            means=self._means,
            dates=self.data.index,
            excluded=self._excluded,
            warnings=(*problems, *self.warnings, *self._caveats),
            _estimate=estimate,
            _sample=self._sample,
        )

    def rolling(self, *, window: int, step: Step = "month") -> RollingSpatialBekkFit:
        """Refit on rolling windows, each with the claims of the quarters that had ended by its date."""

        def converged(one: Windows) -> SpatialBekkFit:
            fit = self.fit_window(one)
            if not fit.converged:
                raise InputError(fit.warnings[0])
            return fit

        fits, failures = over_windows(converged, self.windows(window, step))
        return RollingSpatialBekkFit(fits, failures, tuple(self.warnings))

    def fit_window(self, window: Windows) -> SpatialBekkFit:
        """`fit` on one of `windows`, without the one-sided models."""
        part = copy.copy(self)
        part._exposures = self._exposures.known_on(window.date)
        part._take(self.data.iloc[window.rows])
        return part.fit(one_sided=False)

    def counterfactual(self, quarter: Any, *, portfolio: Portfolio = None, draws: int = DRAWS) -> CounterfactualQuarter:
        """Fit on the data before `quarter`, which may be the one after the sample's last."""
        quarter, quarters = as_quarter(quarter), self.data.index.to_period("Q")
        require_count("draws", draws, 1)
        if self._specification == "diagonal":
            raise OptionError("Exposures play no part in the diagonal model, so it has no counterfactuals.")
        if quarter - 1 not in quarters:
            raise InputError(
                f"A counterfactual for {quarter_name(quarter)} needs data in the quarter before it, and the sample "
                f"runs from {quarter_name(quarters[0])} to {quarter_name(quarters[-1])}."
            )
        earlier = copy.copy(self)
        earlier._take(self.data[quarters < quarter])
        fit = earlier.fit(one_sided=False)
        if not fit.converged:
            raise InputError(fit.warnings[0])
        data = self.data.loc[quarters == quarter, fit.names]
        data = data[data.notna().all(axis=1).cummin()]
        held = pd.PeriodIndex([quarter if len(data) else quarter - 1]) - self._timing.lag
        weights, scales = self._networks(held, fit.names)
        if portfolio is not None:
            portfolio = portfolio_weights(portfolio, self.data.columns)[fit.names]
        largest = float(earlier._sample.weights.sum(axis=2).max())
        return CounterfactualQuarter(
            quarter=quarter,
            fit=fit,
            observed=fit._square(weights[0]),
            scales=pd.Series(scales[0], index=fit.names),
            portfolio=portfolio_weights(portfolio, fit.names),
            _data=data,
            _ceiling=max(1.0, largest) if self._exposures.normalisation in ("total", "row") else largest,
            _draws=draws,
            _search=earlier._search(),
        )

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        series = self.data.shape[1]
        return least_observations(series), f"{series} series"

    def _take(self, data: pd.DataFrame) -> None:
        """Screen the data, and match each quarter with its network."""
        self.check_length(len(data), "sample")
        labels, ends = list(map(str, data.columns)), np.array([len(data) - 1])
        reasons = screen(data.to_numpy(), labels, ends, len(data), dead_after=self._settings.dead_after).reasons[0]
        self.data, self._excluded = data, {n: why for n, why in zip(data.columns, reasons, strict=True) if why}
        active = data.loc[:, reasons == ""]
        if active.shape[1] < 2:
            left_out = "; ".join(f"{name} is {why}" for name, why in self._excluded.items())
            raise InputError(f"Fewer than two series can be fitted: {left_out}.")
        position, quarters = pd.factorize(data.index.to_period("Q") - self._timing.lag)
        weights, self._means = self._networks(quarters, active.columns)[0], active.mean()
        bounds = np.searchsorted(position, np.arange(len(quarters) + 1))
        self._sample = Sample(np.ascontiguousarray(active - self._means), weights, bounds)
        self._identification = identify(weights, self._specification)
        self._caveats = self._exposures.warnings(quarters)
        if self._specification != "diagonal":
            self._caveats += _connectivity(self._identification, active.columns, self._specification)

    def _networks(self, quarters: pd.PeriodIndex, names: pd.Index) -> tuple[Floats, Floats]:
        exposures = self._exposures
        rows, nodes = exposures.rows_for(quarters, names, self._timing.carry), exposures.names.get_indexer(names)
        return exposures.weights[np.ix_(rows, nodes, nodes)], exposures.scales[np.ix_(rows, nodes)]

    def _search(self) -> Search:
        settings = self._settings
        return Search(Likelihood(self._sample), settings.restarts, settings.max_iterations, settings.seed)


def _connectivity(identification: Identification, names: pd.Index, specification: Specification) -> list[str]:
    links, notes = identification.links, []
    if not links.any():
        raise InputError(
            f"There are no claims among {', '.join(map(str, names))} in the sample. Check the claims' codes, or use "
            'specification = "diagonal".'
        )
    if specification != "right" and len(alone := names[~links.any(axis=1)]):
        notes.append(f"No claims on the others are held by {', '.join(map(str, alone))}: left coefficients are zero.")
    if specification != "left" and len(alone := names[~links.any(axis=0)]):
        notes.append(f"No claims are held on {', '.join(map(str, alone))}: right coefficients are zero.")
    if specification == "bilateral" and identification.components > 1:
        notes.append(
            f"The network has {identification.components} components, each with its own restriction. Compare left "
            "or right coefficients only within one."
        )
    if specification == "bilateral" and identification.symmetric:
        notes.append(
            "The network is symmetric. The bilateral model is identified and was fitted, though the paper advises "
            'specification = "left" or "right" here.'
        )
    return notes


def _problems(estimate: Estimate, nested: dict[Specification, Estimate]) -> list[str]:
    if not estimate.converged:
        return [
            "The optimiser did not converge, so there are no estimates. Raise max_iterations or restarts, or use a "
            "longer sample or a smaller specification."
        ]
    problems = [
        f"The {name} model did not converge, so there is no likelihood-ratio test against it."
        for name, smaller in nested.items()
        if not smaller.converged
    ]
    if np.isnan(np.diag(estimate.covariance)[-estimate.parameters.coefficients.size :]).any():
        problems.append("The likelihood is flat along some coefficients, which have no standard error or test.")
    return problems
