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
from .likelihood import Likelihood, Sample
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


def check_span(span: int, days: int) -> None:
    if not isinstance(span, int | np.integer) or not 1 <= span <= days:
        raise OptionError(f"span must be a whole number from 1 to {days}, not {span!r}.")


@dataclass(frozen=True)
class CovarianceDecomposition(Result):
    """The constant, direct, indirect and mixed parts of each day's covariance, from the second day on.

    Attributes
    ----------
    weights : pandas.Series
        The portfolio.
    variances : pandas.DataFrame
        Each node's variance by day, with columns (part, node).
    contributions : pandas.DataFrame
        Marginal spillover contributions (equation 15), laid out alike. They credit the node that receives.
    portfolio : pandas.DataFrame
        The portfolio's variance by day (equation 14), with a column per part.
    by_source : pandas.DataFrame
        That variance, credited to the node whose shock or variance of the day before caused it. It is laid out like
        `variances`, and each part sums over the nodes to that of `portfolio`.
    """

    weights: pd.Series
    variances: pd.DataFrame
    contributions: pd.DataFrame
    portfolio: pd.DataFrame
    _sources: Floats = field(repr=False)  # (days, receiver, sender): each variance by where it came from
    by_source: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def cumulative_variances(self) -> pd.DataFrame:
        """Percent of each node's variance over the sample (Table 3)."""
        sums = self._by_node(self.variances)
        return 100 * sums.div(sums.sum(axis=1), axis=0)

    @property
    def cumulative_contributions(self) -> pd.DataFrame:
        """Weighted contributions, in percent of the portfolio's variance over the sample."""
        sums = self._by_node(self.contributions).mul(self.weights, axis=0)
        return 100 * sums / sums.sum(axis=None)

    @property
    def cumulative_by_source(self) -> pd.DataFrame:
        """Percent of the portfolio's variance over the sample that each node caused (Table 4)."""
        sums = self._by_node(self.by_source)
        return 100 * sums / sums.sum(axis=None)

    def network_share(self, span: int = SPAN) -> pd.Series:
        """The indirect and mixed parts, in percent of the portfolio's variance.

        Parameters
        ----------
        span : int
            The trailing days over which both are summed.

        Returns
        -------
        pandas.Series
            By date. Below zero, exposures diversify.
        """
        sums = self._trailing(self.portfolio[list(PARTS)].to_numpy(), span)
        shares = 100 * sums[:, 2:].sum(axis=1) / sums.sum(axis=1)
        return pd.Series(shares, index=self.portfolio.index[span - 1 :], name="network_share")

    def spillovers(self, span: int = SPAN) -> NetworkPath:
        """Percent of the row's variance that came through its claims on the column.

        Parameters
        ----------
        span : int
            The trailing days over which variances are summed.

        Returns
        -------
        NetworkPath
            Shares are signed. The diagonal holds the constant and direct parts, so each row sums to 100.
        """
        sums = self._trailing(self._sources, span)
        shares = 100 * sums / sums.sum(axis=2, keepdims=True)
        return NetworkPath(self.portfolio.index[span - 1 :], self.weights.index, shares)

    def summary(self) -> Summary:
        tables = {
            "Percent of each node's variance": self.cumulative_variances,
            "Percent of the portfolio's variance, by receiver": self.cumulative_contributions,
            "Percent of the portfolio's variance, by source": self.cumulative_by_source,
        }
        return Summary("Parts of the covariance", {"Days": len(self.portfolio)}, tables)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        share = self.network_share(min(SPAN, len(self.portfolio)))
        return index_over_time(share.to_frame("through exposures"), "% of variance through exposures")

    def _by_node(self, daily: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({part: daily[part].sum() for part in PARTS})

    def _trailing(self, values: Floats, span: int) -> Floats:
        check_span(span, len(values))
        return np.asarray(np.lib.stride_tricks.sliding_window_view(values, span, axis=0).sum(axis=-1))


class Parts:
    """Table 1. Each of A and B is a diagonal D plus a network part N, and acts on yesterday's uu' or Σ.

    `covariances` are those of the sample's last days, and the parts those of all but the first of them.
    """

    def __init__(self, parameters: Parameters, sample: Sample, covariances: Floats) -> None:
        days = len(covariances) - 1
        shocks = sample.shocks[-days - 1 : -1]
        self._constant = parameters.constant
        # The first axis of these is ARCH or GARCH, and the second is the day.
        self._past = np.stack([shocks[:, :, None] * shocks[:, None, :], covariances[:-1]])
        self._own = parameters.coefficients[:, 0, None, :]
        self._network = parameters.loadings[:, None] * sample.weights[sample.quarter_of_day[-days:]]
        self._variances = np.einsum("tii->ti", covariances[1:])

    def matrices(self) -> Floats:
        """(days, part, n, n)."""
        through = self._network @ self._past
        direct = self._past * self._own[..., None] * self._own[..., None, :]
        indirect = through @ self._network.swapaxes(-1, -2)
        half_mixed = through * self._own[..., None, :]
        varying = [part.sum(axis=0) for part in (direct, indirect, half_mixed + half_mixed.swapaxes(-1, -2))]
        return np.stack([np.broadcast_to(self._constant, varying[0].shape), *varying], axis=1)

    def senders(self) -> Floats:
        """Each variance by where it came from, as (days, receiver, sender)."""
        # The diagonal of N X (N + 2D)' is the indirect and mixed parts; its j-th term is due to the claim on j.
        reached = self._network @ self._past + 2 * self._own[..., None] * self._past
        sent: Floats = (self._network * reached).sum(axis=0)
        np.einsum("tii->ti", sent)[:] = self._variances - sent.sum(axis=2)
        return sent

    def by_source(self, portfolio: Floats) -> Floats:
        """(days, part, node). Of the terms (A'z)[i] X[i, j] (A'z)[j], half of each pair goes to i and half to j."""
        kept = self._own * portfolio
        passed = portfolio @ self._network
        with_kept = np.matvec(self._past, kept)
        with_passed = np.matvec(self._past, passed)
        terms = kept * with_kept, passed * with_passed, kept * with_passed + passed * with_kept
        varying = [term.sum(axis=0) for term in terms]
        constant = portfolio * (self._constant @ portfolio)
        return np.stack([np.broadcast_to(constant, varying[0].shape), *varying], axis=1)


def decompose(parts: Parts, dates: pd.Index, weights: pd.Series) -> CovarianceDecomposition:
    columns = pd.MultiIndex.from_product([PARTS, weights.index], names=["part", "node"])

    def by_day(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.reshape(len(dates), -1), dates, columns)

    matrices = parts.matrices()
    portfolio = weights.to_numpy()
    contributions = matrices @ portfolio
    return CovarianceDecomposition(
        weights=weights,
        variances=by_day(np.einsum("tpii->tpi", matrices)),
        contributions=by_day(contributions),
        portfolio=pd.DataFrame(contributions @ portfolio, dates, list(PARTS)),
        _sources=parts.senders(),
        by_source=by_day(parts.by_source(portfolio)),
    )


def latest_spillovers(likelihood: Likelihood, parameters: Parameters, portfolio: Floats, span: int) -> Floats:
    """The last day's `network_share`, followed by each node's `to`."""
    parts = Parts(parameters, likelihood.sample, likelihood.covariances(parameters, first=-span - 1))
    totals = parts.by_source(portfolio).sum(axis=(0, 2))
    senders = parts.senders().sum(axis=0)
    shares = senders / senders.sum(axis=1, keepdims=True)
    return np.asarray(100 * np.append(totals[2:].sum() / totals.sum(), shares.sum(axis=0) - np.diag(shares)))
