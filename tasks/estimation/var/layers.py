"""The model's results as rows."""

import numpy as np
import pandas as pd

from ....models.names import ABSOLUTE, IN_SAMPLE, OUT_OF_SAMPLE, SPECIFICATION
from ....models.var import MeanVarFit, RollingMeanVarFit, SpecificationChoice
from ..rows import Rows


def add_windows(rows: Rows, fit: RollingMeanVarFit) -> None:
    for layer, path in ((IN_SAMPLE, fit.in_sample), (OUT_OF_SAMPLE, fit.out_of_sample)):
        if path is not None:
            own = rows.at(layer=layer)
            own.add_networks(path.networks)
            own.at(layer=layer + ABSOLUTE).add_networks(path.absolute)
            own.add_measures("indices", {"mse": path.mse.mean(axis=1), "lagged": path.lagged}, date=path.mse.index)
            own.add_measures("nodes", {"mse": path.mse}, date=path.mse.index.to_numpy()[:, None], node=path.mse.columns)
            own.add("diagnostics", test="failed", date=path.failures.index, note=path.failures)
            own.add_exclusions(path.excluded)
    for layer, networks in fit.measures.items():
        rows.at(layer=layer).add_networks(networks)
    rows.add_frequency_bands(fit.bands)


def add_whole_sample(rows: Rows, fit: MeanVarFit) -> None:
    rows.add_networks(fit.network)
    rows.at(layer=IN_SAMPLE + ABSOLUTE).add_networks(fit.absolute)
    rows.add_measures("indices", {"mse": fit.mse.mean(), "lagged": fit.lagged})
    rows.add_table("nodes", fit.mse.to_frame())
    rows.add_table("estimates", fit.coefficients, std_error=fit.std_errors)
    rows.add_exclusions(fit.excluded)
    for layer, network in fit.measures.items():
        rows.at(layer=layer).add_networks(network)
    rows.add_frequency_bands(fit.bands)


def add_diagnostics(rows: Rows, table: pd.DataFrame) -> None:
    notes = np.full(len(table), None, dtype=object)
    notes[(table["test"] == "spectral_radius") & (table["statistic"] > 1)] = "explosive"
    notes[(table["test"] == "adf") & (table["p_value"] > 0.05)] = "a unit root is not rejected"
    notes[table["calibrated"] == 0] = "uncalibrated: it rejects too often where volatility clusters"
    notes[table["statistic"].isna()] = "not testable: too few observations, or too few that move"
    rows.add("diagnostics", note=notes, **dict(table[["date", "node", "test", "statistic", "p_value"]].items()))


def add_choice(rows: Rows, choice: SpecificationChoice) -> None:
    add_scores(rows, choice.scores)
    own = rows.at(layer=SPECIFICATION)
    tests = choice.exogenous_tests
    columns = dict(tests[["date", "node", "statistic", "p_value"]].items())
    own.add("diagnostics", test="wald_exogenous", note=tests["candidate"], **columns)
    own.add_exclusions(choice.excluded)


def add_scores(rows: Rows, table: pd.DataFrame) -> None:
    """`table` has a date, a candidate and a column per measure."""
    measures = dict(table.drop(columns=["date", "candidate"]).items())
    own = rows.at(layer=SPECIFICATION, level="candidate", date=table["date"], name=table["candidate"])
    own.add_measures("aggregates", measures)
