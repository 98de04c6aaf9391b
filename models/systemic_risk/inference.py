"""The floor and the bands of one window's headline: total SRISK, or without accounts the firms' mean MES."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.noise import NoiseFloor
from ..core.placebos import flipped_days, own_lags, resampled_days
from ..core.uncertainty import Uncertainty
from . import measures
from .accounts import Accounts
from .settings import SystemicRiskSettings

NULL = "no firm moves with the market"
COVERS = "the true value, at the volatility of these days and with the accounts taken as exact"
_BLOCK = 5
_BATCH_CELLS = 1 << 21


@dataclass(frozen=True)
class Sample:
    returns: Floats  # (days, firms)
    market: Floats
    names: pd.Index
    accounts: Accounts | None  # on the last day
    settings: SystemicRiskSettings

    def floor(self, draws: int, seed: int) -> NoiseFloor:
        """A leader is judged by copies in which every firm has the mean beta, so that size alone makes none."""
        random = np.random.default_rng(seed)
        beta = measures.betas(self.returns[None], self.market[None])[0]
        centred = (self.market - self.market.mean())[:, None]

        def placebos(kept: Floats, disturbed: Floats) -> Floats:
            fit = own_lags(disturbed, disturbed[:, :0], 1)

            def copies(count: int) -> tuple[Floats, Floats]:
                return kept + fit.rebuilt(flipped_days(fit.residuals, count, random)), np.tile(self.market, (count, 1))

            return self._drawn(copies, draws)

        unrelated = placebos(0 * centred, self.returns)
        alike = placebos(beta.mean() * centred, self.returns - beta * centred)
        return NoiseFloor(unrelated[:, 0], NULL, pd.DataFrame(alike[:, 1:], columns=self.names))

    def uncertainty(self, level: float, draws: int, seed: int) -> Uncertainty:
        """Percentiles over resamples of whole days in blocks."""
        random = np.random.default_rng(seed)

        def resamples(count: int) -> tuple[Floats, Floats]:
            days = resampled_days(len(self.market), count, random, _BLOCK)
            return self.returns[days], self.market[days]

        estimate = self._headline(self.returns[None], self.market[None])[0]
        drawn = self._drawn(resamples, draws)
        drawn = drawn[np.isfinite(drawn[:, 0])]
        bands = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        return Uncertainty._of(
            float(estimate[0]), pd.Series(estimate[1:], self.names), bands, drawn[:, 1:], level, COVERS
        )

    def _drawn(self, copies: Callable[[int], tuple[Floats, Floats]], draws: int) -> Floats:
        batch = max(1, _BATCH_CELLS // self.returns.size)
        return np.vstack([self._headline(*copies(min(batch, draws - first))) for first in range(0, draws, batch)])

    def _headline(self, returns: Floats, market: Floats) -> Floats:
        """(samples, 1 + firms), the system first."""
        if self.accounts is None:
            mes = measures.marginal_expected_shortfall(returns, market, self.settings.quantile)
            return np.column_stack([mes.mean(axis=1), mes])
        lrmes = measures.long_run_shortfall(measures.betas(returns, market), self.settings.market_fall)
        srisk = measures.capital_shortfall(lrmes, *self.accounts, self.settings.capital_ratio)
        return np.column_stack([measures.total_shortfall(srisk), srisk])
