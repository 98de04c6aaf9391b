"""A quarter's counterfactuals as rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.names import CHANGE_LAYER, CHANGES, SCENARIO_LAYER
from ....models.spatial_bekk import CounterfactualQuarter, ExposureScenario
from ....models.spatial_bekk.exposures import quarter_name
from ...config.models.spatial_bekk import Scenario, WhatIf
from ...errors import ConfigError
from ..rows import Rows
from .reading import node_named

Change = tuple[str, str, str, float]  # how, holder, debtor and the number


def changes_of(name: str, what_if: WhatIf, members: pd.DataFrame) -> list[Change]:
    changes: list[Change] = []
    option = f"what_if.{name}"
    for how, cells in what_if.model_dump().items():
        for holder, row in cells.items():
            for debtor, number in row.items():
                cell = node_named(holder, members, option), node_named(debtor, members, option)
                if cell[0] == cell[1] and number:
                    raise ConfigError(f"{option} gives {holder} an exposure to itself. Remove it.")
                if any(change[1:3] == cell for change in changes):
                    raise ConfigError(f"{option} sets the claims of {holder} on {debtor} twice. Keep one.")
                changes.append((how, *cell, number))
    return changes


def add_counterfactuals(
    rows: Rows, quarter: CounterfactualQuarter, built_in: list[Scenario], what_ifs: dict[str, list[Change]]
) -> Iterator[str]:
    """Adds the rows, dated by the last day that the fit saw, and yields warnings."""
    rows, label = rows.at(date=quarter.fit.dates[-1]), quarter_name(quarter.quarter)
    if quarter.fit.stationarity.verdict == "refuted":
        yield f"The fit behind the counterfactuals for {label} is not stationary."
    for name in (*dict.fromkeys(built_in), *what_ifs):
        try:
            if name in what_ifs:
                scenario = quarter.what_if(_weights(quarter, what_ifs[name]))
            else:
                scenario = quarter.zeroed() if name == "zeroed" else quarter.optimal(name)  # type: ignore[arg-type]
        except InputError as error:
            yield f"There is no counterfactual '{name}' for {label}. {error}"
            continue
        own = rows.at(layer=SCENARIO_LAYER + name)
        own.add("diagnostics", test="converged", statistic=float(scenario.converged), note=label)
        if scenario.converged:
            _add_scenario(own, name, scenario, quarter.fit.dates[-1:])
        else:
            yield f"There is no counterfactual '{name}' for {label}. The search for it did not converge."


def _weights(quarter: CounterfactualQuarter, changes: list[Change]) -> pd.DataFrame:
    weights = quarter.baseline.copy()
    for how, holder, debtor, number in changes:
        if excluded := {holder, debtor} - set(weights.index):
            raise InputError(f"{min(excluded)} was left out of the fit.")
        if how == "claims" and number and not quarter.scales[holder]:
            raise InputError(f"{holder} has no claims to normalise by. Give weights instead.")
        units = {"weights": 1, "claims": 1 / (quarter.scales[holder] or 1), "multiply": weights.at[holder, debtor]}
        weights.at[holder, debtor] = number * units[how]
    return weights


def _add_scenario(rows: Rows, name: str, scenario: ExposureScenario, date: pd.DatetimeIndex) -> None:
    names, proxy = scenario.weights.index, scenario.proxy
    between = np.where(np.eye(len(names)), np.nan, 1)[None]
    rows.add_edges(date, names, scenario.weights.to_numpy() * between)
    rows.at(layer=CHANGE_LAYER + name).add_edges(date, names, scenario.claims_change.to_numpy() * between)
    rows.add_measures("indices", {measure: getattr(scenario, measure) for measure in CHANGES})
    if len(proxy):
        daily = {"proxy": proxy["counterfactual"], "realised_proxy": proxy["realised"]}
        rows.add_measures("indices", daily, date=proxy.index)
        statistic, p_value = scenario.constancy_statistic, scenario.constancy_p_value
        note = "no test: a refit did not converge, or is flat" if np.isnan(statistic) else None
        rows.add("diagnostics", test="parameter_constancy", statistic=statistic, p_value=p_value, note=note)
