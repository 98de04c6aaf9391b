"""Mean connectedness as jobs and rows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Self

import numpy as np
import pandas as pd

from ....models.core.arrays import Ints
from ....models.core.errors import InputError
from ....models.quantile_var import NoiseFloor
from ....models.var import MeanVar
from ....models.var.forecasting import history_needed
from ....models.var.model import event_rows
from ....models.var.specification import Candidate
from ...panels.inputs import Inputs
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Job, Study, fingerprints
from . import layers, summary
from .layers import IN_SAMPLE, OUT_OF_SAMPLE
from .options import VarOptions

_MODEL_OPTIONS = {"lags", "max_lags", "horizon", "identification", "bands", "band_terms", "prefilter", "dead_after"}


class VarStudy(Study[VarOptions]):
    Options = VarOptions
    version = 1
    share_layers = (IN_SAMPLE, OUT_OF_SAMPLE)
    reporting_options = ("horizon",)

    def __init__(self, options: VarOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        panel = inputs.panel(options)
        self._data, self._dead_since, self._window = panel.values, panel.dead_since, options.window or 0
        self._factors = inputs.beside(panel, options.factors).values if options.factors else self._data[[]]
        self.members = inputs.members(list(self._data), options.entities)
        steps, self.warnings = event_rows(self._data.index, options.events)
        settings = options.model_dump(include=_MODEL_OPTIONS)
        self._model = MeanVar(self._data, self._factors, events=list(self._data.index[steps]), **settings)
        self._ends = np.zeros(0, dtype=np.int64)
        if options.window:
            self._ends = self._model._window_ends(options.window, options.step, options.error_window)
        self._model._check_length(len(self._data), "sample")
        self._drivers, self._rivals = self._factors, list[Candidate]()
        if rivals := options.specification:
            self._drivers = inputs.beside(panel, rivals.exogenous).values if rivals.exogenous else self._factors
            exogenous = self._drivers.shape[1]
            self._rivals = self._model._rivals(self._window, rivals.lags, rivals.windows, exogenous, vecm=rivals.vecm)

    @property
    def headline(self) -> Headline:
        outside = self.options.error_window is not None and bool((self._ends >= self._history - 1).any())
        label = "Total connectedness " + ("out of sample" if outside else "in sample")
        layer = OUT_OF_SAMPLE if outside else IN_SAMPLE
        return Headline(label, layer, "total", None, "total_null_p95", emits="to", receives="from")

    def windows(self) -> dict[pd.Timestamp, str]:
        ends, spans = self._ends, np.full(len(self._ends), self._window)
        for span in (self._history, max((rival.window + 1 for rival in self._rivals), default=0)):
            spans = np.where(ends >= span - 1, np.maximum(spans, span), spans)
        firsts = ends - spans + 1
        # An earlier day that appears or goes moves the grids of the slow steps, which rows depend on too.
        grids: list[np.ndarray] = [np.isin(ends, self._slow_ends), np.isin(ends, self._floor_history)]
        if volatility := self._model._filter(self._window):
            firsts = np.array([volatility.first_read(row) for row in firsts], dtype=np.int64)
            grids.append(volatility.phases(ends))
        marks = fingerprints([self._data, self._factors, self._drivers], firsts, ends)
        places = np.column_stack(grids).tolist()
        return {date: f"{mark}{place}" for (date, mark), place in zip(marks.items(), places, strict=True)}

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        yield Job("full sample")
        for run in self.runs_of(dates):
            yield Job("windows", None, run)

    def fit(self, job: Job) -> Rows:
        return self.fit_variants([self], job)[0]

    @classmethod
    def fit_variants(cls, variants: Sequence[Self], job: Job) -> list[Rows]:
        """The regressions and their tests do not depend on the horizon, so a sweep over horizons shares them."""
        first, horizons = variants[0], [variant.options.horizon for variant in variants]
        rows = [Rows().at(scope="rolling") for _ in variants]
        if len(job.dates):
            ends = first._data.index.get_indexer(job.dates)
            first._add_windows(rows, ends, horizons)
            floors = np.intersect1d(ends, first._floor_history)
        else:
            first._add_full_sample([own.at(scope="full") for own in rows], horizons)
            floors = np.setdiff1d(first._ends[-1:], first._floor_history)
        first._add_floors(rows, floors, first._window, first.options.error_window, horizons)
        return rows

    def summarise(self, stored: StudyResults) -> Rows:
        date = self._data.index[-1]
        rows = Rows().at(scope="full", date=date)
        if self.options.error_window and self.options.diagnostics != "none":
            reach = max(self._window, self.options.error_window)
            summary.add_diebold_mariano(rows, stored, int((self._ends < self._ends[0] + reach).sum()) - 1)
        if self._rivals:
            summary.add_specification_choice(rows, stored, date)
        return rows

    @property
    def _history(self) -> int:
        errors = self.options.error_window
        return history_needed(self._window, errors, self.options.horizon) if errors else self._window

    @property
    def _slow_ends(self) -> Ints:
        return self._ends[:: self.options.diagnostics_step] if self.options.diagnostics == "all" else self._ends[:0]

    @property
    def _floor_history(self) -> Ints:
        return self._ends[:: self.options.noise_step] if self.options.noise_floor == "history" else self._ends[:0]

    def _add_windows(self, rows: list[Rows], ends: Ints, horizons: list[list[int]]) -> None:
        fits = self._model._rolling_horizons(ends, self._window, self.options.error_window, horizons)
        tests = self._tests(ends, self._window, np.isin(ends, self._slow_ends))
        scores = self._model._scores(ends, self._window, self._rivals, self._drivers) if self._rivals else None
        for own, fit in zip(rows, fits, strict=True):
            layers.add_windows(own, fit, self.members, self._dead_since)
            layers.add_diagnostics(own, tests)
            if scores is not None:
                layers.add_scores(own, scores)

    def _add_full_sample(self, rows: list[Rows], horizons: list[list[int]]) -> None:
        size, date = len(self._data), self._data.index[-1:]
        try:
            fits = self._model._fit_horizons(horizons)
        except InputError as error:
            # Series that come and go can leave none for the whole sample, yet enough for its windows.
            if not self._window or self._window == size:
                raise
            for own in rows:
                own.add("diagnostics", layer=IN_SAMPLE, date=date, test="failed", note=f"the full sample. {error}")
            return
        ends = np.array([size - 1])
        tests = self._tests(ends, size, np.array([self.options.diagnostics == "all"]))
        for own, fit in zip(rows, fits, strict=True):
            layers.add_full_sample(own, fit, date, self.members, self._dead_since)
            layers.add_diagnostics(own, tests)
        self._add_floors(rows, ends, size, None, horizons)

    def _tests(self, ends: Ints, window: int, slow: np.ndarray) -> pd.DataFrame:
        width = None if self.options.diagnostics == "none" else self.options.mosum_width
        return self._model._diagnose(ends, window, slow, width)

    def _add_floors(
        self, rows: list[Rows], ends: Ints, window: int, error_window: int | None, horizons: list[list[int]]
    ) -> None:
        if self.options.noise_floor == "none":
            return
        dates, draws = self._data.index, (self.options.noise_draws, self.options.seed)
        inside: dict[pd.Timestamp, list[NoiseFloor]] = {}
        for end in ends:
            with suppress(InputError):  # the window itself is recorded as failed
                inside[dates[end]] = self._model._in_sample_floors(end, window, horizons, *draws)
        for position, (own, steps) in enumerate(zip(rows, horizons, strict=True)):
            layers.add_floors(own, IN_SAMPLE, {date: floors[position] for date, floors in inside.items()})
            if error_window:
                outside = self._model._out_of_sample_floors(ends, window, error_window, steps, *draws)
                layers.add_floors(own, OUT_OF_SAMPLE, {dates[end]: floor for end, floor in outside.items()})


STUDY = VarStudy
