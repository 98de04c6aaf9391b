"""Equation 13: a fixed-effects panel regression with a crisis interaction and Driscoll-Kraay errors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.noise import check_draws
from ..core.rank import independent_columns
from ..core.summary import Result, Summary
from .persistence import SIMULATIONS, Design, simulated_p_values

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

CRISIS = "crisis"


@dataclass(frozen=True)
class PanelRegressionFit(Result):
    """A panel regression with entity effects (Buse and Schienle, equation 13).

    Attributes
    ----------
    coefficients : pandas.DataFrame
        `value`, `std_error` and `p_value` by term. Judge a term by its p-value, which allows for persistence:
        on overlapping windows, Driscoll and Kraay's standard errors are too small.
    covariance : pandas.DataFrame
        Driscoll and Kraay's, of the coefficients.
    fixed_effects : pandas.Series
        By entity, in levels.
    r_squared_within : float
        The share of the variance within entities that the terms explain. Unrelated smooth series give a high one.
    wald : tuple of float
        The statistic for all coefficients being zero, and its p-value, which is simulated like the terms'.
    observations : int
        The number of complete rows.
    lags : int
        The errors' Bartlett bandwidth.
    dropped : list of str
        The terms that the effects and the earlier terms explain exactly.
    """

    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    fixed_effects: pd.Series
    r_squared_within: float
    wald: tuple[float, float]
    observations: int
    lags: int
    dropped: list[str]

    def summary(self) -> Summary:
        facts = {
            "Observations": self.observations,
            "Driscoll-Kraay lags": self.lags,
            "Within R²": self.r_squared_within,
            "Wald statistic": self.wald[0],
            "Its p-value": self.wald[1],
            "P-values": "from simulated errors as persistent as the residuals, and not from std_error alone",
        }
        tables = {"Coefficients": self.coefficients, "Fixed effects": self.fixed_effects.to_frame()}
        warnings = [
            f"The term '{term}' is left out: the fixed effects and other terms explain it." for term in self.dropped
        ]
        return Summary("Panel regression", facts, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.coefficients[["value"]], "coefficient")


def panel_regression(
    response: pd.Series,
    covariates: pd.DataFrame,
    *,
    crisis: tuple[Any, Any] | None = None,
    lags: int | None = None,
    time_effects: bool = False,
    draws: int = SIMULATIONS,
    seed: int = 0,
) -> PanelRegressionFit:
    """Regress a panel on covariates, with entity effects and Driscoll-Kraay errors.

    Parameters
    ----------
    response : pandas.Series
        Indexed by (entity, date).
    covariates : pandas.DataFrame
        Indexed likewise. Incomplete rows are left out.
    crisis : tuple of two dates, optional
        A period's first and last dates. It adds a dummy, and the dummy's product with each covariate.
    lags : int, optional
        The errors' Bartlett bandwidth. The default is that of R's plm, the fourth root of the number of dates.
        For measures from overlapping windows, give the number that overlap.
    time_effects : bool
        Also give each date an effect.
    draws : int
        The number of simulated panels of errors behind the p-values.
    seed : int
        Of their random numbers.

    Returns
    -------
    PanelRegressionFit
        The coefficients with their p-values, the fixed effects and the Wald test.

    References
    ----------
    Buse and Schienle, "Measuring Connectedness of Euro Area Sovereign Risk", equation 13.
    """
    from linearmodels.panel import PanelOLS

    if response.index.nlevels != 2 or covariates.index.nlevels != 2:
        raise InputError("response and covariates need an index of two levels: the entity, then the date.")
    if lags is not None and lags < 0:
        raise OptionError(f"lags must be 0 or more, not {lags}.")
    check_draws(draws)
    left = checked_frame(response, "response", least_columns=1).iloc[:, 0].dropna().sort_index()
    terms = checked_frame(covariates, "covariates", least_columns=0).reindex(left.index).dropna().rename(columns=str)
    if crisis is not None:
        terms = _with_interactions(terms, crisis)
    dates = terms.index.get_level_values(1).nunique()
    if dates < terms.shape[1] + 2:
        raise InputError(
            f"Only {dates} dates have the response and every covariate, too few for {terms.shape[1]} terms. "
            "Check that the covariates cover the same dates and entities."
        )
    keep = _identified(terms, time_effects)
    if not keep.any():
        raise InputError("No covariate varies once the fixed effects are taken out. Add one that does.")
    lags = min(int(dates**0.25) if lags is None else lags, dates - 1)
    left = left.reindex(terms.index)
    kept = terms.loc[:, keep]
    if left.groupby(level=0).nunique().max() == 1:
        raise InputError("The response never changes within an entity, so there is nothing to explain.")
    model = PanelOLS(left, kept, entity_effects=True, time_effects=time_effects, check_rank=False)
    # plm applies no small-sample factor.
    fit = model.fit(cov_type="kernel", bandwidth=lags, debiased=False, auto_df=False, count_effects=False)
    p_values = _p_values(left, kept, lags, time_effects, draws, seed)
    table = pd.DataFrame({"value": fit.params, "std_error": fit.std_errors, "p_value": p_values[:-1]})
    return PanelRegressionFit(
        coefficients=table,
        covariance=fit.cov,
        fixed_effects=(left - kept @ fit.params).groupby(level=0).mean().rename("fixed_effect"),
        r_squared_within=float(fit.rsquared),
        wald=(float(fit.f_statistic_robust.stat), float(p_values[-1])),
        observations=len(left),
        lags=lags,
        dropped=list(terms.columns[~keep]),
    )


def _p_values(
    response: pd.Series, terms: pd.DataFrame, lags: int, time_effects: bool, draws: int, seed: int
) -> np.ndarray:
    grid = response.unstack(1).sort_index(axis=1)
    # An entity gets its random numbers by its variance, so that its name changes no p-value.
    grid = grid.loc[grid.var(axis=1).sort_values(kind="stable").index]
    values = np.array([terms[name].unstack(1).reindex_like(grid).fillna(0) for name in terms])
    design = Design.of(values, grid.notna().to_numpy(), lags, entity_effects=True, time_effects=time_effects)
    return simulated_p_values(design, grid.fillna(0).to_numpy(), draws, seed)


def _with_interactions(terms: pd.DataFrame, crisis: tuple[Any, Any]) -> pd.DataFrame:
    if CRISIS in terms:
        raise OptionError(f"A covariate is named '{CRISIS}', as the crisis dummy is. Rename it.")
    dates = terms.index.get_level_values(1)
    first, last = map(pd.Timestamp, crisis) if isinstance(dates, pd.DatetimeIndex) else crisis
    if first > last:
        raise OptionError(f"The crisis starts ({first}) after it ends ({last}). Swap the dates.")
    dummy = pd.Series((dates >= first) & (dates <= last), index=terms.index, name=CRISIS, dtype=float)
    return pd.concat([terms, dummy, terms.mul(dummy, axis=0).add_prefix(f"{CRISIS} × ")], axis=1)


def _identified(terms: pd.DataFrame, time_effects: bool) -> np.ndarray:
    entities = pd.get_dummies(terms.index.get_level_values(0), dtype=float).set_axis(terms.index)
    within = pd.concat([entities, terms], axis=1, ignore_index=True)
    if time_effects:
        within -= within.groupby(level=1).transform("mean")
    values = within.to_numpy()
    # Demeaning leaves rounding error, which must not count as a column of its own.
    varies = np.linalg.norm(values, axis=0) > 1e-9 * np.linalg.norm(np.column_stack([entities, terms]), axis=0)
    return independent_columns(values * varies)[entities.shape[1] :]
