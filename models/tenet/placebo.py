"""The noise floor: TENET on copies of a window in which the firms share the market, and nothing else."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.noise import FEWEST_DRAWS, NoiseFloor
from ..core.placebos import dealing_ranks
from .method import Recipe
from .network import TailNetwork, emitted
from .window import Window

NULL = "the firms move together only through the market, each by its own loading"
FEWEST_COPIES = 4
_FITS = 100  # of single firms, which a small network makes up with more copies
_RECOMBINATIONS = 399
_BALANCING_ROUNDS = 3
_TINY = 1e-12


def fewest_copies(recipe: Recipe) -> int:
    """A few screened copies hold too few links to recombine, and are cheap."""
    return FEWEST_DRAWS if recipe == "screened" else FEWEST_COPIES


def default_copies(firms: int, recipe: Recipe) -> int:
    return min(max(fewest_copies(recipe), math.ceil(_FITS / firms)), FEWEST_DRAWS)


def floors(window: Window, quantile: float, copies: int, seed: int) -> list[NoiseFloor]:
    """A floor for each layer."""
    random = np.random.default_rng(seed)
    returns = window.returns.to_numpy()
    placebos = (window.with_returns(market_copy(returns, random)) for _ in range(copies))
    fitted = [own.networks(quantile, links_only=True) for own in placebos]
    return [floor_of(layer, _ranks(returns.std(axis=0)), random) for layer in zip(*fitted, strict=True)]


def market_copy(returns: Floats, random: np.random.Generator) -> Floats:
    """The market stays, with each firm's mean, loading and stale quotes. What the market leaves is shuffled."""
    spread = returns.std(axis=0)
    standard = (returns - returns.mean(axis=0)) / spread
    market = standard.mean(axis=1)
    fresh = returns != 0
    loadings, left = _regressed(standard, market, fresh)
    lengths = np.linalg.norm(left, axis=0)

    moved = _shuffled(left, fresh, dealing_ranks(standard), random)
    # The real residuals cancel over the firms, and are orthogonal to the market. Without the same constraints
    # a copy would have a stronger market than the data, and noisier loadings.
    for _ in range(_BALANCING_ROUNDS):
        moved -= np.outer((moved - left).mean(axis=1), loadings)
        _, moved = _regressed(moved, market, fresh)
        moved *= lengths / np.maximum(np.linalg.norm(moved, axis=0), _TINY)
    return np.asarray(returns + (moved - left) * spread)


def _regressed(values: Floats, market: Floats, fresh: Bools) -> tuple[Floats, Floats]:
    """Each column's slope on the market and its residuals, over its fresh rows. The other residuals are zero."""
    counts = fresh.sum(axis=0)
    x = fresh * (market[:, None] - market @ fresh / counts)
    y = fresh * (values - (fresh * values).sum(axis=0) / counts)
    variation = (x**2).sum(axis=0)
    slopes = (x * y).sum(axis=0) / np.where(variation > _TINY, variation, np.inf)
    return slopes, y - x * slopes


def _shuffled(residuals: Floats, fresh: Bools, order: Ints, random: np.random.Generator) -> Floats:
    """Each firm's own residuals on other dates, with the large ones drawn to the dates when all firms' were large.

    A circular shift keeps each firm's autocorrelation. Matching by rank then gives it back its exact skew and tails.
    """
    rows, firms = residuals.shape
    relative = np.abs(residuals) / np.maximum(residuals.std(axis=0), _TINY)
    volatility = np.maximum(relative.sum(axis=1) / np.maximum(fresh.sum(axis=1), 1), _TINY)
    shifts = np.resize(random.permutation(rows), firms)[order]  # as few firms as possible share one
    moved = np.zeros(residuals.shape)
    for firm, quoted in enumerate(fresh.T):
        own = residuals[quoted, firm]
        shifted = volatility[quoted] * np.roll(own / volatility[quoted], -shifts[firm])
        moved[quoted, firm] = np.sort(own)[_ranks(shifted)]
    return moved


def floor_of(copies: Sequence[TailNetwork], order: Ints, random: np.random.Generator) -> NoiseFloor:
    """A copy costs a whole network. So from a few, many draws are made, each taking every row from a random copy."""
    matrices = np.array([copy.matrix for copy in copies])
    sizes = copies[0].sizes
    if len(matrices) >= FEWEST_DRAWS:
        totals = matrices.sum(axis=(1, 2))
        sent = emitted(matrices, sizes).sum(axis=1)
    else:
        chosen = random.integers(len(matrices), size=(_RECOMBINATIONS, len(order)))[:, order]
        totals = _recombined_totals(matrices, chosen, random)
        sent = _recombined_sent(emitted(matrices, sizes), chosen, random)
    by_firm = pd.DataFrame(sent, columns=copies[0].gradients.index)
    if sizes is not None:
        by_firm = by_firm.loc[:, sizes.notna()]
    return NoiseFloor(totals, NULL, None if by_firm.empty else by_firm)


def _recombined_totals(matrices: Floats, chosen: Ints, random: np.random.Generator) -> Floats:
    """Two firms that are alike by chance select each other in the same copy, so their rows vary together."""
    deviations = matrices - matrices.mean(axis=0)
    mutual = (deviations * deviations.transpose(0, 2, 1)).sum() / len(matrices)
    return _recombined(matrices.sum(axis=2, keepdims=True), mutual, chosen, random)[:, 0]


def _recombined_sent(links: Floats, chosen: Ints, random: np.random.Generator) -> Floats:
    """A firm that is a good proxy by chance is selected by many in the same copy."""
    shared = links.sum(axis=1).var(axis=0).sum() - links.var(axis=0).sum()
    return _recombined(links, shared, chosen, random)


def _recombined(parts: Floats, covariance: float, chosen: Ints, random: np.random.Generator) -> Floats:
    """Sums over the receivers of (copies, receivers, measures), each receiver's part from its `chosen` copy.

    They are spread out into a prediction for a new copy: by the `covariance` between receivers, which recombining
    loses, and by the errors in a few copies' mean and variance, as in Student's t with Satterthwaite's freedom.
    """
    copies, receivers, _ = parts.shape
    mean = parts.mean(axis=0)
    variances = parts.var(axis=0).sum(axis=1)
    if not variances.any():
        return np.tile(mean.sum(axis=0), (len(chosen), 1))
    freedom = (copies - 1) * variances.sum() ** 2 / (variances**2).sum()
    widening = (1 + max(covariance, 0.0) / variances.sum()) * (copies + 1) / (copies - 1)
    stretch = np.sqrt(widening * freedom / random.chisquare(freedom, size=(len(chosen), 1)))
    deviations = sum(parts[chosen[:, row], row] - mean[row] for row in range(receivers))
    return np.asarray(np.maximum(mean.sum(axis=0) + stretch * deviations, 0.0))


def _ranks(values: Floats) -> Ints:
    """Random numbers are dealt by rank of volatility, so that the order of the columns changes nothing."""
    return np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0)
