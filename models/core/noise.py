"""A noise floor: what an index is in data that lack the links it measures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .arrays import Floats
from .errors import OptionError
from .summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DRAWS = 59  # the 95th percentile is then exactly the 57th smallest draw
FEWEST_DRAWS = 19


def check_draws(draws: int) -> None:
    if draws < FEWEST_DRAWS:
        raise OptionError(f"A 95th percentile needs at least {FEWEST_DRAWS} draws, not {draws}.")


@dataclass(frozen=True)
class NoiseFloor(Result):
    """The total index under no spillovers. An index below `p95` cannot be told from estimation noise.

    Attributes
    ----------
    draws : numpy.ndarray
        The total of each placebo copy of the data.
    null : str
        What is true of the placebo copies, in words. Passing the floor is evidence against this, and no more.
    sent : pandas.DataFrame, optional
        What each node sends in copies in which none leads: a row per draw and a column per node.
    """

    draws: Floats
    null: str = ""
    sent: pd.DataFrame | None = None

    @property
    def p95(self) -> float:
        """The floor: the 95th percentile of the draws."""
        return float(np.quantile(self.draws, 0.95, method="weibull"))

    @property
    def median(self) -> float:
        """The total that noise typically gives."""
        return float(np.median(self.draws))

    def p_value(self, total: float) -> float:
        """The chance that noise alone gives an index this high.

        Parameters
        ----------
        total : float
            The index of the real data.

        Returns
        -------
        float
            The share of draws that reach it, the real data counted as one.
        """
        return float((1 + np.sum(self.draws >= total)) / (1 + len(self.draws)))

    def leader_p_value(self, sent: float) -> float:
        """The chance that noise alone makes some node send this much.

        Parameters
        ----------
        sent : float
            What a node of the real data sends, such as the top emitter.

        Returns
        -------
        float
            The share of draws whose own top emitter reaches it. NaN if the draws are not known by node.
        """
        return np.nan if self.sent is None else NoiseFloor(self.sent.max(axis=1).to_numpy()).p_value(sent)

    def summary(self) -> Summary:
        facts = {"Floor (95th percentile)": self.p95, "Median": self.median, "Draws": len(self.draws)}
        return Summary("Noise floor", {"Null": self.null, **facts} if self.null else facts)

    def _figure(self) -> "Figure":
        from ..plotting.figures import distribution

        return distribution(self.draws, "total")
