"""What a spatial BEKK fit returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.network import NetworkPath
from ..core.settings import require_count
from ..core.summary import Result, Summary, left_out, span_of
from ..names import COEFFICIENTS
from . import forecasting
from .decomposition import CovarianceDecomposition, Portfolio, decompose, portfolio_weights
from .estimation import SAME_OPTIMUM, Estimate
from .identification import Identification, Specification
from .inference import link_p_values, ljung_box
from .likelihood import Likelihood, Sample
from .parameters import Parameters
from .stationarity import Stationarity, joint_spectral_radius

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Layer = Literal["arch", "garch"]
LAYERS: tuple[Layer, ...] = ("arch", "garch")


@dataclass(frozen=True)
class SpatialBekkFit(Result):
    specification: Specification
    converged: bool  # if not, nothing else here is an estimate
    log_likelihood: float
    nested: dict[Specification, float]  # the log-likelihoods of the smaller models that converged
    tests: pd.DataFrame  # statistic, df and p_value (Table S.2)
    means: pd.Series
    dates: pd.DatetimeIndex
    excluded: dict[str, str]  # series left out, and why
    warnings: tuple[str, ...]
    _estimate: Estimate = field(repr=False)
    _sample: Sample = field(repr=False)

    @property
    def names(self) -> pd.Index:
        return self.means.index

    @property
    def coefficients(self) -> pd.DataFrame:
        """a0, a_left, a_right, b0, b_left and b_right, by node (Table 2)."""
        return self._table(self._estimate.parameters)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Sandwich standard errors. NaN for a coefficient that is fixed at zero, or undetermined."""
        return self._table(self._errors)

    @property
    def factor(self) -> pd.DataFrame:
        """The lower triangular C."""
        return self._square(self._estimate.parameters.factor)

    @property
    def factor_std_errors(self) -> pd.DataFrame:
        return self._square(self._errors.factor)

    @property
    def identification(self) -> Identification:
        return self._estimate.identification

    @property
    def starts(self) -> pd.DataFrame:
        """Where each starting point led, and whether that is the optimum reported."""
        optima = np.array(self._estimate.optima)
        return pd.DataFrame({"log_likelihood": optima, "at_best": optima > optima.max() - SAME_OPTIMUM})

    @cached_property
    def stationarity(self) -> Stationarity:
        return joint_spectral_radius(self._estimate.parameters.matrices(self._sample.weights))

    @cached_property
    def covariances(self) -> Floats:
        """(days, n, n)."""
        return Likelihood(self._sample).covariances(self._estimate.parameters)

    @cached_property
    def innovations(self) -> pd.DataFrame:
        """The shocks, standardised by the Cholesky factor of their covariance."""
        solved = np.linalg.solve(np.linalg.cholesky(self.covariances), self._sample.shocks[:, :, None])
        return pd.DataFrame(solved[:, :, 0], index=self.dates, columns=self.names)

    @property
    def remaining_arch(self) -> pd.DataFrame:
        """Ljung-Box tests of each series' squared shock over its variance. A small p-value means poor fit."""
        squares = self._sample.shocks**2 / np.einsum("tii->ti", self.covariances)
        return ljung_box(pd.DataFrame(squares, columns=self.names))

    @property
    def weights(self) -> NetworkPath:
        """The W in force in each quarter, dated by the quarter's last observation."""
        return NetworkPath(self.dates[self._sample.bounds[1:] - 1], self.names, self._sample.weights)

    def p_values(self, layer: Layer) -> pd.DataFrame:
        """Of each link, the same in every quarter (Table S.3). The row receives and the column sends."""
        return self._square(link_p_values(self._estimate)[_position(layer)])

    def networks(self, layer: Layer, *, alpha: float | None = None) -> NetworkPath:
        """The off-diagonal of A(W) or B(W) by quarter, signed.

        With `alpha`, only the links significant at that level after Bonferroni's correction over both layers.
        """
        loadings = self._estimate.parameters.loadings[_position(layer)]
        if alpha is not None:
            if not 0 < alpha < 1:
                raise OptionError(f"alpha must lie between 0 and 1, not {alpha!r}.")
            tests = max(1, 2 * int(self.identification.links.sum()))
            loadings = np.where(self.p_values(layer) < alpha / tests, loadings, 0.0)
        return NetworkPath(self.weights.dates, self.names, loadings * self._sample.weights)

    def decompose(self, portfolio: Portfolio = None) -> CovarianceDecomposition:
        weights = portfolio_weights(portfolio, self.names)
        return decompose(self._estimate.parameters, self._sample, self.covariances, self.dates, weights)

    def forecast(
        self, steps: int, *, portfolio: Portfolio = None, draws: int = forecasting.DRAWS, seed: int = 0
    ) -> forecasting.CovarianceForecast:
        """The covariance on each of the next `steps` days, if the last network stays."""
        weights = portfolio_weights(portfolio, self.names)
        return self._paths(steps, draws, seed).forecast(self._sample.weights[-1], weights, self._block_length)

    def summary(self) -> Summary:
        title = f"Spatial BEKK, {self.specification}"
        facts: dict[str, object] = {"Observations": span_of(self.dates), "Converged": self.converged}
        warnings = [*self.warnings, *left_out(self.excluded)]
        if not self.converged:
            return Summary(title, facts, warnings=warnings)
        facts |= {"Log-likelihood": self.log_likelihood, "Stationarity": self.stationarity.verdict}
        tables = {"Coefficients": self.coefficients, "Standard errors": self.std_errors, "Tests": self.tests}
        return Summary(title, facts, tables, warnings)

    def _figure(self) -> "Figure":
        if not self.converged:
            raise InputError(self.warnings[0])
        return self.decompose()._figure()

    def _paths(self, steps: int, draws: int, seed: int) -> forecasting.Paths:
        require_count("steps", steps, 1)
        require_count("draws", draws, 1)
        innovations = forecasting.resample(self.innovations.to_numpy(), self._block_length, steps, draws, seed)
        return forecasting.Paths(self._estimate.parameters, self.covariances[-1], self._sample.shocks[-1], innovations)

    @cached_property
    def _block_length(self) -> int:
        return forecasting.block_length(self.innovations.to_numpy())

    @cached_property
    def _errors(self) -> Parameters:
        variances = np.diag(self._estimate.covariance)
        return Parameters.of(np.sqrt(np.where(variances > 0, variances, np.nan)), len(self.names))

    def _table(self, parameters: Parameters) -> pd.DataFrame:
        return pd.DataFrame(parameters.coefficients.reshape(6, -1).T, index=self.names, columns=list(COEFFICIENTS))

    def _square(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names, columns=self.names)


def _position(layer: Layer) -> int:
    if layer not in LAYERS:
        raise OptionError(f"The layer must be 'arch' or 'garch', not {layer!r}.")
    return LAYERS.index(layer)
