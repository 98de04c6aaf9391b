"""Equation 13: a fixed-effects panel regression with a crisis interaction and Driscoll-Kraay errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, OptionError
from ..core.frames import checked_frame
from ..core.rank import independent_columns

CRISIS = "crisis"


@dataclass(frozen=True)
class PanelRegressionFit:
    coefficients: pd.DataFrame  # value, std_error and p_value by term
    covariance: pd.DataFrame
    fixed_effects: pd.Series  # by entity, in levels
    r_squared_within: float
    wald: tuple[float, float]  # the χ² statistic that all coefficients are zero, and its p-value
    observations: int
    lags: int
    dropped: list[str]  # terms that the effects and the earlier terms explain exactly


def panel_regression(
    response: pd.Series,
    covariates: pd.DataFrame,
    *,
    crisis: tuple[Any, Any] | None = None,
    lags: int | None = None,
    time_effects: bool = False,
) -> PanelRegressionFit:
    """Regress on covariates with entity effects. Both are indexed by (entity, date); incomplete rows are left out.

    `crisis` gives a period's first and last dates, and adds its dummy and the dummy's product with each
    covariate. `lags` is the errors' Bartlett bandwidth; the default is plm's, the fourth root of the dates.
    """
    from linearmodels.panel import PanelOLS

    if response.index.nlevels != 2 or covariates.index.nlevels != 2:
        raise InputError("response and covariates need an index of two levels: the entity, then the date.")
    if lags is not None and lags < 0:
        raise OptionError(f"lags must be 0 or more, not {lags}.")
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
    left, kept = left.reindex(terms.index), terms.loc[:, keep]
    model = PanelOLS(left, kept, entity_effects=True, time_effects=time_effects, check_rank=False)
    # plm applies no small-sample factor.
    fit = model.fit(cov_type="kernel", bandwidth=lags, debiased=False, auto_df=False, count_effects=False)
    table = pd.DataFrame({"value": fit.params, "std_error": fit.std_errors, "p_value": fit.pvalues})
    wald = fit.f_statistic_robust
    return PanelRegressionFit(
        coefficients=table,
        covariance=fit.cov,
        fixed_effects=(left - kept @ fit.params).groupby(level=0).mean().rename("fixed_effect"),
        r_squared_within=float(fit.rsquared),
        wald=(float(wald.stat), float(wald.pval)),
        observations=len(left),
        lags=lags,
        dropped=list(terms.columns[~keep]),
    )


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
