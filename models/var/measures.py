"""Connectedness matrices in percent, for many windows at once. The row receives and the column sends."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.decomposition import impact_matrix, impulse_responses, percent_of_row, variance_contributions
from ..core.errors import OptionError
from .estimation import Identification

BAND_TERMS = 101  # frequencyConnectedness's n.ahead = 100
_BATCH_CELLS = 1 << 20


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


def band_bins(days: Sequence[int], terms: int) -> dict[str, Bools]:
    """Each band's label and its bins of a Fourier transform of `terms` moving-average terms.

    As in frequencyConnectedness, a boundary of d days is the frequency π/d, and the last bin counts as π.
    """
    edges = np.atleast_1d(days)
    if len(edges) == 0 or edges.dtype.kind not in "iu" or (np.diff(edges, prepend=1) <= 0).any():
        raise OptionError(f"bands must be rising whole numbers of days above 1, like [5, 20], not {days!r}.")
    frequency = np.minimum(np.arange(terms), terms - np.arange(terms))
    band = (frequency[:, None] * edges < terms // 2).sum(axis=1)
    labels = [*(f"{low} to {high} days" for low, high in pairwise([1, *edges])), f"over {edges[-1]} days"]
    bins = {label: band == position for position, label in enumerate(labels)}
    for label, chosen in bins.items():
        if not chosen.any():
            raise OptionError(
                f"{terms} moving-average terms give no frequency in the band of {label}. These bands need a horizon "
                f"of band_terms = {_terms_that_resolve(edges.tolist(), terms)}. Set that, or widen the band."
            )
    return bins


def _terms_that_resolve(edges: list[int], terms: int) -> int:
    """The next count of terms that leaves no band empty: a band holds the bins f with half / high <= f < half / low."""
    half = terms // 2
    while any(-(-half // high) * low >= half for low, high in pairwise(edges)) or half == 0:
        half += 1
    return 2 * half


def by_frequency(lag_coefficients: Floats, root: Floats, identification: Identification, bins: Bools) -> Floats:
    """Baruník and Křehlík's (bands, windows, receiver, sender) shares. A row sums to 100 over all bands."""
    terms = bins.shape[1]
    k = root.shape[1]
    impact = _impact(root, identification)
    half = np.arange(terms // 2 + 1)
    weights = bins[:, half] * np.where((half == 0) | (2 * half == terms), 1.0, 2.0)  # a bin and its mirror
    power = np.empty((len(bins), len(root), k, k))
    batch = max(1, _BATCH_CELLS // (terms * k * k))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(root), batch):
            run = slice(first, first + batch)
            spectrum = np.fft.rfft(list(impulse_responses(lag_coefficients[run], impact[run], terms)), axis=0)
            power[:, run] = np.tensordot(weights, spectrum.real**2 + spectrum.imag**2, axes=1)
        return np.asarray(100 * (power / power.sum(axis=(0, 3))[:, :, None]))
