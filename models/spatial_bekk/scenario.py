"""What one network would have done in a quarter."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.summary import Result, Summary
from ..names import SIGNIFICANCE

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class ExposureScenario(Result):
    """One network for a quarter, set against keeping the last one. Changes are in percent.

    The proxies and the constancy test need the quarter's data, and are NaN or empty without.

    Attributes
    ----------
    weights : pandas.DataFrame
        The row holds claims on the column.
    claims_change : pandas.DataFrame
        What the change of weights means for the claims held in the quarter, in their currency (Table 6).
    converged : bool
        Whether the search for the network did.
    forecast_change : float
        Of the portfolio's expected variance over the quarter.
    proxy : pandas.DataFrame
        The portfolio's squared shock by day (equation 21): as `realised`, and replayed under the `counterfactual`
        and the `baseline` networks.
    proxy_change : float
        Of the replayed proxy, summed over the quarter.
    refitted_proxy_change : float
        The same, under parameters refitted with the quarter's data.
    constancy_statistic, constancy_p_value : float
        The paper's Wald test (equation 22). It is uncalibrated: the replay comes from the model itself.
    forecast_band : tuple of float
        For the true `forecast_change`, from the parameters' uncertainty. For a network that was searched for, it
        allows for the search having exploited their errors.
    placebo_change, placebo_p_value : float
        For a network that was searched for: the median `forecast_change` of the same search when the countries'
        names on the claims are shuffled, and the share of those that promise as much.
    network_p_value : float
        Of `lr_network` in the fit before the quarter, against 19 copies without spillovers.
    correlation : pandas.DataFrame
        The mean over pairs of the product of their standardised shocks (Figure S.3), laid out like `proxy`.
    correlation_change : float
        Of its sum over the quarter.
    """

    weights: pd.DataFrame
    claims_change: pd.DataFrame
    converged: bool
    forecast_change: float
    proxy: pd.DataFrame
    proxy_change: float
    refitted_proxy_change: float
    constancy_statistic: float
    constancy_p_value: float
    forecast_band: tuple[float, float] = (np.nan, np.nan)
    placebo_change: float = np.nan
    placebo_p_value: float = np.nan
    network_p_value: float = np.nan
    correlation: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlation_change: float = np.nan

    @property
    def verdict(self) -> str:
        """A change is claimed only if `forecast_band` excludes zero, and the network passes its own test."""
        lower, upper = self.forecast_band
        if np.isnan(lower + upper):
            return "not tested"
        if lower == upper == 0:
            return "no change"
        if lower <= 0 <= upper or not self.network_p_value <= SIGNIFICANCE:
            return "within estimation noise"
        return "lowers the variance" if upper < 0 else "raises the variance"

    def summary(self) -> Summary:
        figures = {
            "Forecast change, %": self.forecast_change,
            "Its band, lower": self.forecast_band[0],
            "Its band, upper": self.forecast_band[1],
            "p-value of no spillovers": self.network_p_value,
            "With shuffled claims, %": self.placebo_change,
            "Share of those that promise as much": self.placebo_p_value,
            "Replayed change, %": self.proxy_change,
            "Replayed after a refit, %": self.refitted_proxy_change,
            "Replayed correlation, %": self.correlation_change,
        }
        facts = {"Verdict": self.verdict} | {name: value for name, value in figures.items() if not np.isnan(value)}
        warnings = [] if self.converged else ["The search for this network did not converge."]
        tables = {"Change in claims": self.claims_change, "Weights": self.weights}
        return Summary("Counterfactual exposures", facts, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import heat_map, lines

        if self.proxy.empty:
            return heat_map(self.claims_change, x_title="debtor", y_title="holder")
        return lines(self.proxy.cumsum(), "cumulated squared change", dashed=["realised"])
