"""Bands around an estimate, and how firmly its top emitter leads."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ..names import SIGNIFICANCE
from .arrays import Floats
from .errors import OptionError
from .summary import Result, Summary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

LEVEL = 0.90
STABLE = 0.6  # the share of resamples that a top emitter must lead in
# What a band can be for.
TRUTH = "the true value"
ESTIMATE = "the value that this estimator gives on average, which its bias sets apart from the truth"


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise OptionError(f"level must be between 0 and 1, not {level!r}. Write 90% as 0.90.")
    return level


def top_shares(sent: Floats) -> Floats:
    """The share of (draws, nodes) in which each node sends most. Ties share it; an empty draw has no top."""
    sent = np.nan_to_num(sent, nan=-np.inf)
    leads = (sent == sent.max(axis=1, keepdims=True)) & (sent > 0)
    return np.asarray((leads / np.maximum(leads.sum(axis=1, keepdims=True), 1)).mean(axis=0))


def why_none_stands_out(top_share: float, p_value: float) -> str:
    """Why the top emitter may not be named, or "" if it may. `p_value` is the floor's `leader_p_value`."""
    if top_share < STABLE:
        return f"the largest leads in {top_share:.0%} of resamples"
    if np.isnan(p_value):
        return "there is no placebo to compare the largest with"
    if p_value > SIGNIFICANCE:
        return f"a placebo's largest sends as much (p = {p_value:.2f})"
    return ""


@dataclass(frozen=True)
class Uncertainty(Result):
    """Bands for the total and for what each node sends.

    Attributes
    ----------
    total : tuple of float
        The band's lower and upper ends.
    nodes : pandas.DataFrame
        By node: the estimate `to`, its band `to_lower` and `to_upper`, and `top_share`, the share of resamples in
        which it is the top emitter.
    estimate : float
        The total itself. A band that is corrected for bias need not be centred on it.
    level : float
        The bands' nominal coverage.
    draws : int
        The number of resamples.
    covers : str
        What the bands are for: the true value, or the estimator's own average where that is biased.
    """

    total: tuple[float, float]
    nodes: pd.DataFrame
    estimate: float
    level: float
    draws: int
    covers: str

    @classmethod
    def _of(cls, total: float, sent: pd.Series, bands: Floats, resampled: Floats, level: float, covers: str) -> Self:
        """`bands` is (2, 1 + nodes), the total first, and `resampled` is what each node sends in each draw."""
        nodes = {"to": sent, "to_lower": bands[0, 1:], "to_upper": bands[1, 1:], "top_share": top_shares(resampled)}
        ends = float(bands[0, 0]), float(bands[1, 0])
        return cls(ends, pd.DataFrame(nodes, index=sent.index), total, level, len(resampled), covers)

    def summary(self) -> Summary:
        facts = {"Total": self.estimate, "Lower": self.total[0], "Upper": self.total[1], "Resamples": self.draws}
        return Summary(f"{self.level:.0%} bands", facts | {"They are for": self.covers}, {"Sent, by node": self.nodes})

    def _figure(self) -> "Figure":
        from ..plotting.figures import senders_with_bands

        return senders_with_bands(self.nodes)
