"""CAViaR on a pandas Series."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.summary import Result, Summary, at_quantile, failed_windows, over_time, span_of
from ..core.windows import Step, Windows, over_windows, require_some, window_ends
from .backtests import CaviarBacktest, ChiSquared, backtest_value_at_risk, check_forecast_count, tail_of
from .estimation import FEWEST, Estimate, coefficient_p_values, estimate
from .specifications import SpecificationName, specification_named

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class CaviarFit(Result):
    """One series' conditional quantile.

    Attributes
    ----------
    quantile : float
        The quantile that was fitted.
    parameters : pandas.Series
        `beta1` onwards.
    std_errors : pandas.Series
        Their sandwich standard errors. NaN where the parameters are not identified.
    objective : float
        The sum of check losses.
    value_at_risk : pandas.Series
        In sample. The quantile is −VaR in a lower tail and +VaR in an upper one.
    hits : pandas.Series
        Whether each observation lay beyond it.
    dq_in : ChiSquared
        The in-sample Dynamic Quantile test: `statistic` and `p_value`.
    forecast : float
        The VaR of the next observation.
    """

    quantile: float
    parameters: pd.Series
    std_errors: pd.Series
    objective: float
    value_at_risk: pd.Series
    hits: pd.Series
    dq_in: ChiSquared
    forecast: float
    _estimate: Estimate = field(repr=False)
    _fixed: bool = field(default=False, repr=False)

    @property
    def p_values(self) -> pd.Series:
        """Of each parameter against zero, two-sided. They are too small in a short sample, as `summary` warns."""
        p_values = coefficient_p_values(self.parameters.to_numpy(), self.std_errors.to_numpy())
        return pd.Series(p_values, index=self.parameters.index)

    def predict(self, later: pd.Series | ArrayLike) -> pd.Series:
        """Forecast one step ahead, with the parameters held.

        Parameters
        ----------
        later : pandas.Series or array_like
            The observations that follow the sample.

        Returns
        -------
        pandas.Series
            The VaR of each, from those before it.
        """
        series = _checked(later)
        path = self._estimate.continued(tail_of(self.quantile)[0] * series.to_numpy())
        return pd.Series(path[:-1], index=series.index, name="value_at_risk")

    def backtest(self, later: pd.Series | ArrayLike) -> CaviarBacktest:
        """Test the forecasts out of sample.

        Parameters
        ----------
        later : pandas.Series or array_like
            The observations that follow the sample.

        Returns
        -------
        CaviarBacktest
            Its p-values allow for the error in the estimates, unless the parameters were given to `Caviar.fix`.
        """
        series = _checked(later)
        if self._fixed:
            return backtest_value_at_risk(series, self.predict(series), self.quantile)
        check_forecast_count(len(series))
        return self._estimate.backtest(tail_of(self.quantile)[0] * series.to_numpy())

    def summary(self) -> Summary:
        facts = {
            "Observations": len(self.hits),
            "Hit rate": float(self.hits.mean()),
            "DQ p-value, in sample": self.dq_in.p_value,
            "Next value at risk": self.forecast,
        }
        table = pd.DataFrame({"estimate": self.parameters, "std error": self.std_errors, "p-value": self.p_values})
        warnings = []
        if self.std_errors.isna().any():
            warnings.append("The parameters are not identified, so they have no standard errors.")
        else:
            warnings.append("The parameters' p-values are uncalibrated: with few hits they are far too small.")
        return Summary(f"CAViaR {at_quantile(self.quantile)}", facts, {"Parameters": table}, warnings)

    def _figure(self) -> "Figure":
        returns = pd.Series(tail_of(self.quantile)[0] * self._estimate.y, index=self.hits.index)
        return _returns_with_quantile(returns, self.value_at_risk, self.quantile)


@dataclass(frozen=True)
class ExpandingCaviarFit(Result):
    """Forecasts as they would have been made at the time.

    Attributes
    ----------
    quantile : float
        The quantile that was fitted.
    fits : dict of CaviarFit
        By the date of each refit's last observation.
    returns : pandas.Series
        Those after the first refit.
    value_at_risk : pandas.Series
        Their one-step forecasts, each from the last refit before it.
    failures : mapping
        The dates without a refit, and why. The refit before goes on forecasting.
    """

    quantile: float
    fits: dict[Hashable, CaviarFit]
    returns: pd.Series
    value_at_risk: pd.Series
    failures: Mapping[Hashable, str] = field(default_factory=dict)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each refit."""
        return pd.DataFrame({date: fit.parameters for date, fit in self.fits.items()}).T

    def backtest(self) -> CaviarBacktest:
        """Test the forecasts as they would have been made at the time.

        Returns
        -------
        CaviarBacktest
            It judges the forecasts, errors of estimation included, and so may reject a true model.
        """
        return backtest_value_at_risk(self.returns, self.value_at_risk, self.quantile)

    def summary(self) -> Summary:
        facts = {"Refits": span_of(list(self.fits)), "Forecasts": len(self.returns)}
        tables = {"Parameters": over_time(self.parameters)}
        warnings = failed_windows(self.failures)
        try:
            tests = self.backtest().summary()
        except InputError as error:
            warnings.append(str(error))
        else:
            facts |= tests.facts
            tables["Backtests"] = tests.table
            warnings += tests.warnings
        return Summary(f"Expanding CAViaR {at_quantile(self.quantile)}", facts, tables, warnings)

    def _figure(self) -> "Figure":
        return _returns_with_quantile(self.returns, self.value_at_risk, self.quantile)


