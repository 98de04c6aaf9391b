"""The mean VAR on a DataFrame."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import spectral_radius
from ..core.decomposition import Horizon, checked_horizons
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_frame
from ..core.screening import DEAD_AFTER
from ..core.windows import Step, window_ends
from ..quantile_var.noise import DRAWS, NoiseFloor
from . import specification
from .diagnostics import assumption_tests
from .estimation import Block, Estimation, Identification, Sample
from .forecasting import forecast_errors, history_needed
from .measures import BAND_TERMS, band_bins
from .noise import in_sample_totals, out_of_sample_totals
from .prefilter import Prefilter, VolatilityFilter
from .results import MeanVarFit, RollingMeanVarFit
from .rolling import rolling_fits
from .specification import Candidate, SpecificationChoice
from .stability import MOSUM_WIDTH, check_width, stability

SLOW_STEP = 20
Horizons = Sequence[Sequence[int]]  # several lists, which share their regressions


class MeanVar:
    """Diebold-Yilmaz connectedness, and Buse and Schienle's from out-of-sample forecast errors.

    `data` and `factors` hold stationary series (changes or returns), a row per date. `horizon` = H sums
    moving-average terms 0 to H-1, and a list is averaged. Each of `events` adds a step dummy. `bands`
    gives the boundaries, in days, of frequency bands.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        lags: int | Literal["bic"] = 1,
        horizon: Horizon = 10,
        identification: Identification = "generalised",
        events: Sequence[Any] = (),
        bands: Sequence[int] = (),
        band_terms: int = BAND_TERMS,
        prefilter: Prefilter = "none",
        max_lags: int = 4,
        dead_after: int = DEAD_AFTER,
    ) -> None:
        _check_counts(lags=1 if lags == "bic" else lags, max_lags=max_lags, band_terms=band_terms)
        _check_choice("identification", identification, get_args(Identification))
        _check_choice("prefilter", prefilter, get_args(Prefilter))
        self._data = checked_frame(data)
        self._factors = aligned_factors(factors, self._data.index)
        self._horizon = checked_horizons(horizon)
        self._bins = band_bins(bands, band_terms) if np.size(bands) else {}
        self._prefilter, self._filters = prefilter, dict[int, VolatilityFilter]()
        rows, outside = event_rows(self._data.index, events)
        for message in outside:
            warnings.warn(message, stacklevel=2)
        values = np.ascontiguousarray(self._data.to_numpy())
        names = [str(name) for name in (*self._data.columns, *self._factors.columns)]
        self._unfiltered = Sample(
            values, values, self._factors.to_numpy(), rows, names, lags, max_lags, identification, dead_after
        )

    def fit(self) -> MeanVarFit:
        """Fit the whole sample."""
        return self._fit_horizons([self._horizon])[0]

    def rolling(self, *, window: int, step: Step = 1, error_window: int | None = None) -> RollingMeanVarFit:
        """Fit windows of `window` rows, those lost to lags included.

        With `error_window`, also measure connectedness from that many of the latest forecast errors.
        """
        ends = self._window_ends(window, step, error_window)
        return self._rolling_horizons(ends, window, error_window, [self._horizon])[0]

    def diagnostics(
        self,
        *,
        window: int | None = None,
        step: Step = 1,
        slow_step: int | None = SLOW_STEP,
        mosum_width: float = MOSUM_WIDTH,
    ) -> pd.DataFrame:
        """date, node, test, statistic and p_value for each equation, on the whole sample or in each window.

        The stability tests run in every window; arch_lm, adf and kpss in every `slow_step`-th, or in none.
        """
        check_width(mosum_width)
        _check_counts(slow_step=1 if slow_step is None else slow_step)
        window = len(self._data) if window is None else window
        ends = self._window_ends(window, step, None)
        slow = np.arange(len(ends)) % slow_step == 0 if slow_step else np.zeros(len(ends), dtype=bool)
        return self._diagnose(ends, window, slow, mosum_width)

    def noise_floor(
        self, *, window: int | None = None, error_window: int | None = None, draws: int = DRAWS, seed: int = 0
    ) -> NoiseFloor:
        """The total that noise alone gives on the whole sample, or in the last window.

        It is that of the out-of-sample measure when `error_window` is given.
        """
        if draws < 19:
            raise OptionError(f"A 95th percentile needs at least 19 draws, not {draws}.")
        window, last = len(self._data) if window is None else window, len(self._data) - 1
        self._window_ends(window, 1, error_window)
        if error_window is None:
            return self._in_sample_floors(last, window, [self._horizon], draws, seed)[0]
        floors = self._out_of_sample_floors(np.array([last]), window, error_window, self._horizon, draws, seed)
        if not floors:
            raise InputError("Fewer than two series have a whole window of forecast errors. Choose other dates.")
        return floors[last]

    def compare_specifications(
        self,
        *,
        window: int,
        lags: Sequence[int] = (1, 2, 3),
        windows: Sequence[int] = (),
        exogenous: pd.DataFrame | None = None,
        vecm: bool = False,
        step: Step = 1,
    ) -> SpecificationChoice:
        """One-step forecast errors, AIC and BIC of a VAR for each of `lags` and `windows`.

        A VARX with yesterday's `exogenous` (the model's factors by default) and a VECM in the cumulated
        data are fitted with the model's own lags and `window`. No candidate has event dummies.
        """
        drivers = self._factors if exogenous is None else aligned_factors(exogenous, self._data.index)
        rivals = self._rivals(window, lags, windows, drivers.shape[1], vecm=vecm)
        return SpecificationChoice(self._scores(self._window_ends(window, step, None), window, rivals, drivers))

    # The methods below work on chosen windows and several lists of horizons, for incremental refreshes.

    def _check_length(self, rows: int, what: str) -> None:
        sample, (k, f) = self._unfiltered, (self._data.shape[1], self._factors.shape[1])
        lags = 1 if sample.lags == "bic" else sample.lags
        # Row r is in a window of `rows` rows with each later event less than that far away.
        crowds = np.searchsorted(sample.events, sample.events + rows - lags - 1) - np.arange(len(sample.events))
        dummies = int(crowds.max(initial=0))
        regressors = 1 + f + dummies + k * lags
        if rows < (needed := lags + regressors + (k if sample.identification == "cholesky" else 1)):
            raise (OptionError if what == "window" else InputError)(
                f"The {what} has {rows} observations, too few for {regressors} regressors ({k} series × {lags} "
                f"lags, {f} factors, {dummies} events and a constant). It needs at least {needed}: lengthen it, "
                "or use fewer series, factors or lags."
            )

    def _window_ends(self, window: int, step: Step, error_window: int | None) -> Ints:
        rows = len(self._data)
        self._check_length(rows, "sample")
        _check_counts(window=window, error_window=1 if error_window is None else error_window)
        self._check_length(window, "window")
        if error_window is not None:
            if error_window < 3:
                raise OptionError(f"error_window must be at least 3, not {error_window}.")
            if rows < (needed := history_needed(window, error_window, self._horizon)):
                raise InputError(
                    f"window = {window} and error_window = {error_window} at horizon {self._horizon[-1]} need at "
                    f"least {needed} observations, and there are {rows}. Shorten the windows or start earlier."
                )
        ends = window_ends(self._data.index, window, step)
        if len(ends) == 0:
            raise InputError("No month ends after the first full window. Shorten the window or start earlier.")
        return ends

    def _filter(self, window: int) -> VolatilityFilter | None:
        if self._prefilter == "none":
            return None
        return self._filters.setdefault(window, VolatilityFilter(self._unfiltered.series, self._prefilter, window))

    def _sample(self, ends: Ints, window: int, history: int) -> Sample:
        """Fit to be read on the `history` rows up to each of `ends`."""
        if (volatility := self._filter(window)) is None:
            return self._unfiltered
        filtered = volatility.filtered(max(0, ends[0] - history + 1), ends[-1])
        return replace(self._unfiltered, series=filtered, quoted=self._unfiltered.series + 0 * filtered)

    def _one_window(self, end: int, window: int) -> tuple[Sample, Block]:
        ends = np.array([end])
        sample = self._sample(ends, window, window)
        estimation = Estimation(sample, ends, window)
        for block in estimation:
            return sample, block
        reasons = [f"{name} is {why}" for name, why in zip(sample.names, estimation.reasons[0], strict=True) if why]
        raise InputError(
            f"The VAR cannot be fitted: {'; '.join([estimation.failures[0], *reasons[:5]])}. "
            "Choose other series, or dates that they cover."
        )

    def _fit_horizons(self, horizons: Horizons) -> list[MeanVarFit]:
        rows = len(self._data)
        self._check_length(rows, "sample")
        sample, block = self._one_window(rows - 1, rows)
        names, date = self._data.columns[block.series], self._data.index[-1]
        steps = [f"step.{_day(day)}" for day in self._data.index[sample.events[block.events]]]
        lagged = [f"L{lag}.{name}" for lag in range(1, block.lags + 1) for name in names]
        labels = {"index": names, "columns": ["const", *self._factors.columns[block.factors], *steps, *lagged]}
        root, fits = block.fits.root[0], []
        for path in self._rolling_horizons(block.ends, rows, None, horizons):
            own = path.in_sample
            if len(own.failures):
                raise InputError("The fit is explosive and has no finite decomposition. Use a shorter horizon.")
            fits.append(
                MeanVarFit(
                    network=own.networks.at(date),
                    absolute=own.absolute.at(date),
                    mse=own.mse.iloc[0][names].rename("mse"),
                    bands={label: band.at(date) for label, band in path.bands.items()},
                    coefficients=pd.DataFrame(block.fits.coefficients[0], **labels),
                    std_errors=pd.DataFrame(block.fits.standard_errors()[0], **labels),
                    covariance=pd.DataFrame(root @ root.T, index=names, columns=names),
                    lags=block.lags,
                    spectral_radius=float(spectral_radius(block.lag_coefficients)[0]),
                    excluded=dict(zip(own.excluded["series"], own.excluded["reason"], strict=True)),
                )
            )
        return fits

    def _rolling_horizons(
        self, ends: Ints, window: int, error_window: int | None, horizons: Horizons
    ) -> list[RollingMeanVarFit]:
        history = max(history_needed(window, error_window, steps) if error_window else window for steps in horizons)
        sample = self._sample(ends, window, history)
        return rolling_fits(sample, self._data, ends, window, error_window, horizons, self._bins)

    def _diagnose(self, ends: Ints, window: int, slow: Bools, mosum_width: float | None) -> pd.DataFrame:
        """Without `mosum_width`, the stability tests are skipped."""
        sample, nodes = self._sample(ends, window, window), np.fromiter([*self._data.columns, None], dtype=object)
        parts: list[list[Any]] = [[np.zeros(0, dtype=int)] * 2 + [np.zeros(0, dtype=object)] + [np.zeros(0)] * 2]

        def keep(windows: Ints, series: Ints, test: str, statistics: Floats, p_values: Floats) -> None:
            cells = np.broadcast_arrays(windows[:, None], series, np.array(test, dtype=object), statistics, p_values)
            parts.append([column.ravel() for column in cells])

        for block in Estimation(sample, ends, window):
            whole, unknown = np.array([-1]), np.full(1, np.nan)
            keep(block.windows, whole, "spectral_radius", spectral_radius(block.lag_coefficients)[:, None], unknown)
            if sample.lags == "bic":
                keep(block.windows, whole, "lags", np.array([float(block.lags)]), unknown)
            for test, outcome in (stability(block.fits, block.dummies, mosum_width) if mosum_width else {}).items():
                keep(block.windows, block.series, test, *outcome)
            chosen = slow[block.windows]
            for test, outcome in assumption_tests(block.fits.only(chosen)).items() if chosen.any() else ():
                keep(block.windows[chosen], block.series, test, *outcome)
        windows, series, tests, statistics, p_values = map(np.concatenate, zip(*parts, strict=True))
        columns = {"node": nodes[series], "test": tests, "statistic": statistics, "p_value": p_values}
        table = pd.DataFrame({"date": self._data.index[ends[windows]], **columns})
        return table.iloc[np.argsort(windows, kind="stable")].reset_index(drop=True)

    def _in_sample_floors(self, end: int, window: int, horizons: Horizons, draws: int, seed: int) -> list[NoiseFloor]:
        totals = in_sample_totals(*self._one_window(end, window), horizons, draws, seed)
        if not np.isfinite(totals).all():
            raise InputError("Some fits to shifted data overflow at this horizon. Use a shorter one.")
        return [NoiseFloor(own) for own in totals]

    def _out_of_sample_floors(
        self, ends: Ints, window: int, error_window: int, horizons: Sequence[int], draws: int, seed: int
    ) -> dict[int, NoiseFloor]:
        """By row, for those of `ends` that have an out-of-sample network."""
        history = history_needed(window, error_window, horizons)
        if len(ends := ends[ends >= history - 1]) == 0:
            return {}
        sample = self._sample(ends, window, history)
        errors = forecast_errors(sample, ends[0] - error_window + 1, ends[-1], window, horizons)
        complete, floors = errors.complete(ends, error_window, horizons), {}
        for block in Estimation(sample, ends, window):
            for w in block.windows:
                if len(series := block.series[complete[w, block.series]]) > 1:
                    own = [part[0] for part in errors.stacked(ends[w : w + 1], error_window, horizons, series)]
                    floors[int(ends[w])] = NoiseFloor(out_of_sample_totals(own, max(horizons), draws, seed))
        return floors

    def _rivals(
        self, window: int, lags: Sequence[int], windows: Sequence[int], exogenous: int, *, vecm: bool
    ) -> list[Candidate]:
        base = Candidate("VAR", 1 if self._unfiltered.lags == "bic" else self._unfiltered.lags, window)
        rivals = specification.candidates(lags, windows, base, self._data.shape[1], exogenous, vecm=vecm)
        specification.check_history(rivals, len(self._data))
        return rivals

    def _scores(self, ends: Ints, window: int, rivals: Sequence[Candidate], drivers: pd.DataFrame) -> pd.DataFrame:
        longest = max(rival.window for rival in rivals)
        targets = ends[ends >= longest]
        sample = self._sample(targets, window, longest + 1) if len(targets) else self._unfiltered
        found = specification.scores(sample, drivers.to_numpy(), rivals, targets)
        keys = [self._data.index[targets], [rival.name for rival in rivals]]
        index = pd.MultiIndex.from_product(keys, names=["date", "candidate"])
        table = pd.DataFrame(found.reshape(-1, found.shape[2]), index=index, columns=list(specification.SCORES))
        return table.dropna(subset="squared_error").reset_index()


def event_rows(index: pd.Index, events: Sequence[Any]) -> tuple[Ints, list[str]]:
    """The first row on or after each event, without repeats, and a warning for each that has no effect."""
    if len(events) and not isinstance(index, pd.DatetimeIndex):
        raise OptionError("events need data indexed by date.")
    rows, outside = set(), []
    for event in events if len(index) else ():
        try:
            day = pd.Timestamp(event).tz_localize(index.tz)
        except (TypeError, ValueError):
            raise OptionError(f"events must be a list of dates, and {event!r} is not one.") from None
        if index[0] < day <= index[-1]:
            rows.add(int(index.searchsorted(day)))
        else:
            outside.append(
                f"The event on {_day(day)} is outside the sample (after {_day(index[0])}, up to {_day(index[-1])}), "
                "so it has no dummy."
            )
    return np.array(sorted(rows), dtype=np.int64), outside


def _day(date: Any) -> str:
    return str(date)[:10]


def _check_counts(**counts: object) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise OptionError(f"{name} must be a positive whole number, not {count!r}.")


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} must be one of {choices}, not {value!r}.")
