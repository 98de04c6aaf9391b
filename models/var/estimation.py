"""Decides what takes part in each window, and fits the VARs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import lag_matrices, lagged_design, lags_by_bic
from ..core.rank import COLLINEAR, independent_columns_by_window
from ..core.screening import screen, screen_factors
from ..core.windows import runs_of_equal
from .fits import Fits
from .kernels import back_substitute, window_triangles
from .penalised import Penalty, Rule, regress_with_penalty

Identification = Literal["generalised", "cholesky"]
_BATCH_CELLS = 1 << 19
_FEWEST_WINDOWS = 16
_MOST_WINDOWS = 256


@dataclass(frozen=True)
class Sample:
    """The data, and how to model them. Positions are rows of these arrays."""

    series: Floats
    quoted: Floats  # the series before any filter, which would hide stale quotes from the screening
    factors: Floats
    events: Ints  # the row on which each step dummy turns to 1
    names: list[str]  # of the series, then the factors
    lags: int | Literal["bic"]
    max_lags: int
    identification: Identification
    dead_after: int
    penalty: Penalty
    # Reasons by window and ends, for a caller whose many samples differ only in `series`.
    screened: dict[tuple[int, bytes], NDArray[np.object_]] | None = None

    def steps(self, rows: Ints, events: Ints) -> Floats:
        return np.asarray(rows[:, None] >= self.events[events], dtype=float)

    def regress(
        self, design: Floats, responses: Floats, starts: Ints, size: int, lags: int
    ) -> Iterator[tuple[slice, Fits]]:
        """With this sample's penalty, if it has one. The design ends with the responses' lags."""
        if self.penalty == "none":
            return regress(design, responses, starts, size)
        return regress_with_penalty(design, responses, starts, size, Rule(self.penalty, lags, responses.shape[1]))


@dataclass(frozen=True)
class Regressions(Fits):
    """By least squares."""

    triangles: Floats

    @property
    def unpenalised(self) -> int:
        return self.regressors

    @property
    def root(self) -> Floats:
        p = self.regressors
        return np.asarray(self.triangles[:, p:, p:].transpose(0, 2, 1) / np.sqrt(self.size))

    def means(self) -> Floats:
        return np.asarray(self.triangles[:, 0, : self.regressors] / self.triangles[:, 0, :1])

    def standard_errors(self) -> Floats:
        """Classical ones, shaped as the coefficients. NaN for a column that is not kept."""
        p = self.regressors
        errors = np.full(self.coefficients.shape, np.nan)
        leverage = (np.linalg.inv(self.triangles[:, :p, :p]) ** 2).sum(axis=2)
        variance = (self.triangles[:, p:, p:] ** 2).sum(axis=1) / (self.size - p)
        errors[:, :, self.keep] = np.sqrt(variance[:, :, None] * leverage[:, None, :])
        return errors

    def singular(self, *, needs_full_rank: bool) -> Bools:
        p = self.regressors
        columns = self.triangles[:, :, p:]
        # With fewer spare rows than series, the residuals are collinear whatever the data.
        if needs_full_rank or self.size - p >= columns.shape[2]:
            unexplained = np.diagonal(columns[:, p:], axis1=1, axis2=2) ** 2
        else:
            unexplained = (columns[:, p:] ** 2).sum(axis=1)
        return np.asarray(~(unexplained > COLLINEAR**2 * np.einsum("wij,wij->wj", columns, columns)).all(axis=1))


def regress(design: Floats, responses: Floats, starts: Ints, size: int) -> Iterator[tuple[slice, Regressions]]:
    """OLS on rows starts[w]..starts[w]+size-1, for each run of windows with the same collinear columns."""
    kept = independent_columns_by_window(design, starts, size)
    for run in runs_of_equal(kept):
        keep = kept[run.start]
        matrix = np.ascontiguousarray(np.column_stack([design[:, keep], responses]))
        triangles = window_triangles(matrix, starts[run], size)
        coefficients = np.zeros((len(triangles), responses.shape[1], len(keep)))
        coefficients[:, :, keep] = back_substitute(triangles, int(keep.sum())).transpose(0, 2, 1)
        yield run, Regressions(matrix, size, keep, starts[run], coefficients, triangles)


@dataclass(frozen=True)
class Block:
    """Windows with the same series, factors, dummies and lags. The design is [1, factors, dummies, lags]."""

    windows: Ints  # positions among the ends that were asked for
    ends: Ints
    series: Ints
    factors: Ints
    events: Ints
    lags: int
    fits: Fits

    @property
    def lag_coefficients(self) -> Floats:
        return np.ascontiguousarray(lag_matrices(self.fits.coefficients, self.lags))

    @property
    def dummies(self) -> int:
        return int(self.fits.keep[1 + len(self.factors) :][: len(self.events)].sum())

    def data(self, sample: Sample) -> tuple[Floats, Floats]:
        """The last window's series, and its factors and dummies, with the rows that are lost to lags."""
        rows = np.arange(self.ends[-1] - self.fits.size - self.lags, self.ends[-1]) + 1
        others = np.column_stack([sample.factors[np.ix_(rows, self.factors)], sample.steps(rows, self.events)])
        return sample.series[np.ix_(rows, self.series)], others

    def one(self, position: int) -> "Block":
        chosen = np.arange(len(self.windows)) == position
        return replace(self, windows=self.windows[chosen], ends=self.ends[chosen], fits=self.fits.only(chosen))


