"""CAViaR on a pandas Series."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.windows import Step, window_ends
from .backtests import CaviarBacktest, ChiSquared, backtest_value_at_risk, tail_of
from .estimation import FEWEST, Estimate, estimate
from .specifications import SpecificationName, specification_named


@dataclass(frozen=True)
class CaviarFit:
    quantile: float
    parameters: pd.Series
    std_errors: pd.Series  # NaN where the parameters are not identified
    objective: float  # the sum of check losses
    value_at_risk: pd.Series  # in sample; the quantile is −VaR in a lower tail and +VaR in an upper one
    hits: pd.Series
    dq_in: ChiSquared  # the in-sample Dynamic Quantile test: `statistic` and `p_value`
    forecast: float  # the VaR of the next observation
    _estimate: Estimate = field(repr=False)

    def predict(self, later: pd.Series | ArrayLike) -> pd.Series:
        """The one-step VaR of each observation that follows the sample, with the parameters held."""
        series = _checked(later)
        path = self._estimate.continued(tail_of(self.quantile)[0] * series.to_numpy())
        return pd.Series(path[:-1], index=series.index, name="value_at_risk")

    def backtest(self, later: pd.Series | ArrayLike) -> CaviarBacktest:
        """Out-of-sample tests on the observations that follow the sample."""
        return backtest_value_at_risk(_checked(later), self.predict(later), self.quantile)


@dataclass(frozen=True)
class ExpandingCaviarFit:
    quantile: float
    fits: dict[object, CaviarFit]  # by the date of each refit's last observation
    returns: pd.Series  # those after the first refit
    value_at_risk: pd.Series  # their one-step forecasts, each from the last refit before it

    @property
    def parameters(self) -> pd.DataFrame:
        return pd.DataFrame({date: fit.parameters for date, fit in self.fits.items()}).T

    def backtest(self) -> CaviarBacktest:
        """Tests of the forecasts as they would have been made at the time."""
        return backtest_value_at_risk(self.returns, self.value_at_risk, self.quantile)


class Caviar:
    """The conditional quantile of one series of returns or changes. Missing values are skipped.

    A quantile above 0.5 is an upper tail, fitted as the lower tail of the negated series.
    """

    def __init__(
        self,
        returns: pd.Series | ArrayLike,
        quantile: float = 0.05,
        specification: SpecificationName = "asymmetric_slope",
    ) -> None:
        self._returns, self._quantile = _checked(returns), quantile
        self._specification = specification_named(specification)
        sign, self._probability = tail_of(quantile)
        self._y = sign * self._returns.to_numpy()

    def fit(self) -> CaviarFit:
        """Minimise the check loss. The search is deterministic."""
        return self._fit(len(self._y))

    def fix(self, parameters: ArrayLike) -> CaviarFit:
        """The results at given parameters, such as published ones."""
        beta, names = np.array(parameters, dtype=float, ndmin=1), self._specification.parameters
        if beta.shape != (len(names),) or not np.isfinite(beta).all():
            raise OptionError(f"Give one finite number for each of {', '.join(names)}.")
        return self._fit(len(self._y), beta)

    def expanding(self, first: int = 250, step: Step = "month") -> ExpandingCaviarFit:
        """Refit on all the data so far at every `step`, once there are `first` observations."""
        if not FEWEST <= first <= len(self._y):
            raise OptionError(f"first = {first} must be from {FEWEST} to the number of observations, {len(self._y)}.")
        counts = window_ends(self._returns.index, first, step) + 1
        if len(counts) == 0:
            raise InputError(f"No month ends after the first {first} observations. Lower `first`.")
        fits = {self._returns.index[count - 1]: self._fit(count) for count in counts}
        forecasts = [
            fit._estimate.continued(self._y[count:following])[:-1]
            for fit, count, following in zip(fits.values(), counts, [*counts[1:], len(self._y)], strict=True)
        ]
        later = self._returns.iloc[counts[0] :]
        path = pd.Series(np.concatenate(forecasts), index=later.index, name="value_at_risk")
        return ExpandingCaviarFit(self._quantile, fits, later, path)

    def _fit(self, count: int, beta: np.ndarray | None = None) -> CaviarFit:
        with np.errstate(invalid="ignore"):
            found = estimate(self._y[:count], self._probability, self._specification, beta)
        if not np.isfinite(found.path).all():
            raise InputError("The value at risk is not finite at these parameters. Check their signs and order.")
        errors, dq_in = found.inference()
        names, index = pd.Index(self._specification.parameters), self._returns.index[:count]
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
        )


def _checked(returns: pd.Series | ArrayLike) -> pd.Series:
    if np.ndim(returns) not in (1, 2) or np.shape(returns)[1:] not in ((), (1,)):
        raise InputError(f"CAViaR takes one series, not shape {np.shape(returns)}. Select a column.")
    return checked_frame(pd.DataFrame(returns), "returns", least_columns=1).iloc[:, 0].dropna()
