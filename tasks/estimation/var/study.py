"""Mean connectedness as a study."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ....models.core.arrays import Bools, Floats, Ints
from ....models.core.scoreboard import Scoreboard
from ....models.core.windows import Windows
from ....models.names import IN_SAMPLE, OUT_OF_SAMPLE
from ....models.var import MeanVar
from ....models.var.resampling import RESAMPLES
from ....models.var.results import explosive_remedy
from ....models.var.settings import MeanVarSettings
from ....models.var.specification import Candidate
from ...config.models.var import VarOptions
from ...panels.inputs import Inputs
from ...warehouse.reading import Headline, StudyResults
from ..fingerprints import fingerprints
from ..rolling import Hook, RollingStudy, Work
from ..rows import Rows
from ..seam import Job
from . import further, layers, summary


class VarStudy(RollingStudy[VarOptions, MeanVar]):
    Options = VarOptions
    version = 2
    most_series = 2000
    share_layers = (IN_SAMPLE, OUT_OF_SAMPLE)
    reporting_options = ("horizon",)  # the regressions and their tests do not depend on it
    needs_whole_sample = False
    splits_every_change = True

    def __init__(self, options: VarOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self._history = self.model.rows_behind(self.rolling.size, options.error_window)
        self._rivals: list[Candidate] = []
        if rivals := options.specification:
            self._drivers = self.beside(inputs, rivals.exogenous or options.factors)
            count = self._drivers.shape[1]
            self._rivals = self.model.rivals(self.rolling.size, rivals.lags, rivals.windows, count, vecm=rivals.vecm)

    @classmethod
    def warm_up(cls) -> None:
        import arch.unitroot  # noqa: F401

    def build(self, inputs: Inputs) -> MeanVar:
        factors = self.beside(inputs, self.options.factors)
        return MeanVar(self.data, factors, events=self.options.events, **MeanVarSettings.among(self.options))

    @property
    def headline(self) -> Headline:
        outside = self.options.error_window is not None and bool((self.rolling.ends >= self._history - 1).any())
        label = "Total connectedness " + ("out of sample" if outside else "in sample")
        layer = OUT_OF_SAMPLE if outside else IN_SAMPLE
        return Headline(label, layer, "total", None, "total_null_p95", emits="to", receives="from")

    @property
    def floor_sample(self) -> Windows:
        return self.whole

    def layer_at(self, quantile: float | None) -> str:
        return IN_SAMPLE

    def rows_behind(self, windows: Windows) -> Ints:
        """Forecast errors and rival windows reach back beyond the window."""
        spans = np.full(len(windows), windows.size)
        for span in (self._history, *(rival.window + 1 for rival in self._rivals)):
            spans = np.where(windows.ends >= span - 1, np.maximum(spans, span), spans)
        return np.asarray(windows.ends - spans + 1)

    def fingerprints(self, windows: Windows) -> list[str]:
        """The volatility filter reaches further still."""
        firsts, phases = self.model.filter_reach(windows, self.rows_behind(windows))
        marks = zip(fingerprints(self.frames, firsts, windows.ends), phases, self._slow(windows), strict=True)
        return [f"{mark} {phase} {slow}" for mark, phase, slow in marks]

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        if self.options.measures:
            yield Job(further.JOB)
        if self._compares_measures:
            yield Job(summary.GAPS_JOB)
        yield from super().jobs(dates)

    def run(self, job: Job, variants: Sequence[Self]) -> list[Rows]:
        if job.name != summary.GAPS_JOB:
            return super().run(job, variants)
        found = [variant.whole_sample_rows() for variant in variants]
        for rows, variant in zip(found, variants, strict=True):
            summary.add_gaps(rows, variant.model, variant.options)
        return found

    def add_windows(self, rows: Rows, work: Work[VarOptions]) -> None:
        horizons = [variant.horizon for variant in work.variants]
        fits = self.model.fit_windows(work.windows, self.options.error_window, horizons)
        for own, fit in zip(rows.by_variant(), fits, strict=True):
            layers.add_windows(own, fit)
        self._add_tests(rows, work.windows)
        if self._rivals:
            layers.add_choice(rows, self.model.window_scores(work.windows, self._rivals, self._drivers))

    def add_whole_sample(self, rows: Rows, work: Work[VarOptions]) -> None:
        fits = self.model.fit_horizons([variant.horizon for variant in work.variants])
        for own, fit in zip(rows.by_variant(), fits, strict=True):
            layers.add_whole_sample(own, fit)
        self._add_tests(rows, work.windows)

    def add_floors(self, rows: Rows, work: Work[VarOptions]) -> None:
        for own, options, error_window in self._measures(rows, work):
            any_link, lagged = self.model.window_floors(
                work.windows, error_window, options.horizon, options.noise_draws, options.seed, ["any", "lagged"]
            )
            own.add_floors(any_link)
            own.add_floors(lagged, "lagged")

    def add_bands(self, rows: Rows, work: Work[VarOptions]) -> None:
        for own, options, error_window in self._measures(rows, work):
            draws = options.uncertainty_draws or RESAMPLES
            for bands in self.model.window_uncertainty(
                work.windows, error_window, options.horizon, options.uncertainty_level, draws, options.seed
            ).values():
                own.add_uncertainty(bands)

    def overlap_totals(self, work: Work[VarOptions], entered: int) -> Sequence[Floats]:
        error_window = self.options.error_window if self.headline.layer == OUT_OF_SAMPLE else None
        return [self.model.overlap_totals(work.windows, entered, error_window, own.horizon) for own in work.variants]

    def scoreboard(self, quantile: float | None) -> Scoreboard:
        return self.model.scoreboard(window=self.options.window)

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self.whole_sample_rows()
        rows.warn(*self.model.crowding(self.rolling.size or self.whole.size))
        radii = stored.table("diagnostics", scope="rolling" if self.options.window else "full", test="spectral_radius")
        rows.warn(*explosive_remedy((radii["statistic"] > 1).mean(), penalised=self.options.penalty != "none"))
        if self._compares_measures:
            summary.add_diebold_mariano(rows, stored, self.model, self.options)
        if self._rivals:
            summary.add_specification_choice(rows, stored, self.whole.date)
        return rows

    @property
    def _compares_measures(self) -> bool:
        return bool(self.options.error_window) and self.options.diagnostics != "none"

    def _steps_of(self, job: Job) -> list[tuple[Hook[VarOptions], Windows, str]]:
        if job.name != further.JOB:
            return super()._steps_of(job)
        hooks = {"noise_floor": further.add_floors, "uncertainty": further.add_bands}
        judged = self.whole, self.rolling[-1:]
        return [(partial(hook, self.model), windows, test) for test, hook in hooks.items() for windows in judged]

    def _measures(self, rows: Rows, work: Work[VarOptions]) -> Iterator[tuple[Rows, VarOptions, int | None]]:
        """Each variant's rows and options, in sample and then with its error window."""
        for own, options in zip(rows.by_variant(), work.variants, strict=True):
            yield own.at(layer=IN_SAMPLE), options, None
            if options.error_window and not work.windows.whole:
                yield own.at(layer=OUT_OF_SAMPLE), options, options.error_window

    def _slow(self, windows: Windows) -> Bools:
        """Which windows get the slow tests."""
        grid = self.whole if windows.whole else self.rolling[:: self.options.diagnostics_step]
        return np.isin(windows.ends, grid.ends) & (self.options.diagnostics == "all")

    def _add_tests(self, rows: Rows, windows: Windows) -> None:
        width = None if self.options.diagnostics == "none" else self.options.mosum_width
        layers.add_diagnostics(rows, self.model.window_diagnostics(windows, self._slow(windows), width))