class Estimation:
    """The fits of some windows. Iterating makes them a batch at a time, and fills in the two records."""

    def __init__(self, sample: Sample, ends: Ints, window: int) -> None:
        self._sample = sample
        self._ends = ends
        self._window = window
        self.reasons: NDArray[np.object_] = np.full((len(ends), len(sample.names)), "", dtype=object)
        self.failures: NDArray[np.object_] = np.full(len(ends), "", dtype=object)

    def __iter__(self) -> Iterator[Block]:
        sample = self._sample
        columns = len(sample.names) + sample.series.shape[1] * (1 if sample.lags == "bic" else sample.lags)
        batch = int(np.clip(_BATCH_CELLS // columns**2, _FEWEST_WINDOWS, _MOST_WINDOWS))
        for first in range(0, len(self._ends), batch):
            windows = np.arange(first, min(first + batch, len(self._ends)))
            active = self._screen(windows)
            lags = self._lags(windows, active)
            ends = self._ends[windows, None]
            # A dummy is constant unless it turns on after the first row that is explained.
            stepping = (sample.events > ends - self._window + 1 + lags[:, None]) & (sample.events <= ends)
            for run in runs_of_equal(np.column_stack([active, stepping, lags])):
                yield from self._fit(windows[run], active[run.start], stepping[run.start], int(lags[run.start]))

    def _screen(self, windows: Ints) -> Bools:
        ends = self._ends[windows]
        known = {} if self._sample.screened is None else self._sample.screened
        if (key := (self._window, ends.tobytes())) not in known:
            known[key] = self._reasons(ends)
        self.reasons[windows] = known[key]
        return np.asarray(known[key] == "", dtype=bool)

    def _reasons(self, ends: Ints) -> NDArray[np.object_]:
        sample = self._sample
        rows = slice(ends[0] - self._window + 1, ends[-1] + 1)
        local = ends - rows.start
        found = screen(sample.quoted[rows], sample.names, local, self._window, dead_after=sample.dead_after)
        if not sample.factors.shape[1]:
            return found.reasons
        return np.hstack([found.reasons, screen_factors(sample.factors[rows], local, self._window).reasons])

    def _lags(self, windows: Ints, active: Bools) -> Ints:
        sample = self._sample
        k = sample.series.shape[1]
        if sample.lags != "bic":
            return np.full(len(windows), sample.lags)
        lags = np.ones(len(windows), dtype=np.int64)
        for w in np.flatnonzero(active[:, :k].sum(axis=1) > 1):
            end = self._ends[windows[w]]
            rows = np.arange(end - self._window + 1, end + 1)
            steps = sample.steps(rows, np.flatnonzero((sample.events > rows[0]) & (sample.events <= end)))
            others = np.column_stack([sample.factors[rows][:, active[w, k:]], steps])
            lags[w] = lags_by_bic(sample.series[rows][:, active[w, :k]], others, sample.max_lags)
        return lags

    def _fit(self, windows: Ints, active: Bools, stepping: Bools, lags: int) -> Iterator[Block]:
        sample = self._sample
        ends = self._ends[windows]
        k = sample.series.shape[1]
        series = np.flatnonzero(active[:k])
        factors = np.flatnonzero(active[k:])
        events = np.flatnonzero(stepping)
        if len(series) < 2:
            self.failures[windows] = "fewer than two usable series"
            return
        rows = np.arange(ends[0] - self._window + 1, ends[-1] + 1)
        values = sample.series[rows[0] : rows[-1] + 1].take(series, axis=1)
        others = np.column_stack([sample.factors[rows[0] : rows[-1] + 1, factors], sample.steps(rows, events)])
        design = lagged_design(values, others, lags)
        for run, fits in sample.regress(design, values[lags:], ends - ends[0], self._window - lags, lags):
            sound = ~fits.singular(needs_full_rank=sample.identification == "cholesky")
            self.failures[windows[run][~sound]] = "singular: a series is explained exactly by the other terms"
            if sound.any():
                yield Block(windows[run][sound], ends[run][sound], series, factors, events, lags, fits.only(sound))