class Caviar:
    """The conditional quantile of one series of returns or changes.

    Parameters
    ----------
    returns : pandas.Series or array_like
        The series. Missing values are skipped.
    quantile : float
        One above 0.5 is an upper tail, fitted as the lower tail of the negated series.
    specification : {"asymmetric_slope", "symmetric_absolute_value", "indirect_garch", "adaptive"}
        How the value at risk follows from its last value and the last return.

    References
    ----------
    Engle and Manganelli (2004), "CAViaR: Conditional autoregressive value at risk by regression quantiles".

    Examples
    --------
    >>> import numpy as np
    >>> from spillnet.models import Caviar
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)
    >>> fit = Caviar(returns[:800], quantile=0.05).fit()
    >>> print(f"{fit.hits.mean():.2f}")
    0.05
    >>> fit.backtest(returns[800:]).observations
    200
    """

    def __init__(
        self,
        returns: pd.Series | ArrayLike,
        quantile: float = 0.05,
        specification: SpecificationName = "asymmetric_slope",
    ) -> None:
        self._returns = _checked(returns)
        self._quantile = quantile
        self._specification = specification_named(specification)
        sign, self._probability = tail_of(quantile)
        self._y = sign * self._returns.to_numpy()

    def fit(self) -> CaviarFit:
        """Minimise the check loss. The search is deterministic.

        Returns
        -------
        CaviarFit
            The parameters, the value at risk and its hits.
        """
        return self._fit(len(self._y))

    def fix(self, parameters: ArrayLike) -> CaviarFit:
        """Run the model at given parameters, such as published ones.

        Parameters
        ----------
        parameters : array_like
            `beta1` onwards.

        Returns
        -------
        CaviarFit
            Its backtest takes the parameters as known.
        """
        beta = np.array(parameters, dtype=float, ndmin=1)
        names = self._specification.parameters
        if beta.shape != (len(names),) or not np.isfinite(beta).all():
            raise OptionError(f"Give one finite number for each of {', '.join(names)}.")
        return self._fit(len(self._y), beta)

    def expanding(self, first: int = 250, step: Step = "month") -> ExpandingCaviarFit:
        """Refit on all the data so far, and forecast until the next refit.

        Parameters
        ----------
        first : int
            The observations that the first refit needs.
        step : int or "month"
            The rows from one refit to the next, or each finished month's last row.

        Returns
        -------
        ExpandingCaviarFit
            The refits and their forecasts.
        """
        if not FEWEST <= first <= len(self._y):
            raise OptionError(f"first = {first} must be from {FEWEST} to the number of observations, {len(self._y)}.")
        dates = self._returns.index
        windows = Windows(dates, window_ends(dates, first, step), first)
        if len(windows) == 0:
            raise InputError(f"No month ends after the first {first} observations. Lower `first`.")
        fits, failures = over_windows(lambda one: self._fit(one.rows.stop), windows)
        require_some(fits, failures)
        counts = [len(fit.hits) for fit in fits.values()]
        forecasts = [
            fit._estimate.continued(self._y[count:following])[:-1]
            for fit, count, following in zip(fits.values(), counts, [*counts[1:], len(self._y)], strict=True)
        ]
        later = self._returns.iloc[counts[0] :]
        path = pd.Series(np.concatenate(forecasts), index=later.index, name="value_at_risk")
        return ExpandingCaviarFit(self._quantile, fits, later, path, failures)

    def _fit(self, count: int, beta: np.ndarray | None = None) -> CaviarFit:
        with np.errstate(invalid="ignore"):
            found = estimate(self._y[:count], self._probability, self._specification, beta)
        if not np.isfinite(found.path).all():
            raise InputError("The value at risk is not finite at these parameters. Check their signs and order.")
        errors, dq_in = found.inference()
        names = pd.Index(self._specification.parameters)
        index = self._returns.index[:count]
        return CaviarFit(
            quantile=self._quantile,
            parameters=pd.Series(found.beta, index=names),
            std_errors=pd.Series(errors, index=names),
            objective=found.objective,
            value_at_risk=pd.Series(found.path[:-1], index=index, name="value_at_risk"),
            hits=pd.Series(found.hits, index=index, name="hit"),
            dq_in=dq_in,
            forecast=float(found.path[-1]),
            _estimate=found,
            _fixed=beta is not None,
        )


def _returns_with_quantile(returns: pd.Series, value_at_risk: pd.Series, quantile: float) -> "Figure":
    from ..plotting.charts import lines

    return lines(pd.DataFrame({"series": returns, "its quantile": -tail_of(quantile)[0] * value_at_risk}))


def _checked(returns: pd.Series | ArrayLike) -> pd.Series:
    if np.ndim(returns) not in (1, 2) or np.shape(returns)[1:] not in ((), (1,)):
        raise InputError(f"CAViaR takes one series, not shape {np.shape(returns)}. Select a column.")
    return checked_frame(pd.DataFrame(returns), "returns", least_columns=1).iloc[:, 0].dropna()
