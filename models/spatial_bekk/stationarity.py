"""Bounds on the joint spectral radius of the maps X -> A X A' + B X B', and their growth as observed.

A joint spectral radius below 1 is sufficient for stationarity (Theorem 1), and not necessary: it allows for the worst
sequence of networks, held for ever, which need not be the one that occurs.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

import numpy as np
import scipy

from ..core.arrays import Floats, Ints
from .parameters import pack, triangle, unpack

_DWELL_TIMES = (1, 16, 64)
_SHARPNESS = (1e2, 1e3, 1e4, 1e5)
_ITERATIONS = 40


@dataclass(frozen=True)
class Stationarity:
    radii: Floats  # each quarter's own spectral radius
    lower: float
    upper: float
    growth: float = np.nan  # a day, of the product of the maps over the observed days

    @property
    def verdict(self) -> Literal["proved", "refuted", "undecided"]:
        if self.upper < 1:
            return "proved"
        return "refuted" if self.growth >= 1 else "undecided"


def joint_spectral_radius(matrices: Floats) -> Stationarity:
    """`matrices` are A and B, as (2, quarters, n, n)."""
    operators = _lifted(matrices).sum(axis=0)
    radii = _radius(operators)
    lower = _best_product(operators, radii)
    upper = min(_best_ellipsoid(matrices), _best_ellipsoid(matrices.swapaxes(-1, -2)))
    return Stationarity(radii, lower, max(upper, lower))  # rounding can cross bounds that meet


def observed_growth(matrices: Floats, days: Ints) -> float:
    """The spectral radius of the maps' product, each taken for its `days`, as a factor a day."""
    n = matrices.shape[-1]
    so_far = np.eye(n * (n + 1) // 2)
    log_scale = 0.0
    for quarter, count in enumerate(days):
        so_far = np.linalg.matrix_power(_lifted(matrices[:, quarter]).sum(axis=0), count) @ so_far
        largest = np.abs(so_far).max()
        if not 0 < largest < np.inf:
            return 0.0 if largest == 0 else np.inf
        so_far /= largest
        log_scale += np.log(largest)
    return float(np.exp(log_scale / days.sum()) * _radius(so_far) ** (1 / days.sum()))


def _lifted(matrices: Floats) -> Floats:
    rows, columns = triangle(matrices.shape[-1])
    first, second = matrices[..., rows, :], matrices[..., columns, :]
    mirrored = first[..., columns] * second[..., rows] * (rows != columns)
    return np.asarray(first[..., rows] * second[..., columns] + mirrored)


def _radius(operators: Floats) -> Floats:
    return np.asarray(np.abs(np.linalg.eigvals(operators)).max(axis=-1))


def _best_product(operators: Floats, radii: Floats) -> float:
    """Any product's growth rate is a lower bound. Try the most persistent quarters, in pairs, for various spells."""
    best = float(radii.max())
    if best == 0:
        return best
    leading = operators[np.argsort(-radii)[: 8 if operators.shape[1] <= 50 else 3]] / best
    powers = [[np.linalg.matrix_power(operator, days) for days in _DWELL_TIMES] for operator in leading]
    spells = np.array([sum(pair) for pair in product(_DWELL_TIMES, repeat=2)])
    gains = [
        (_radius(np.array([a @ b for a, b in product(*pair)])) ** (1 / spells)).max()
        for pair in combinations(powers, 2)
    ]
    return best * float(max([1.0, *gains]))


def _best_ellipsoid(matrices: Floats) -> float:
    """The least γ found with A'PA + B'PB ⪯ γP in every quarter, for one P ≻ 0.

    With P = S'S, γ is the largest squared norm of the stacked S A S⁻¹ and S B S⁻¹. L-BFGS minimises a soft maximum
    that is sharpened in stages. Every S gives a valid bound, so stopping early can only loosen it.
    """
    n = matrices.shape[-1]

    def transformed(step: Floats) -> tuple[Floats, Floats]:
        change = np.eye(n)
        change[triangle(n)] += step
        inverse = np.asarray(np.linalg.inv(change), dtype=float)
        return change @ matrices @ inverse, inverse

    def soft_maximum(step: Floats, sharpness: float) -> tuple[float, Floats]:
        try:
            moved, inverse = transformed(step)
            values, vectors = np.linalg.eigh((moved.swapaxes(-1, -2) @ moved).sum(axis=0))
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(step)
        shares = np.exp(sharpness * (values - values.max()))
        slope = 2 * moved @ ((vectors * (shares / shares.sum())[:, None]) @ vectors.swapaxes(-1, -2))
        commutator = (slope @ moved.swapaxes(-1, -2) - moved.swapaxes(-1, -2) @ slope).sum(axis=(0, 1))
        return float(values.max() + np.log(shares.sum()) / sharpness), pack(commutator @ inverse.T)

    with suppress(np.linalg.LinAlgError):
        matrices = min(matrices, _in_average_coordinates(matrices), key=_bound)
    best, options = _bound(matrices), {"maxiter": _ITERATIONS, "ftol": 1e-13, "gtol": 1e-9}
    for sharpness in _SHARPNESS:
        found = scipy.optimize.minimize(
            soft_maximum, pack(np.zeros((n, n))), (sharpness,), "L-BFGS-B", jac=True, options=options
        )
        matrices = transformed(found.x)[0]
        best = min(best, _bound(matrices))
    return best


def _bound(matrices: Floats) -> float:
    return float(np.linalg.eigvalsh((matrices.swapaxes(-1, -2) @ matrices).sum(axis=0)).max())


def _in_average_coordinates(matrices: Floats) -> Floats:
    """Under the P that is best for the quarters' average map, and so best outright if there is only one."""
    n, average = matrices.shape[-1], _lifted(matrices.swapaxes(-1, -2)).sum(axis=0).mean(axis=0)
    shifted = _radius(average) * (1 + 1e-5) * np.eye(len(average)) - average
    change = np.linalg.cholesky(unpack(np.linalg.solve(shifted, pack(np.eye(n))).astype(float), n)).T
    return np.asarray(change @ matrices @ np.linalg.inv(change))
