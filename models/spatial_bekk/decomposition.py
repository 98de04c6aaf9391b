"""The constant, direct, indirect and mixed parts of the covariance (section 3.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import OptionError
from ..core.network import NetworkPath
from ..core.summary import Result, Summary
from ..names import PARTS
from .likelihood import Sample
from .parameters import Parameters

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

SPAN = 65  # a quarter of trading days
Portfolio: TypeAlias = Mapping[str, float] | pd.Series | None


def portfolio_weights(portfolio: Portfolio, names: pd.Index) -> pd.Series:
    """Weights that sum to one: equal by default, and zero for a series that is not named."""
    weights = pd.Series(1.0, index=names) if portfolio is None else pd.Series(portfolio, dtype=float)
    if len(unknown := weights.index.difference(names)):
        raise OptionError(f"The portfolio holds {unknown[0]!r}, which is not among {', '.join(map(str, names))}.")
    if not (np.isfinite(weights).all() and weights.sum() > 0):
        raise OptionError("The portfolio's weights must be finite numbers with a positive sum.")
    return weights.reindex(names, fill_value=0.0) / weights.sum()


@dataclass(frozen=True)
class CovarianceDecomposition(Result):
    """By day, from the second: the first day's covariance is given, and has no parts."""

    weights: pd.Series
    variances: pd.DataFrame  # columns (part, node)
    contributions: pd.DataFrame  # marginal spillover contributions (equation 15); columns (part, node)
    portfolio: pd.DataFrame  # equation 14; a column per part
    _sources: Floats = field(repr=False)  # (days, receiver, sender): each variance by where it came from

    @property
    def cumulative_variances(self) -> pd.DataFrame:
        """Percent of each node's variance over the sample (Table 3)."""
        sums = self._by_node(self.variances)
        return 100 * sums.div(sums.sum(axis=1), axis=0)

    @property
    def cumulative_contributions(self) -> pd.DataFrame:
        """Weighted contributions, in percent of the portfolio's variance over the sample (Table 4)."""
        sums = self._by_node(self.contributions).mul(self.weights, axis=0)
        return 100 * sums / sums.sum(axis=None)

    def network_share(self, span: int = SPAN) -> pd.Series:
        """The indirect and mixed parts, in percent of the portfolio's variance over the last `span` days."""
        sums = self._trailing(self.portfolio[list(PARTS)].to_numpy(), span)
        shares = 100 * sums[:, 2:].sum(axis=1) / sums.sum(axis=1)
        return pd.Series(shares, index=self.portfolio.index[span - 1 :], name="network_share")

    def spillovers(self, span: int = SPAN) -> NetworkPath:
        """Percent of the row's variance over the last `span` days that came through its claims on the column.

        Shares are signed. The diagonal holds the constant and direct parts, so each row sums to 100.
        """
        sums = self._trailing(self._sources, span)
        shares = 100 * sums / sums.sum(axis=2, keepdims=True)
        return NetworkPath(self.portfolio.index[span - 1 :], self.weights.index, shares)

    def summary(self) -> Summary:
        tables = {
            "Percent of each node's variance": self.cumulative_variances,
            "Percent of the portfolio's variance": self.cumulative_contributions,
        }
        return Summary("Parts of the covariance", {"Days": len(self.portfolio)}, tables)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        share = self.network_share(min(SPAN, len(self.portfolio)))
        return index_over_time(share.to_frame("through exposures"), "% of variance through exposures")

    def _by_node(self, daily: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({part: daily[part].sum() for part in PARTS})

    def _trailing(self, values: Floats, span: int) -> Floats:
        if not isinstance(span, int | np.integer) or not 1 <= span <= len(values):
            raise OptionError(f"span must be a whole number from 1 to {len(values)}, not {span!r}.")
        return np.asarray(np.lib.stride_tricks.sliding_window_view(values, span, axis=0).sum(axis=-1))


def decompose(
    parameters: Parameters, sample: Sample, covariances: Floats, dates: pd.Index, weights: pd.Series
) -> CovarianceDecomposition:
    """Table 1. Each of A and B is a diagonal D plus a network part N, and acts on yesterday's u u' or Σ."""
    shocks, n = sample.shocks[:-1], len(weights)
    pasts = (shocks[:, :, None] * shocks[:, None, :], covariances[:-1])
    parts, sources = np.zeros((len(PARTS), len(shocks), n, n)), np.zeros((len(shocks), n, n))
    parts[0] = parameters.constant
    for past, own, loadings in zip(pasts, parameters.coefficients[:, 0], parameters.loadings, strict=True):
        network = (loadings * sample.weights)[sample.quarter_of_day[1:]]
        through = network @ past
        mixed = through * own
        parts[1] += past * own * own[:, None]
        parts[2] += through @ network.swapaxes(1, 2)
        parts[3] += mixed + mixed.swapaxes(1, 2)
        # The diagonal of N X (N + 2D)' is the indirect and mixed parts; its j-th term is due to the claim on j.
        sources += network * (through + 2 * own[:, None] * past)
    variances, contributions = np.einsum("ptii->tpi", parts), (parts @ weights.to_numpy()).swapaxes(0, 1)
    sources[:, np.arange(n), np.arange(n)] = variances[:, :2].sum(axis=1)
    columns = pd.MultiIndex.from_product([PARTS, weights.index], names=["part", "node"])
    return CovarianceDecomposition(
        weights,
        pd.DataFrame(variances.reshape(len(shocks), -1), index=dates[1:], columns=columns),
        pd.DataFrame(contributions.reshape(len(shocks), -1), index=dates[1:], columns=columns),
        pd.DataFrame(contributions @ weights.to_numpy(), index=dates[1:], columns=list(PARTS)),
        sources,
    )
