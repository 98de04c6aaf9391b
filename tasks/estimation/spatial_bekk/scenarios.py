"""A quarter's counterfactuals as rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.names import CHANGE_LAYER, CHANGES, SCENARIO_LAYER
from ....models.spatial_bekk import CounterfactualQuarter, ExposureScenario
from ....models.spatial_bekk.claims import quarter_name
from ...config.models.spatial_bekk import Scenario, WhatIf
from ...errors import ConfigError
from ..rows import Rows
from .reading import node_named

Changes = dict[str, pd.DataFrame]  # the arguments of `what_if`
_NO_SAMPLING_TEST = "uncalibrated: chi-squared, on a replay that comes from the model itself"


def changes_of(name: str, what_if: WhatIf, members: pd.DataFrame) -> Changes:
    option = f"what_if.{name}"
    tables = {how: pd.DataFrame(np.nan, members.index, members.index) for how in WhatIf.model_fields}
    for how, cells in what_if.model_dump().items():
        for holder, row in cells.items():
            for debtor, number in row.items():
                cell = node_named(holder, members, option), node_named(debtor, members, option)
                if cell[0] == cell[1] and number:
                    raise ConfigError(f"{option} gives {holder} an exposure to itself. Remove it.")
                if any(pd.notna(table.at[cell]) for table in tables.values()):
                    raise ConfigError(f"{option} sets the claims of {holder} on {debtor} twice. Keep one.")
                tables[how].at[cell] = number
    return {how: table.dropna(how="all").dropna(how="all", axis=1) for how, table in tables.items()}


def add_counterfactuals(
    rows: Rows, quarter: CounterfactualQuarter, built_in: list[Scenario], what_ifs: dict[str, Changes]
) -> Iterator[str]:
    """Adds the rows, dated by the last day that the fit saw, and yields warnings."""
    rows = rows.at(date=quarter.fit.dates[-1])
    label = quarter_name(quarter.quarter)
    if quarter.fit.stationarity.verdict == "refuted":
        yield f"The fit behind the counterfactuals for {label} is explosive over the observed networks."
    for name in (*dict.fromkeys(built_in), *what_ifs):
        try:
            if name in what_ifs:
                scenario = quarter.what_if(**what_ifs[name])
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


def _add_scenario(rows: Rows, name: str, scenario: ExposureScenario, date: pd.DatetimeIndex) -> None:
    names = scenario.weights.index
    between = np.where(np.eye(len(names)), np.nan, 1)[None]
    rows.add_edges(date, names, scenario.weights.to_numpy() * between)
    rows.at(layer=CHANGE_LAYER + name).add_edges(date, names, scenario.claims_change.to_numpy() * between)
    measures = (*CHANGES, "correlation_change", "placebo_change", "placebo_p_value")
    rows.add_measures("indices", {measure: getattr(scenario, measure) for measure in measures})
    lower, upper = scenario.forecast_band
    rows.add_measures("indices", {"forecast_change_lower": lower, "forecast_change_upper": upper})
    rows.add("diagnostics", test="verdict", note=scenario.verdict)
    if scenario.proxy.empty:
        return
    for measure, paths in (("proxy", scenario.proxy), ("correlation", scenario.correlation)):
        daily = paths.add_suffix(f"_{measure}").rename(columns={f"counterfactual_{measure}": measure})
        rows.add_measures("indices", dict(daily.items()), date=paths.index)
    statistic = scenario.constancy_statistic
    note = "no test: a refit did not converge, or is flat" if np.isnan(statistic) else _NO_SAMPLING_TEST
    rows.add(
        "diagnostics", test="parameter_constancy", statistic=statistic, p_value=scenario.constancy_p_value, note=note
    )
