"""What a spatial BEKK fit returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, OptionError
from ..core.network import NetworkPath
from ..core.noise import FEWEST_DRAWS, NoiseFloor, check_draws
from ..core.settings import require_count
from ..core.summary import Result, Summary, left_out, span_of
from ..core.uncertainty import LEVEL, Uncertainty, check_level
from ..core.windows import FIT_ERRORS
from ..names import COEFFICIENTS
from . import bands, forecasting, placebos
from .decomposition import (
    SPAN,
    CovarianceDecomposition,
    Parts,
    Portfolio,
    check_span,
    decompose,
    latest_spillovers,
    portfolio_weights,
)
from .estimation import SAME_OPTIMUM, Estimate, daily_influence
from .identification import Identification, Specification
from .inference import link_p_values, ljung_box
from .likelihood import Likelihood, Sample, bounds_of
from .parameters import Parameters
from .placebos import Copy, Placebos, p_value
from .simulation import standardised, steps_ahead
from .stationarity import Stationarity, joint_spectral_radius, observed_growth

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Layer = Literal["arch", "garch"]
LAYERS: tuple[Layer, ...] = ("arch", "garch")


class _CalibratedWhenRead:
    """A field that is given the chi-squared tests. Their placebos cost many fits, so they wait until it is read."""

    def __get__(self, fit: "SpatialBekkFit | None", owner: type) -> pd.DataFrame:
        if fit is None:
            raise AttributeError("tests")  # which tells the dataclass that there is no default
        return fit._tests

    def __set__(self, fit: "SpatialBekkFit", tests: pd.DataFrame) -> None:
        vars(fit)["_asymptotic"] = tests


@dataclass(frozen=True, repr=False, eq=False)
class SpatialBekkFit(Result):
    """A spatial BEKK fitted to one sample.

    Attributes
    ----------
    specification : {"bilateral", "left", "right", "diagonal"}
        The model.
    converged : bool
        If not, nothing else here is an estimate.
    log_likelihood : float
        With its constant.
    nested : dict of str to float
        The log-likelihoods of the smaller models that converged.
    tests : pandas.DataFrame
        `network_tests` with its default draws, which are made when this is first read.
    means : pandas.Series
        What was subtracted from each series.
    dates : pandas.DatetimeIndex
        The sample.
    excluded : dict of str to str
        The series that were left out, and why.
    warnings : tuple of str
        What to know before relying on the fit.
    """

    specification: Specification
    converged: bool
    log_likelihood: float
    nested: dict[Specification, float]
    tests: _CalibratedWhenRead = _CalibratedWhenRead()
    means: pd.Series  # type: ignore[misc]
    dates: pd.DatetimeIndex  # type: ignore[misc]
    excluded: dict[str, str]  # type: ignore[misc]
    warnings: tuple[str, ...]  # type: ignore[misc]
    _estimate: Estimate = field(kw_only=True)
    _sample: Sample = field(kw_only=True)
    _seed: int = field(kw_only=True)
    _copies: dict[tuple[int, int], list[Copy]] = field(init=False, default_factory=dict)  # by draws and seed

    @property
    def names(self) -> pd.Index:
        """The series that were fitted."""
        return self.means.index

    @property
    def coefficients(self) -> pd.DataFrame:
        """a0, a_left, a_right, b0, b_left and b_right, by node (Table 2)."""
        return self._table(self._estimate.parameters)

    @property
    def std_errors(self) -> pd.DataFrame:
        """From the sandwich with the observed Hessian. NaN for a coefficient that is fixed at zero, or undetermined."""
        return self._table(self._errors)

    @property
    def factor(self) -> pd.DataFrame:
        """The lower triangular C."""
        return self._square(self._estimate.parameters.factor)

    @property
    def factor_std_errors(self) -> pd.DataFrame:
        """Those of `factor`."""
        return self._square(self._errors.factor)

    @property
    def degrees_of_freedom(self) -> float:
        """Of Student's t, between 2.1 and 200. Infinite under the Gaussian likelihood."""
        likelihood = Likelihood(self._sample)
        likelihood.loss(self._estimate.parameters.vector)
        return likelihood.degrees

    @property
    def identification(self) -> Identification:
        """Which links there are, and how many network parameters are `free`."""
        return self._estimate.identification

    @property
    def starts(self) -> pd.DataFrame:
        """Where each starting point led, and whether that is the optimum reported."""
        optima = np.array(self._estimate.optima)
        return pd.DataFrame({"log_likelihood": optima, "at_best": optima > optima.max() - SAME_OPTIMUM})

    @cached_property
    def stationarity(self) -> Stationarity:
        """Bounds on the joint spectral radius, the `growth` a day over the observed networks, and the `verdict`."""
        sample = self._sample
        matrices = self._estimate.parameters.matrices(sample.weights)
        # A quarter's interpolated networks lie between its first and last, which therefore bound them.
        starts = sample.quarter_of_day[bounds_of(self.dates.to_period("Q"))[:-1]]
        bounds = joint_spectral_radius(matrices[:, np.union1d(starts, self._quarter_ends)])
        return replace(bounds, growth=observed_growth(matrices, np.diff(sample.bounds)))

    @cached_property
    def covariances(self) -> Floats:
        """(days, n, n)."""
        return Likelihood(self._sample).covariances(self._estimate.parameters)

    @cached_property
    def innovations(self) -> pd.DataFrame:
        """The shocks, standardised by the symmetric square root of their covariance."""
        return pd.DataFrame(standardised(self._sample.shocks, self.covariances), index=self.dates, columns=self.names)

    @property
    def remaining_arch(self) -> pd.DataFrame:
        """Ljung-Box tests of each series' squared shock over its variance. A small p-value means poor fit."""
        squares = self._sample.shocks**2 / np.einsum("tii->ti", self.covariances)
        return ljung_box(pd.DataFrame(squares, columns=self.names))

    @property
    def weights(self) -> NetworkPath:
        """The W in force on each quarter's last observation."""
        last_days = bounds_of(self.dates.to_period("Q"))[1:] - 1
        return NetworkPath(self.dates[last_days], self.names, self._sample.weights[self._quarter_ends])

    def p_values(self, layer: Layer) -> pd.DataFrame:
        """Of each link, the same in every quarter (Table S.3). Read them only if `lr_network` rejects.

        Parameters
        ----------
        layer : {"arch", "garch"}
            A or B.

        Returns
        -------
        pandas.DataFrame
            The row receives and the column sends.
        """
        return self._square(link_p_values(self._estimate, self._covariance)[_position(layer)])

    def networks(self, layer: Layer, *, alpha: float | None = None) -> NetworkPath:
        """The off-diagonal of A(W) or B(W), signed.

        Parameters
        ----------
        layer : {"arch", "garch"}
            A or B.
        alpha : float, optional
            Keep only the links significant at this level, after Bonferroni's correction over both layers.

        Returns
        -------
        NetworkPath
            By quarter.
        """
        loadings = self._estimate.parameters.loadings[_position(layer)]
        if alpha is not None:
            if not 0 < alpha < 1:
                raise OptionError(f"alpha must lie between 0 and 1, not {alpha!r}.")
            tests = max(1, 2 * int(self.identification.links.sum()))
            loadings = np.where(self.p_values(layer) < alpha / tests, loadings, 0.0)
        weights = self.weights
        return NetworkPath(weights.dates, self.names, loadings * weights.matrices)

    def decompose(self, portfolio: Portfolio = None) -> CovarianceDecomposition:
        """Split each day's covariance into its constant, direct, indirect and mixed parts.

        Parameters
        ----------
        portfolio : mapping of name to float, optional
            The weights. The default is equal ones.

        Returns
        -------
        CovarianceDecomposition
        """
        parts = Parts(self._estimate.parameters, self._sample, self.covariances)
        return decompose(parts, self.dates[1:], portfolio_weights(portfolio, self.names))

    def forecast(
        self, steps: int, *, portfolio: Portfolio = None, draws: int = forecasting.DRAWS, seed: int = 0
    ) -> forecasting.CovarianceForecast:
        """The covariance on the days after the sample, if the last network stays.

        Parameters
        ----------
        steps : int
            The days ahead.
        portfolio : mapping of name to float, optional
            The weights. The default is equal ones.
        draws, seed : int
            The bootstrap's paths, and their seed.

        Returns
        -------
        CovarianceForecast
        """
        require_count("steps", steps, 1)
        require_count("draws", draws, 1)
        weights = portfolio_weights(portfolio, self.names)
        innovations = self.innovations.to_numpy()
        block = forecasting.block_length(innovations)
        networks = np.array([self._sample.weights[-1]] * steps)
        last_shock = np.tile(self._sample.shocks[-1], (draws, 1))
        drawn = forecasting.resample(innovations, block, steps, draws, seed)
        paths = steps_ahead(self._estimate.parameters, networks, self.covariances[-1], last_shock, drawn)
        return forecasting.forecast_from((covariances for _, covariances in paths), weights, block)

    def network_tests(self, *, draws: int = placebos.DRAWS, seed: int | None = None) -> pd.DataFrame:
        """The tests of Table S.2, and `lr_relabelled`, which asks whether it is these claims that carry spillovers.

        `lr_network` and `wald_network` are judged against copies without spillovers, and `lr_relabelled` against the
        same claims with their countries' names shuffled. The other p-values are chi-squared, and too small under fat
        tails.

        Parameters
        ----------
        draws : int
            The copies of each kind. With 0 there are none, and every p-value is chi-squared.
        seed : int, optional
            The default is the model's.

        Returns
        -------
        pandas.DataFrame
            By test: `statistic`, `df`, `p_value`, and whether that is `calibrated`.
        """
        tests: pd.DataFrame = vars(self)["_asymptotic"].copy()
        if draws == 0 or "lr_network" not in tests.index or np.isnan(tests.at["lr_network", "statistic"]):
            return tests
        seed = self._seed if seed is None else seed
        copies = self._without_spillovers(draws, seed)
        real = self._placebos.real
        tests.loc["lr_relabelled"] = tests.loc["lr_network"]
        p_values = {
            "lr_network": p_value(real.ratio, [copy.ratio for copy in copies]),
            "wald_network": p_value(real.wald(self.specification), [copy.wald(self.specification) for copy in copies]),
            "lr_relabelled": self._placebos.relabelled_p_value(draws, seed),
        }
        tests.loc[list(p_values), "p_value"] = list(p_values.values())
        return tests.assign(calibrated=tests.index.isin(p_values))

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
        self._require_a_share(span)
        order = self._placebos.order
        weights = portfolio_weights(portfolio, self.names).to_numpy()[order]
        copies = self._without_spillovers(draws, self._seed if seed is None else seed)
        values = np.array(
            [latest_spillovers(Likelihood(one.sample), one.fit.parameters, weights, span) for one in copies]
        )
        sent = pd.DataFrame(values[:, 1:], columns=self.names[order])
        return NoiseFloor(values[:, 0], placebos.NO_SPILLOVERS, sent[self.names])

    def uncertainty(
        self,
        *,
        level: float = LEVEL,
        draws: int = bands.DRAWS,
        seed: int | None = None,
        portfolio: Portfolio = None,
        span: int = SPAN,
    ) -> Uncertainty:
        """Bands for the last day's `network_share`, and for what each node sends, from the parameters' uncertainty.

        Parameters
        ----------
        level : float
            Their nominal coverage.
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
        self._require_a_share(span)
        require_count("draws", draws, FEWEST_DRAWS)
        sets = self._nudged(draws, self._seed if seed is None else seed)
        weights = portfolio_weights(portfolio, self.names)
        return bands.share_bands(Likelihood(self._sample), sets, weights, span, check_level(level))

    def summary(self) -> Summary:
        title = f"Spatial BEKK, {self.specification}"
        facts: dict[str, object] = {"Observations": span_of(self.dates), "Converged": self.converged}
        if not self.converged:
            return Summary(title, facts, warnings=self._warnings)
        facts |= {"Log-likelihood": self.log_likelihood, "Stationarity": self.stationarity.verdict}
        if self._sample.density == "student_t":
            facts["Student's degrees of freedom"] = self.degrees_of_freedom
        tables = {"Coefficients": self.coefficients, "Standard errors": self.std_errors, "Tests": self.tests}
        return Summary(title, facts, tables, self._warnings)

    def __repr__(self) -> str:
        return f"SpatialBekkFit({self.specification}, {len(self.names)} series, observations {span_of(self.dates)})"

    def _figure(self) -> "Figure":
        if not self.converged:
            raise InputError(self.warnings[0])
        return self.decompose()._figure()

    @property
    def _warnings(self) -> Sequence[str]:
        return [*self.warnings, *left_out(self.excluded)]

    @property
    def _quarter_ends(self) -> Ints:
        """Which of the sample's networks is in force on each quarter's last observation."""
        return np.asarray(self._sample.quarter_of_day[bounds_of(self.dates.to_period("Q"))[1:] - 1])

    @cached_property
    def _tests(self) -> pd.DataFrame:
        try:
            return self.network_tests()
        except FIT_ERRORS:  # the table then says that no test is calibrated
            return self.network_tests(draws=0)

    @cached_property
    def _placebos(self) -> Placebos:
        return Placebos(self._sample, self.specification)

    def _without_spillovers(self, draws: int, seed: int) -> list[Copy]:
        check_draws(draws)
        if (draws, seed) not in self._copies:
            self._copies[draws, seed] = list(self._placebos.without_spillovers(draws, seed))
        if len(self._copies[draws, seed]) < draws / 2:
            raise InputError("Most copies of the data without spillovers explode, so they cannot judge this fit.")
        return self._copies[draws, seed]

    def _require_a_share(self, span: int) -> None:
        if self.specification == "diagonal":
            raise OptionError("Exposures play no part in the diagonal model, so their share is exactly zero.")
        if not self.converged:
            raise InputError(self.warnings[0])
        check_span(span, len(self.dates) - 1)

    def _nudged(self, draws: int, seed: int) -> list[Parameters]:
        return bands.nudged(self._estimate.parameters, self._influence, draws, seed)

    @cached_property
    def _influence(self) -> Floats:
        return daily_influence(self._estimate, Likelihood(self._sample))

    @cached_property
    def _covariance(self) -> Floats:
        return np.where(np.isnan(self._estimate.covariance), np.nan, self._influence.T @ self._influence)

    @cached_property
    def _errors(self) -> Parameters:
        variances = np.diag(self._covariance)
        return Parameters.of(np.sqrt(np.where(variances > 0, variances, np.nan)), len(self.names))

    def _table(self, parameters: Parameters) -> pd.DataFrame:
        return pd.DataFrame(parameters.coefficients.reshape(6, -1).T, index=self.names, columns=list(COEFFICIENTS))

    def _square(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names, columns=self.names)


def _position(layer: Layer) -> int:
    if layer not in LAYERS:
        raise OptionError(f"The layer must be 'arch' or 'garch', not {layer!r}.")
    return LAYERS.index(layer)
