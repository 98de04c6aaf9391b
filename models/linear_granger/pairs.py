"""The test of every ordered pair. Matrices are (..., receiver, sender), and NaN where a pair is not tested.

Both tests rest on one score: the receiver's residual times the sender's lags, each net of a constant and the receiver's
own lags. Without a link its terms have mean zero, so flipping their signs gives placebos without a refit.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.autoregression import lagged_design
from .settings import LinearGrangerSettings

_NOTHING = 1e-12  # a variance, of series whose own is 1


@dataclass(frozen=True)
class PairTests:
    values: Floats  # (rows, series), after any filter
    settings: LinearGrangerSettings

    @property
    def rows(self) -> int:
        return len(self.values) - self.settings.lags

    def scores(self, signs: Floats | None = None) -> Floats:
        """(draws, receiver, sender, lags), of unit variance. Each draw gives the days its row of `signs`."""
        lags = self.settings.lags
        k = self.values.shape[1]
        signs = np.ones((1, self.rows)) if signs is None else signs
        values = (self.values - self.values.mean(axis=0)) / self.values.std(axis=0)
        past = lagged_design(values, values[:, :0], lags)[:, 1:].reshape(self.rows, lags, k).transpose(2, 0, 1)
        scores = np.empty((len(signs), k, k, lags))
        for receiver in range(k):
            own = np.column_stack([np.ones(self.rows), past[receiver]])
            inverse = np.linalg.pinv(own)
            response = values[lags:, [receiver]]
            residual = response - own @ (inverse @ response)
            news = past - own @ (inverse @ past)
            terms = news * residual
            robust = self.settings.test == "robust"
            variance = terms.mT @ terms if robust else news.mT @ news * np.mean(residual**2)
            roots, axes = np.linalg.eigh(variance)
            roots[roots <= _NOTHING * self.rows] = np.nan  # its own lags, or a copy of them
            scores[:, receiver] = (signs @ terms @ axes / np.sqrt(roots)[:, None]).transpose(1, 0, 2)
        return scores

    def p_values(self, scores: Floats) -> Floats:
        from scipy.special import betaincc, chdtrc

        lags = self.settings.lags
        statistics = (scores**2).sum(axis=-1)
        if self.settings.test == "robust":
            return np.asarray(chdtrc(lags, statistics))
        # The statistic over the rows is the partial R², and its beta law is the F test's.
        return np.asarray(betaincc(lags / 2, (self.rows - 2 * lags - 1) / 2, np.minimum(statistics / self.rows, 1)))

    def links(self, p_values: Floats) -> Floats:
        """1 or 0. With `fdr`, each draw's pairs are one family for Benjamini and Hochberg's procedure."""
        from scipy.stats import false_discovery_control

        tested = np.isfinite(p_values[0])
        adjusted = p_values[:, tested]
        if self.settings.fdr and tested.sum() > 1:
            adjusted = false_discovery_control(adjusted, axis=1)
        links = np.full(p_values.shape, np.nan)
        links[:, tested] = adjusted <= self.settings.significance
        return links


def share_linked(links: Floats, axis: int | tuple[int, int]) -> Floats:
    """The share of the tested pairs that are links."""
    tested = np.isfinite(links).sum(axis=axis)
    return np.asarray(np.nansum(links, axis=axis) / np.where(tested > 0, tested, np.nan))
