"""Floors and bands for one date, from copies of the rows that the filter still remembers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.autoregression import lag_matrices
from ..core.decomposition import impact_matrix, variance_shares
from ..core.errors import InputError
from ..core.joint import joint_tables
from ..core.network import node_measures, total_index
from ..core.noise import NoiseFloor
from ..core.placebos import Recursion, flipped_cells, flipped_days, own_lags, recursion
from ..core.uncertainty import TRUTH, Uncertainty
from .discounted import States, discounted_filter, discounts
from .settings import TvpVarSettings

NULLS = {
    "any": "no series is linked to another, on the same day or later",
    "lagged": "no series moves another on a later day, though they may move together on the same day",
}
_FORGOTTEN = 0.005  # the weight below which a row is left out of the copies
_STRENGTHS = np.linspace(0, 1, 21)


def tables_of(states: States, settings: TvpVarSettings, measure: str | None = None) -> Floats:
    """The generalised tables, or those of one of the joint measures."""
    slopes = lag_matrices(states.coefficients, settings.lags)
    if measure is not None:
        return joint_tables(slopes, states.covariance, settings.horizon)[measure]
    return variance_shares(slopes, impact_matrix(states.covariance, "generalised"), settings.horizon)


@dataclass(frozen=True)
class Memory:
    """A date's series, on all the rows since the filter started on them."""

    data: pd.DataFrame
    settings: TvpVarSettings
    training: int
    measure: str | None

    def floors(self, draws: int, seed: int) -> dict[str, NoiseFloor]:
        """By null. Both judge a leader by the copies that keep same-day correlation, which alone can make one."""
        values, lags = self._recent, self.settings.lags
        random = np.random.default_rng(seed)
        unlinked = own_lags(values, values[:, :0], lags)
        tables = {}
        for null, flipped in (("any", flipped_cells), ("lagged", flipped_days)):
            tables[null] = self._refitted(unlinked.rebuilt(flipped(unlinked.residuals, draws, random)))
        sent = pd.DataFrame(node_measures(tables["lagged"])["to"], columns=self.data.columns)
        return {null: NoiseFloor(total_index(own), NULLS[null], sent) for null, own in tables.items()}

    def uncertainty(self, level: float, draws: int, seed: int) -> Uncertainty:
        """The estimate less its errors in a world like the true one.

        The fitted links are too strong by the estimator's bias. A first round of copies measures that bias, and a
        second takes the errors from a world whose links are weakened by as much.
        """
        random = np.random.default_rng(seed)
        fitted = self._last_state(self.data.to_numpy())
        estimate = _total_and_sent(tables_of(fitted, self.settings, self.measure))[0]
        shocks = self._independent_shocks(fitted)

        def resampled(world: States) -> Floats:
            residuals = flipped_cells(shocks, draws, random) @ _colouring(world.covariance[0])
            return _total_and_sent(self._refitted(self._recursion(world).rebuilt(residuals)))

        first_round = resampled(fitted)
        unbiased = 2 * estimate[0] - first_round[:, 0].mean()
        worlds = _weakened(fitted, self.settings.lags)
        truths = _total_and_sent(tables_of(worlds, self.settings, self.measure))
        nearest = int(np.argmin(np.abs(truths[:, 0] - unbiased)))
        errors = resampled(States(*(part[[nearest]] for part in worlds))) - truths[nearest]
        bands = estimate - np.quantile(errors, [(1 + level) / 2, (1 - level) / 2], axis=0, method="weibull")
        bands[:, 0] = np.minimum(bands[:, 0], 100)
        sent = pd.Series(estimate[1:], self.data.columns)
        return Uncertainty._of(float(estimate[0]), sent, np.maximum(bands, 0), first_round[:, 1:], level, TRUTH)

    @property
    def _recent(self) -> Floats:
        slowest = max(self.settings.kappa)
        remembered = len(self.data) if slowest == 1 else int(np.log(_FORGOTTEN) / np.log(slowest))
        return np.array(self.data.iloc[-max(remembered, self.training) :], order="C")

    def _last_state(self, values: Floats) -> States:
        kappa1, kappa2 = self.settings.kappa
        last = np.array([len(values) - 1])
        return discounted_filter(values, self.settings.lags, (kappa1, kappa2), self.training, last)

    def _recursion(self, world: States) -> Recursion:
        values = self._recent
        return recursion(values, values[:, :0], lag_matrices(world.coefficients, self.settings.lags)[0])

    def _refitted(self, copies: Floats) -> Floats:
        states = [self._last_state(copy) for copy in copies]
        tables = tables_of(States(*map(np.concatenate, zip(*states, strict=True))), self.settings, self.measure)
        if not np.isfinite(tables).all():
            raise InputError("Some fits to copies of the data overflow at this horizon. Use a shorter one.")
        return tables

    def _independent_shocks(self, fitted: States) -> Floats:
        residuals = self._recursion(fitted).residuals
        weights = discounts(self.settings.kappa[1], len(residuals))
        covariance = (weights * residuals.T) @ residuals / weights.sum()
        return np.asarray(residuals @ np.linalg.inv(_colouring(covariance)))


def _total_and_sent(tables: Floats) -> Floats:
    return np.column_stack([total_index(tables), node_measures(tables)["to"]])


def _colouring(covariance: Floats) -> Floats:
    """C with C'C = covariance. The correlations' symmetric root makes it free of units and of column order."""
    deviations = np.sqrt(np.diag(covariance))
    roots, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return np.asarray((vectors * np.sqrt(np.maximum(roots, 1e-12))) @ vectors.T * deviations)


def _weakened(fitted: States, lags: int) -> States:
    """The fitted VAR with all its links, lagged and same-day, multiplied by each of `_STRENGTHS`."""
    k = fitted.covariance.shape[1]
    own = np.eye(k, dtype=bool)
    own_regressors = np.hstack([np.ones((k, 1), dtype=bool), *[own] * lags])
    strengths = _STRENGTHS[:, None, None]
    coefficients = fitted.coefficients * np.where(own_regressors, 1, strengths)
    return States(coefficients, fitted.covariance * np.where(own, 1, strengths))
