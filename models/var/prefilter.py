"""Divides each series by its GARCH(1,1) volatility, without looking ahead."""

import threading
import warnings
from typing import Literal

import numpy as np

from ..core.arrays import Floats, Ints

Prefilter = Literal["none", "garch", "ar_garch"]
_REFIT_EVERY = 125
_HISTORY = 1000
_FEWEST_ROWS = 20
_ENOUGH_ROWS = 100  # for a series that starts late
_ONE_FIT_AT_A_TIME = threading.Lock()  # arch's fit changes module state and the warning filters


class VolatilityFilter:
    """Parameters are fitted on the first window, and again every `_REFIT_EVERY` rows on the rows before.

    A row is filtered with the latest parameters, so it depends on no later row, except inside the first
    window, which ends before any result is dated. What is filtered is a series less its factors' part: divided by
    the series' volatility, that part would no longer be linear in the factors, and would pass for links.
    """

    def __init__(self, values: Floats, factors: Floats, kind: Prefilter, window: int) -> None:
        self._values = values
        self._factors = factors
        self._kind = kind
        self._window = window
        self._stretches: dict[int, Floats] = {}

    def filtered(self, first: int, last: int) -> Floats:
        """Shaped as the values, and known at least on rows first..last."""
        result = np.full(self._values.shape, np.nan)
        for cut in range(self._cut(first), self._cut(last) + 1, _REFIT_EVERY):
            stop = min(cut + _REFIT_EVERY, len(result))
            if cut not in self._stretches:
                start = self.first_read(cut)
                factors = self._factors[start:stop]
                net = [_net_of(factors, column, cut - start) for column in self._values[start:stop].T]
                columns = [_standardised(column, cut - start, self._kind) for column in net]
                self._stretches[cut] = np.column_stack(columns)[0 if cut == self._window else cut - start :]
            result[stop - len(self._stretches[cut]) : stop] = self._stretches[cut]
        return result

    def factors(self, first: int, last: int) -> Floats:
        """Each is missing on the stretches that were filtered before it had the history to be taken out."""
        result = self._factors.copy()
        for cut in range(self._cut(first), self._cut(last) + 1, _REFIT_EVERY):
            known = np.isfinite(self._factors[self.first_read(cut) : cut]).sum(axis=0)
            result[0 if cut == self._window else cut : cut + _REFIT_EVERY, known < min(_FEWEST_ROWS, cut)] = np.nan
        return result

    def first_read(self, row: int) -> int:
        """The first row that a filtered row depends on."""
        return max(0, self._cut(row) - max(_HISTORY, self._window))

    def phases(self, rows: Ints) -> Ints:
        """Where rows fall between two refits."""
        return (rows - self._window) % _REFIT_EVERY

    def _cut(self, row: int) -> int:
        """The first row after those that `row`'s parameters were fitted on."""
        return self._window + max(0, int(row) - self._window) // _REFIT_EVERY * _REFIT_EVERY


def _net_of(factors: Floats, values: Floats, fitted_rows: int) -> Floats:
    """Less the part that factors explain, by loadings from the first rows. A missing factor counts as its mean."""
    rows = np.flatnonzero(np.isfinite(values[:fitted_rows]))
    usable = np.isfinite(factors[rows]).sum(axis=0) >= _FEWEST_ROWS
    if not usable.any():
        return values
    known = factors[np.ix_(rows, usable)]
    varies = np.nanmax(known, axis=0) > np.nanmin(known, axis=0)
    deviations = np.where(varies, np.nanstd(known, axis=0), np.inf)
    scaled = np.nan_to_num((factors[:, usable] - np.nanmean(known, axis=0)) / deviations)
    return np.asarray(values - scaled @ np.linalg.lstsq(scaled[rows], values[rows])[0])


def _standardised(values: Floats, fitted_rows: int, kind: Prefilter) -> Floats:
    """Missing rows are skipped. With too little to fit on, all is NaN, and the series counts as absent."""
    from arch import arch_model

    seen = np.isfinite(values)
    result = np.full(len(values), np.nan)
    count = int(seen[:fitted_rows].sum())
    needed = min(fitted_rows, np.clip(fitted_rows // 2, _FEWEST_ROWS, _ENOUGH_ROWS))
    if count < needed or np.ptp(values[seen][:count]) == 0:
        return result
    scaled = values[seen] / values[seen][:count].std()
    with _ONE_FIT_AT_A_TIME, warnings.catch_warnings():
        model = arch_model(scaled[:count], mean="ar" if kind == "ar_garch" else "zero", lags=1, rescale=False)
        *mean, omega, alpha, beta = model.fit(disp="off", show_warning=False).params
    shocks = scaled - (mean[0] + mean[1] * np.append(scaled[:count].mean(), scaled[:-1]) if mean else 0)
    variances = [float(np.mean(shocks[:count] ** 2))]
    for shock in shocks[:-1].tolist():
        variances.append(omega + alpha * shock * shock + beta * variances[-1])
    result[seen] = shocks / np.sqrt(variances)
    return result
