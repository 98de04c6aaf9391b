"""Connectedness matrices in percent, for many windows at once. The row receives and the column sends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.decomposition import impact_matrix, percent_of_row, variance_contributions
from ..core.frequencies import band_shares
from .estimation import Identification


@dataclass(frozen=True)
class Shares:
    """Each is the mean over horizons, and NaN for a series outside a window's network."""

    relative: Floats  # (windows, receiver, sender); rows sum to 100 (equations 11 and 12)
    absolute: Floats  # equations 5 to 7
    mse: Floats  # (windows, series): the forecast-error variance

    @classmethod
    def unknown(cls, windows: int, k: int) -> "Shares":
        return cls(np.full((windows, k, k), np.nan), np.full((windows, k, k), np.nan), np.full((windows, k), np.nan))

    @classmethod
    def averaged(cls, absolute: Sequence[Floats], mse: Sequence[Floats]) -> "Shares":
        relative = [percent_of_row(part) for part in absolute]
        return cls(*(np.asarray(sum(parts) / len(parts)) for parts in (relative, absolute, mse)))

    def fill(self, windows: Ints, series: Ints, part: "Shares") -> None:
        place(self.relative, windows, series, part.relative)
        place(self.absolute, windows, series, part.absolute)
        self.mse[np.ix_(windows, series)] = part.mse


def place(matrices: Floats, windows: Ints, series: Ints, part: Floats) -> None:
    """Write some series' matrices into those of all. One that overflowed stays unknown."""
    finite = np.isfinite(part).all(axis=(1, 2))
    if len(series) == matrices.shape[1] and finite.all():
        matrices[windows] = part
    else:
        matrices[np.ix_(windows[finite], series, series)] = part[finite]


def _impact(root: Floats, identification: Identification) -> Floats:
    if identification == "cholesky":
        return np.ascontiguousarray(root)
    return impact_matrix(root @ root.transpose(0, 2, 1), identification)


def in_sample(
    lag_coefficients: Floats, root: Floats, identification: Identification, horizons: Sequence[int]
) -> Shares:
    """Equation 5. `root` is the Cholesky factor of the residual covariance."""
    with np.errstate(over="ignore", invalid="ignore"):
        # Orthogonal shocks' contributions add up to the forecast-error variance; generalised ones overlap.
        parts = variance_contributions(lag_coefficients, _impact(root, "cholesky"), horizons)
        variances = [part.sum(axis=2) for part in parts]
        if identification != "cholesky":
            parts = variance_contributions(lag_coefficients, _impact(root, identification), horizons)
        absolute = [part * (100 / variance[:, :, None]) for part, variance in zip(parts, variances, strict=True)]
        return Shares.averaged(absolute, variances)


def out_of_sample(errors: Sequence[Floats]) -> Shares:
    """Equations 3 and 6, from each horizon's (windows, errors, series) forecast errors. Nothing is demeaned."""
    with np.errstate(over="ignore", invalid="ignore"):
        return of_error_moments([part.transpose(0, 2, 1) @ part / part.shape[1] for part in errors])


def of_error_moments(by_horizon: Sequence[Floats]) -> Shares:
    """The out-of-sample shares, from each horizon's (windows, series, series) mean products of errors."""
    absolute = []
    variances = [np.diagonal(moments, axis1=1, axis2=2) for moments in by_horizon]
    with np.errstate(over="ignore", invalid="ignore"):
        for moments, variance in zip(by_horizon, variances, strict=True):
            deviation = np.sqrt(variance)
            absolute.append(100 * (moments / (deviation[:, :, None] * deviation[:, None, :])) ** 2)
        return Shares.averaged(absolute, variances)


def by_frequency(lag_coefficients: Floats, root: Floats, identification: Identification, bins: Bools) -> Floats:
    return band_shares(lag_coefficients, _impact(root, identification), bins)
