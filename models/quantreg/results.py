"""What a quantile regression returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.summary import Result, Summary, over_time

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class QuantileFit(Result):
    """One exact quantile regression, from `fit_quantile`.

    Attributes
    ----------
    coefficients : numpy.ndarray
        One for each column of the design, and 0 for a dropped one.
    objective : float
        The weighted sum of check losses.
    basis : numpy.ndarray
        The rows that the fit passes through. Pass it as `start` to a similar problem.
    dropped : numpy.ndarray
        True for the columns that are combinations of earlier ones.
    pivots : int
        The simplex's steps.
    fell_back : bool
        Whether the simplex passed the problem on to HiGHS.
    """

    coefficients: Floats
    objective: float
    basis: Ints
    dropped: Bools
    pivots: int
    fell_back: bool

    def summary(self) -> Summary:
        facts = {"Check loss": self.objective, "Pivots": self.pivots, "Solver fallbacks": int(self.fell_back)}
        warnings = [
            f"Column {column} was left out (a combination of earlier ones)." for column in np.flatnonzero(self.dropped)
        ]
        return Summary("Quantile regression", facts, {"Coefficients": self._table()}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self._table(), "coefficient")

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame({"coefficient": self.coefficients}).rename(index="column {}".format)


@dataclass(frozen=True)
class RollingQuantileFit(Result):
    """Exact quantile regressions on rolling windows, from `rolling_quantile`.

    Attributes
    ----------
    coefficients : numpy.ndarray
        (windows, responses, columns), and 0 for a dropped column.
    objectives : numpy.ndarray
        (windows, responses): the sums of check losses.
    dropped : numpy.ndarray
        (windows, columns): true for the columns that are combinations of earlier ones.
    pivots : numpy.ndarray
        (windows, responses): the simplex's steps.
    fell_back : numpy.ndarray
        (windows, responses): true where the simplex passed the problem on to HiGHS.
    """

    coefficients: Floats
    objectives: Floats
    dropped: Bools
    pivots: Ints
    fell_back: Bools

    def summary(self) -> Summary:
        facts = {
            "Windows": len(self.objectives),
            "Pivots": int(self.pivots.sum()),
            "Solver fallbacks": int(self.fell_back.sum()),
        }
        warnings = [
            f"Column {column} was left out of {count:,} of the windows (a combination of earlier ones)."
            for column, count in enumerate(self.dropped.sum(axis=0))
            if count
        ]
        return Summary("Rolling quantile regression", facts, {"Coefficients": over_time(self._paths())}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import lines

        return lines(self._paths(), "coefficient", x_title="window")

    def _paths(self) -> pd.DataFrame:
        names = [
            f"response {response}, column {column}" for response, column in np.ndindex(self.coefficients.shape[1:])
        ]
        return pd.DataFrame(self.coefficients.reshape(len(self.coefficients), -1), columns=names)
