"""P-values for regressions whose errors remember for a large part of the sample.

Newey-West and Driscoll-Kraay errors are then far too small, and their ratios far from normal. So the same ratios are
computed for simulated errors, which have the residuals' correlation across entities and at least their persistence.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats

SIMULATIONS = 999
_PILOT_DRAWS = 39
_CAUTION = 0.1  # the chance that the errors are more persistent than the simulated ones
_FEWEST_MEMORIES = 4
_BATCH_CELLS = 1 << 19


@dataclass(frozen=True)
class Design:
    """A regression on a grid of entities and dates. Cells that are not `seen` hold 0."""

    seen: Bools  # (entities, dates)
    terms: Floats  # (terms, entities, dates), less what the effects explain
    basis: Floats  # (columns, entities × dates): orthonormal, and spans the terms and the entity effects
    entity_effects: bool
    time_effects: bool
    lags: int

    @classmethod
    def of(cls, terms: Floats, seen: Bools, lags: int, *, entity_effects: bool, time_effects: bool) -> "Design":
        from scipy.linalg import orth

        flat = _within(terms, seen, time_effects).reshape(len(terms), -1)
        effects = np.zeros((0, seen.size))
        if entity_effects:
            dummies = _within(np.eye(len(seen))[:, :, None] * seen, seen, time_effects)
            effects = orth(dummies.reshape(len(seen), -1).T).T
        flat = flat - flat @ effects.T @ effects
        flat /= np.linalg.norm(flat, axis=1, keepdims=True)
        basis = np.vstack([effects, np.linalg.qr(flat.T).Q.T])
        return cls(seen, flat.reshape(terms.shape), basis, entity_effects, time_effects, lags)

    def residuals(self, responses: Floats) -> Floats:
        """Of (draws, entities, dates) responses."""
        flat = _within(responses, self.seen, self.time_effects).reshape(len(responses), -1)
        return np.asarray((flat - flat @ self.basis.T @ self.basis).reshape(responses.shape))

    def wald_statistics(self, responses: Floats) -> Floats:
        """(draws, terms + 1): each term's squared t ratio, then the statistic of them all."""
        terms = self.terms.reshape(len(self.terms), -1)
        inverse = np.linalg.inv(terms @ terms.T)
        slopes = (responses * self.seen).reshape(len(responses), -1) @ terms.T @ inverse
        scores = np.einsum("pet,det->dpt", self.terms, self.residuals(responses))
        # Bartlett's weights are the overlaps of moving sums.
        width = self.lags + 1
        running = np.pad(scores, ((0, 0), (0, 0), (width, self.lags))).cumsum(axis=2)
        moving = running[:, :, width:] - running[:, :, :-width]
        covariance = inverse @ (moving @ moving.mT / width) @ inverse
        each = slopes**2 / np.diagonal(covariance, axis1=1, axis2=2)
        joint = slopes[:, None] @ np.linalg.pinv(covariance, hermitian=True) @ slopes[:, :, None]
        return np.column_stack([each, joint[:, 0, 0]])


def simulated_p_values(design: Design, response: Floats, draws: int, seed: int) -> Floats:
    """For each term, then for all together. `response` is (entities, dates)."""
    from scipy.signal import lfilter

    random = np.random.default_rng(seed)
    residuals = design.residuals(response[None])
    found = float(_persistence(residuals, design.lags)[0])
    both_seen = design.seen[:, 1:] & design.seen[:, :-1]
    shocks = (residuals[0, :, 1:] - found * residuals[0, :, :-1]) * both_seen
    shocks /= np.sqrt(np.maximum(both_seen.sum(axis=1, keepdims=True), 1))
    vectors, sizes, _ = np.linalg.svd(shocks, full_matrices=False)
    root = vectors * sizes @ vectors.T

    def errors(persistence: float, count: int) -> Iterator[Floats]:
        batch = max(1, _BATCH_CELLS // response.size)
        for first in range(0, count, batch):
            noise = root @ random.standard_normal((min(batch, count - first), *response.shape))
            noise[:, :, 0] /= np.sqrt(max(1 - persistence**2, 1 / response.shape[1]))
            yield lfilter([1], [1, -persistence], noise)

    # Residuals understate the errors' persistence, and a pilot shows by how much they may.
    pilot = np.concatenate([_persistence(design.residuals(own), design.lags) for own in errors(found, _PILOT_DRAWS)])
    # A random walk has no mean, so a test of one must assume that the errors forget within the sample.
    most = 1 if design.entity_effects else max(found, 1 - _FEWEST_MEMORIES / response.shape[1])
    persistence = float(np.clip(2 * found - np.quantile(pilot, _CAUTION), found, most))
    simulated = np.concatenate([design.wald_statistics(own) for own in errors(persistence, draws)])
    reached = (simulated >= design.wald_statistics(response[None])).sum(axis=0)
    return np.asarray((1 + reached) / (1 + draws))


def _persistence(residuals: Floats, lags: int) -> Floats:
    """Each draw's AR(1) coefficient. Noise from date to date would hide slow swings, so a longer lag counts too."""
    squares = (residuals**2).sum(axis=(1, 2))
    roots = []
    for lag in {1, max(1, lags // 4)}:
        products = (residuals[:, :, lag:] * residuals[:, :, :-lag]).sum(axis=(1, 2))
        roots.append(np.maximum(products / squares, 0) ** (1 / lag))
    return np.asarray(np.max(roots, axis=0))


def _within(values: Floats, seen: Bools, time_effects: bool) -> Floats:
    values = values * seen
    if time_effects:
        values = values - values.sum(axis=-2, keepdims=True) / seen.sum(axis=0) * seen
    return values
