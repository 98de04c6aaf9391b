"""The spatial bilateral BEKK."""

import copy
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, OptionError
from ..core.frames import checked_changes
from ..core.model import Model
from ..core.noise import NoiseFloor
from ..core.scoreboard import Scoreboard
from ..core.screening import screen
from ..core.settings import require_count
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import Step, Windows, over_windows
from . import bands, caveats, placebos
from .claims import as_quarter, quarter_name
from .counterfactual import CounterfactualQuarter
from .decomposition import SPAN, Portfolio, portfolio_weights
from .estimation import Estimate, Search
from .exposures import Exposures
from .forecasting import DRAWS
from .identification import Specification, identify
from .inference import network_tests
from .likelihood import Density, Likelihood, Sample, bounds_of
from .outlook import Choices
from .replay import Hindsight
from .results import SpatialBekkFit
from .rolling import RollingSpatialBekkFit
from .scoring import forecast_losses, scoreboard_of
from .settings import DEFAULT, TIMING, ClaimsTiming, SpatialBekkSettings

_SCORED_SPELLS = 3
_ANY_AGE = 1000  # quarters


def least_observations(n: int) -> int:
    """Ten numbers for each parameter of the bilateral model."""
    return 5 * (n + 1) + 60


class SpatialBekk(Model):
    """How much of each series' volatility arrives through its claims on the others.

    Σ(t) = CC' + A u(t−1) u(t−1)' A' + B Σ(t−1) B', with A = diag(a0) + diag(a_left) W + W diag(a_right), B alike.

    Parameters
    ----------
    data : pandas.DataFrame
        Changes or returns by date, a column per series. They are demeaned.
    exposures : Exposures
        Each quarter's W.
    specification : {"bilateral", "left", "right", "diagonal"}
        Which network coefficients there are.
    likelihood : {"gaussian", "student_t"}
        The paper's quasi-likelihood, or Student's t with estimated degrees of freedom, which suits fat tails.
    lag : int
        A day in quarter q uses the exposures of q − `lag`. The paper's 0 looks ahead.
    carry : int
        How many more quarters a holder's last report may serve.
    interpolate : bool
        Move the weights in a straight line through the quarter, from the previous quarter's to its own.
    restarts : int
        Random starting points, besides the nested models' optima.
    max_iterations : int
        For each start.
    seed : int
        Of the restarts, placebos and bands.
    dead_after : int
        A series that is unchanged for this many observations is left out.

    References
    ----------
    Billio, Caporin, Frattarolo and Pelizzon, "Networks in risk spillovers: a multivariate GARCH perspective".

    Examples
    --------
    >>> from spillnet.models import SpatialBekk
    >>> from spillnet.models.worlds.markets import World
    >>> from spillnet.models.worlds.spatial_bekk import planted_market
    >>> changes, exposures, _ = planted_market(World(), days=1500, series=3, seed=0, strength=1.0)
    >>> fit = SpatialBekk(changes, exposures, restarts=0).fit()
    >>> fit.coefficients["a_right"].idxmax()  # claims on S0 pass on its shocks
    'S0'
    """

    def __init__(
        self,
        data: pd.DataFrame,
        exposures: Exposures,
        *,
        specification: Specification = DEFAULT.specification,
        likelihood: Density = DEFAULT.likelihood,
        lag: int = TIMING.lag,
        carry: int = TIMING.carry,
        interpolate: bool = TIMING.interpolate,
        restarts: int = DEFAULT.restarts,
        max_iterations: int = DEFAULT.max_iterations,
        seed: int = DEFAULT.seed,
        dead_after: int = DEFAULT.dead_after,
    ) -> None:
        self._settings = SpatialBekkSettings.checked(
            specification=specification,
            likelihood=likelihood,
            restarts=restarts,
            max_iterations=max_iterations,
            seed=seed,
            dead_after=dead_after,
        )
        self._timing = ClaimsTiming.checked(lag=lag, carry=carry, interpolate=interpolate)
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
        """Fit the whole sample.

        Parameters
        ----------
        one_sided : bool
            Also fit the left-only and right-only models, to test the bilateral one against them.

        Returns
        -------
        SpatialBekkFit
        """
        sample, estimates = self._estimates(one_sided)
        estimate = estimates.pop(self._specification)
        problems = caveats.problems(estimate, estimates)
        problems += caveats.advice(sample, estimate)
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
            _sample=sample,
            _seed=self._settings.seed,
        )

    def rolling(self, *, window: int, step: Step = "month") -> RollingSpatialBekkFit:
        """Refit on rolling windows, each with the claims of the quarters that had ended by its date.

        Parameters
        ----------
        window : int
            The observations in each.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        RollingSpatialBekkFit
        """

        def converged(one: Windows) -> SpatialBekkFit:
            fit = self.fit_window(one)
            if not fit.converged:
                raise InputError(fit.warnings[0])
            return fit

        fits, failures = over_windows(converged, self.windows(window, step))
        return RollingSpatialBekkFit(fits, failures, tuple(self.warnings))

    def fit_window(self, window: Windows) -> SpatialBekkFit:
        """`fit` on one of `windows`, without the one-sided models.

        Parameters
        ----------
        window : Windows
            One window.

        Returns
        -------
        SpatialBekkFit
        """
        if self._timing.lag + self._timing.carry == 0 and not window.date.is_quarter_end:
            raise InputError(
                "A window knows only the claims of quarters that have ended, so its last days have none. "
                "Give the claims a lag or a carry of at least 1."
            )
        part = copy.copy(self)
        part._exposures = self._exposures.known_on(window.date)
        part._take(self.data.iloc[window.rows], rolling=True)
        return part.fit(one_sided=False)

    def noise_floor(
        self, *, draws: int = placebos.DRAWS, seed: int | None = None, portfolio: Portfolio = None, span: int = SPAN
    ) -> NoiseFloor:
        """The last day's `network_share` in copies of the data without spillovers.

        Parameters
        ----------
        draws : int
            The copies. Each is refitted.
        seed : int, optional
            The default is the model's.
        portfolio : mapping of name to float, optional
            The weights. The default is equal ones.
        span : int
            The trailing days that the share is summed over.

        Returns
        -------
        NoiseFloor
        """
        return self.fit(one_sided=False).noise_floor(draws=draws, seed=seed, portfolio=portfolio, span=span)

    def uncertainty(
        self,
        *,
        one_sided: bool = True,
        level: float = LEVEL,
        draws: int = bands.DRAWS,
        seed: int | None = None,
        portfolio: Portfolio = None,
        span: int = SPAN,
    ) -> Uncertainty:
        """Bands for the last day's `network_share`, and for what each node sends.

        Parameters
        ----------
        one_sided : bool
            As in `fit`.
        level : float
            The bands' nominal coverage.
        draws : int
            The draws of the parameters.
        seed : int, optional
            The default is the model's.
        portfolio : mapping of name to float, optional
            The weights. The default is equal ones.
        span : int
            The trailing days that the share is summed over.

        Returns
        -------
        Uncertainty
        """
        fit = self.fit(one_sided=one_sided)
        return fit.uncertainty(level=level, draws=draws, seed=seed, portfolio=portfolio, span=span)

    def scoreboard(self) -> Scoreboard:
        """Whether the network helps to forecast each series' variance a day ahead, over the sample's second half.

        The model is refitted three times, without restarts, on all earlier days. It uses no claims dated after a
        forecast, so the lag is at least 1. The loss is QLIKE, and the model without links is the diagonal one.

        Returns
        -------
        Scoreboard
        """
        if self._specification == "diagonal":
            raise OptionError("The diagonal model has no network to be scored.")
        data = self.data[self._means.index]
        if self._timing.lag == 0:  # the first quarter has no earlier claims
            data = data[data.index.to_period("Q") > data.index[0].to_period("Q")]
        network = copy.copy(self)
        network._settings = self._settings.model_copy(update={"restarts": 0})
        if self._timing.lag == 0:
            network._timing = self._timing.model_copy(update={"lag": 1})
        starts = np.linspace(len(data) // 2, len(data), _SCORED_SPELLS + 1).astype(int)
        losses = []
        for first, stop in pairwise(starts):
            network._take(data.iloc[:first])
            no_links = copy.copy(network)
            no_links._specification = "diagonal"
            fits = network.fit(one_sided=False), no_links.fit()
            if not all(fit.converged for fit in fits) or network._excluded:
                raise InputError(f"The series could not all be fitted up to {data.index[first - 1]:%Y-%m-%d}.")
            losses.append(forecast_losses(*fits, network._sample_of(data.iloc[first:stop] - network._means)))
        return scoreboard_of(np.concatenate(losses, axis=1), data.index[starts[0] :])

    def counterfactual(
        self, quarter: Any, *, portfolio: Portfolio = None, draws: int = DRAWS, level: float | None = LEVEL
    ) -> CounterfactualQuarter:
        """Fit on the data before a quarter, to try other networks in it.

        Parameters
        ----------
        quarter : str, pandas.Period or date
            Such as "2016-Q2". It may be the one after the sample's last.
        portfolio : mapping of name to float, optional
            The weights of the portfolio whose variance is judged. The default is equal ones.
        draws : int
            The draws of the parameters behind each scenario's band.
        level : float or None
            The bands' nominal coverage. With None there are no bands and no placebos.

        Returns
        -------
        CounterfactualQuarter
        """
        quarter = as_quarter(quarter)
        quarters = self.data.index.to_period("Q")
        require_count("draws", draws, 1)
        if level is not None:
            check_level(level)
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
        hindsight = None
        observed = fit._sample.weights[-1]
        if len(data):
            own = self._sample_of(data - fit.means)
            hindsight = Hindsight(self._search(fit._sample), fit._estimate, self._specification, own)
            observed = own.weights[-1]
        latest = pd.PeriodIndex([quarter if len(data) else quarter - 1])
        # The fit has checked the claims that it needs. These only price its changes, so any age will do.
        weights, scales = self._exposures._serving(latest, fit.names, carry=_ANY_AGE)
        if portfolio is not None:
            portfolio = portfolio_weights(portfolio, self.data.columns)[fit.names]
        return CounterfactualQuarter(
            quarter=quarter,
            fit=fit,
            observed=fit._square(observed),
            scales=pd.Series(scales[0], index=fit.names),
            portfolio=portfolio_weights(portfolio, fit.names),
            held=fit._square(weights[0] * scales[0][:, None]),
            _dates=data.index,
            _hindsight=hindsight,
            _choices=self._choices(fit),
            _draws=draws,
            _level=level,
        )

    def _rows_needed(self, rows: int) -> tuple[int, str]:
        series = self.data.shape[1]
        return least_observations(series), f"{series} series"

    def _take(self, data: pd.DataFrame, *, rolling: bool = False) -> None:
        """Screen the data, and match each quarter with its network."""
        self.check_length(len(data), "sample")
        labels = list(map(str, data.columns))
        ends = np.array([len(data) - 1])
        reasons = screen(data.to_numpy(), labels, ends, len(data), dead_after=self._settings.dead_after).reasons[0]
        self.data = data
        self._excluded = {name: why for name, why in zip(data.columns, reasons, strict=True) if why}
        active = data.loc[:, reasons == ""]
        if active.shape[1] < 2:
            left_out = "; ".join(f"{name} is {why}" for name, why in self._excluded.items())
            raise InputError(f"Fewer than two series can be fitted: {left_out}.")
        self._means = active.mean()
        self._sample = self._sample_of(active - self._means)
        self._identification = identify(self._sample.weights, self._specification)
        self._caveats = self._exposures.warnings(data.index.to_period("Q").unique() - self._timing.lag)
        if self._specification != "diagonal":
            looks_ahead = [caveats.LOOKS_AHEAD] if self._timing.lag == 0 and not rolling else []
            connectivity = caveats.connectivity(self._identification, active.columns, self._specification)
            self._caveats = [*looks_ahead, *self._caveats, *connectivity]

    def _sample_of(self, shocks: pd.DataFrame) -> Sample:
        """With the network of each quarter, or of each day."""
        quarters = shocks.index.to_period("Q")
        wanted = quarters.unique() - self._timing.lag
        weights = self._exposures._serving(wanted, shocks.columns, self._timing.carry)[0]
        sample = Sample(np.ascontiguousarray(shocks), weights, bounds_of(quarters), self._settings.likelihood)
        if not self._timing.interpolate:
            return sample
        starts = self._exposures._before(wanted, shocks.columns)[sample.quarter_of_day]
        elapsed = (shocks.index - quarters.start_time).days + 1
        length = (quarters.end_time - quarters.start_time).days + 1
        moves = (elapsed / length).to_numpy()[:, None, None] * (weights[sample.quarter_of_day] - starts)
        return replace(sample, weights=starts + moves, bounds=np.arange(len(shocks) + 1))

    def _choices(self, fit: SpatialBekkFit) -> Choices:
        history = fit.weights.matrices
        normalisation = self._exposures.normalisation
        largest = float(history.sum(axis=2).max())
        ceiling = max(1.0, largest) if normalisation in ("total", "row") else largest
        return Choices(history, fit.identification.estimable, ceiling, rows_fixed=normalisation == "row")

    def _estimates(self, one_sided: bool) -> tuple[Sample, dict[Specification, Estimate]]:
        """Of this model and of those nested in it, with the sample whose likelihood they maximise."""
        search = self._search(self._sample)
        estimates: dict[Specification, Estimate] = {"diagonal": search.diagonal()}
        sides: list[Specification] = ["left", "right"] if one_sided and self._specification == "bilateral" else []
        for side in sides:
            estimates[side] = search.network(identify(self._sample.weights, side), [estimates["diagonal"]])
        if self._specification != "diagonal":
            estimates[self._specification] = search.network(self._identification, list(estimates.values()))
        if self._sample.density == "gaussian":
            return self._sample, estimates
        # Student's t finds Σ only up to a factor, unless the shocks truly follow it. So choose the factor that gives
        # them unit variance, as forecasts and stationarity assume. Bar the first day, the likelihood is the same.
        factor = search.likelihood.innovation_variance(estimates[self._specification].parameters)
        sample = replace(self._sample, spread=1 / factor)
        for name, estimate in estimates.items():
            again = self._search(sample).maximise(estimate.identification, [estimate.parameters.scaled(factor)])
            shift = again.log_likelihood - max(estimate.optima)
            estimates[name] = replace(again, optima=tuple(optimum + shift for optimum in estimate.optima))
        return sample, estimates

    def _search(self, sample: Sample) -> Search:
        settings = self._settings
        return Search(Likelihood(sample), settings.restarts, settings.max_iterations, settings.seed)
