"""Variance shares by frequency band, for any vector autoregression."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import PositiveInt, model_validator

from .arrays import Bools, Floats
from .decomposition import impulse_responses
from .errors import OptionError
from .settings import OneOrMore, Settings

BAND_TERMS = 101  # frequencyConnectedness's n.ahead = 100
_BATCH_CELLS = 1 << 20


class BandSettings(Settings):
    bands: OneOrMore[int] = []
    band_terms: PositiveInt = BAND_TERMS

    @model_validator(mode="after")
    def _bands_are_resolved(self) -> Self:
        self.bins()
        return self

    def bins(self) -> dict[str, Bools]:
        return band_bins(self.bands, self.band_terms) if self.bands else {}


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


def band_shares(lag_coefficients: Floats, impact: Floats, bins: Bools) -> Floats:
    """Baruník and Křehlík's (bands, windows, receiver, sender) shares. A row sums to 100 over all bands."""
    terms = bins.shape[1]
    k = impact.shape[1]
    half = np.arange(terms // 2 + 1)
    weights = bins[:, half] * np.where((half == 0) | (2 * half == terms), 1.0, 2.0)  # a bin and its mirror
    power = np.empty((len(bins), len(impact), k, k))
    batch = max(1, _BATCH_CELLS // (terms * k * k))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(impact), batch):
            run = slice(first, first + batch)
            spectrum = np.fft.rfft(list(impulse_responses(lag_coefficients[run], impact[run], terms)), axis=0)
            power[:, run] = np.tensordot(weights, spectrum.real**2 + spectrum.imag**2, axes=1)
        return np.asarray(100 * (power / power.sum(axis=(0, 3))[:, :, None]))
