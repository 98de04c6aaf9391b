"""The base of every model's study. It owns the windows, their fingerprints, the jobs, the floors and failures."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from ...models.core.arrays import Floats, Ints
from ...models.core.errors import OptionError
from ...models.core.frames import already_checked
from ...models.core.model import Model
from ...models.core.scoreboard import Scoreboard
from ...models.core.windows import Windows, over_windows
from ...models.names import OVERLAP
from ..config.studies import FloorOptions, PanelOptions, Selection
from ..errors import ConfigError, StudyError
from ..panels.inputs import Inputs
from ..warehouse.reading import StudyResults
from . import judging
from .costs import trials_and_rest
from .fingerprints import fingerprints
from .rows import Rows
from .seam import Job, Study
from .structure import add_structure

OptionsT = TypeVar("OptionsT", bound=PanelOptions)
ModelT = TypeVar("ModelT", bound=Model)
_EDGES_PER_JOB = 2_000_000  # a job's rows are in memory until it ends
_MOST_EDGES = 1_000_000_000  # their weights alone are 8 GB
# The jobs' names, which the Prefect UI shows.
_WINDOWS = "windows"
_ONE_WINDOW = "one window"
_FLOOR = "noise floor"
_BANDS = "bands"
_OVERLAP = "split of the latest change"
_SCOREBOARD = "scoreboard"
_WHOLE_SAMPLE = "full sample"
_WHOLE_FLOOR = "full sample's noise floor"
_WHOLE_BANDS = "full sample's bands"


@dataclass(frozen=True)
class Work(Generic[OptionsT]):
    """What a hook is asked to fit."""

    windows: Windows  # no more than the model's `windows_at_once`
    quantile: float | None
    variants: Sequence[OptionsT]  # of a sweep, in the order of `Rows.by_variant`; they differ in `reporting_options`


Hook = Callable[[Rows, Work[OptionsT]], None]


class RollingStudy(Study[OptionsT], Generic[OptionsT, ModelT]):
    """An adapter provides `build`, `headline` and `add_windows`, and overrides what else it needs to."""

    windows_per_job: ClassVar[int] = 256
    most_series: ClassVar[int] = 20_000  # several times what is sensible: see docs/benchmarks.md
    # If not, a sample that few series span costs only its own rows, and the windows stand.
    needs_whole_sample: ClassVar[bool] = True
    # Splitting a change costs one more fit. If that is dear, only the latest is split.
    splits_every_change: ClassVar[bool] = False

    def __init__(self, options: OptionsT, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self.panel = inputs.panel(options)
        self.data = self.panel.values
        if self.data.shape[1] > self.most_series:
            raise ConfigError(
                f"The study has {self.data.shape[1]:,} series, and {options.model} takes at most {self.most_series:,}. "
                "Its time and memory grow much faster than their number. Choose fewer, or split the study."
            )
        self.members = inputs.members(list(self.data), options.entities)
        self.dead_since = dict(self.panel.dead_since)
        self.frames = [self.data]  # all that a window's results depend on, by row
        with already_checked():
            self.model = self.build(inputs)
        self.warnings += self.model.warnings
        no_windows = Windows(self.data.index, np.zeros(0, dtype=np.int64), 0)
        self.rolling = self.model.windows(options.window, options.step) if options.window else no_windows
        self.whole = self.model.windows()
        self._require_room()

    @abstractmethod
    def build(self, inputs: Inputs) -> ModelT:
        """The model of `self.data`, and of whatever else it reads with `beside`."""

    @abstractmethod
    def add_windows(self, rows: Rows, work: Work[OptionsT]) -> None:
        """Fit a run of windows. A window's rows must not depend on which others are in its run.

        `rows` has their scope and quantile, the headline's layer and the last date. An `InputError` is recorded.
        """

    def add_whole_sample(self, rows: Rows, work: Work[OptionsT]) -> None:
        self.add_windows(rows, work)

    def add_floors(self, rows: Rows, work: Work[OptionsT]) -> None:
        """The noise floors of a run of windows, for a model whose options are `FloorOptions`."""
        raise NotImplementedError(f"{type(self).__name__} has the key noise_floor, and must compute one.")

    def add_bands(self, rows: Rows, work: Work[OptionsT]) -> None:
        """The bands of one window, at each of `band_quantiles`."""

    def overlap_totals(self, work: Work[OptionsT], entered: int) -> Sequence[Floats]:
        """For each variant, the headline index of each window without its last `entered` rows.

        `work.windows` are already cut short: they hold the rows that each window shares with the one before it.
        """
        return []

    def scoreboard(self, quantile: float | None) -> Scoreboard | None:
        """The model's forecasts at the headline's quantile. It runs again on every new day, so keep it cheap."""
        return None

    @property
    def band_quantiles(self) -> Sequence[float | None]:
        return [self.headline.quantile]

    @property
    def quantiles(self) -> Sequence[float | None]:
        """Each has jobs of its own. None is the mean."""
        return [None]

    @property
    def floor_sample(self) -> Windows | None:
        """What the whole sample's floor is drawn on, if it has one."""
        return None if len(self.rolling) else self.whole

    def fingerprints(self, windows: Windows) -> list[str]:
        """Override it if a window's results depend on more than its own rows of `frames`."""
        return fingerprints(self.frames, windows.firsts, windows.ends)

    def layer_at(self, quantile: float | None) -> str:
        return self.headline.layer

    def beside(self, inputs: Inputs, series: Sequence[Selection]) -> pd.DataFrame:
        """Other series on the study's dates, which then count in its fingerprints."""
        if not series:
            return self.data[[]]
        self.frames.append(inputs.beside(self.panel, series).values)
        return self.frames[-1]

    def whole_sample_rows(self) -> Rows:
        """Where `summarise` puts what it finds of the study as a whole."""
        return Rows().at(scope="full", date=self.whole.date, layer=self.headline.layer)

    def windows(self) -> dict[pd.Timestamp, str]:
        # A day that appears or goes moves the grid of floors, and so changes which windows have one.
        floored = np.isin(self.rolling.ends, self._floor_history.ends)
        marks = zip(self.rolling.dates, self.fingerprints(self.rolling), floored, self._entered, strict=True)
        return {date: f"{mark} {has_floor} {entered}" for date, mark, has_floor, entered in marks}

    def rows_behind(self, windows: Windows) -> Ints:
        """Each window's first row that counts. Override it with `fingerprints`, if earlier rows do."""
        return windows.firsts

    def reach(self) -> pd.Series:
        dates, days = self.data.index, self.panel.calendar.days
        before_the_first = days[days < self.panel.calendar.start][-1:].append(dates[:1] - pd.Timedelta(days=1))[0]
        previous = dates.insert(0, before_the_first)[np.append(self.rows_behind(self.rolling), 0)]
        return pd.Series(previous, self.rolling.dates.append(pd.DatetimeIndex([pd.NaT])))

    def latest_headline(self) -> float | None:
        headline = self.headline
        job = Job(_WHOLE_SAMPLE, headline.quantile)
        if len(self.rolling):
            job = Job(_ONE_WINDOW, headline.quantile, self.rolling.dates[-1:])
        (rows,) = self.run(job, [self])
        indices = rows.take().get("indices")
        found = [] if indices is None else indices.to_pylist()
        wanted = headline.layer, headline.measure
        return next((row["value"] for row in found if (row["layer"], row["measure"]) == wanted), None)

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        """Trial windows come first, for an estimate, and then the long jobs, so that the threads finish together."""
        trials, rest = trials_and_rest(list(self._among(self.rolling, dates).runs(self._run_length)))
        yield from (Job(_WINDOWS, quantile, run.dates) for run in trials for quantile in self.quantiles)
        if self._has_floors and (sample := self.floor_sample) is not None:
            reusable = self.fingerprints(sample)[0], self.whole.date
            yield from (Job(_WHOLE_FLOOR, quantile, reusable=reusable) for quantile in self.quantiles)
        has_bands = isinstance(self.options, FloorOptions) and self.options.uncertainty
        yield from (Job(_WHOLE_BANDS, quantile) for quantile in self.band_quantiles if has_bands)
        yield from (Job(_WHOLE_SAMPLE, quantile) for quantile in self.quantiles)
        if len(latest := self.rolling[-1:]):
            reusable = self.fingerprints(latest)[0], latest.date  # with a longer step, most days add no window
            if self._has_floors and latest.ends[0] not in self._floor_history.ends:
                yield from (Job(_FLOOR, quantile, reusable=reusable) for quantile in self.quantiles)
            yield from (Job(_BANDS, quantile, reusable=reusable) for quantile in self.band_quantiles if has_bands)
        if self.options.scoreboard and type(self).scoreboard is not RollingStudy.scoreboard:
            yield Job(_SCOREBOARD, self.headline.quantile)
        if len(self.rolling) > 1 and not self.splits_every_change:
            yield Job(_OVERLAP, self.headline.quantile)
        yield from (Job(_WINDOWS, quantile, run.dates) for run in rest for quantile in self.quantiles)

    def run(self, job: Job, variants: Sequence[Self]) -> list[Rows]:
        rows = Rows(len(variants), self.members, self.dead_since)
        rows = rows.at(scope="full", date=self.whole.date, quantile=job.quantile, layer=self.layer_at(job.quantile))
        work = Work(self.whole, job.quantile, [variant.options for variant in variants])
        if job.name == _WHOLE_SAMPLE and (self.needs_whole_sample or self.rolling.size in (0, self.whole.size)):
            self.add_whole_sample(rows, work)
        elif steps := self._steps_of(job):
            for hook, windows, test in steps:
                self._attempt(hook, rows, replace(work, windows=windows), test)
        else:
            self.add_own_job(rows, job)
        for own in rows.by_variant():
            add_structure(own, self.headline, self.share_layers)
        return rows.by_variant()

    def conclude(self, stored: StudyResults) -> Rows:
        if stored.index().empty:
            self._require_some_fit(stored)
        rows = Rows()
        turnover = judging.turnover_of(stored, self.rolling.dates)
        judging.add_p_values(rows, stored, turnover)
        judging.add_changes(rows, stored, self.rolling.dates, turnover, always_split=self.splits_every_change)
        judging.add_top_emitters(rows, stored)
        return rows

    def add_own_job(self, rows: Rows, job: Job) -> None:
        """A job that the adapter added to `jobs`."""
        raise NotImplementedError(f"{type(self).__name__} lists the job '{job.name}', and must run it.")

    def _require_some_fit(self, stored: StudyResults) -> None:
        failures = stored.table("diagnostics", test="failed", quantile=self.headline.quantile)
        if len(failures.drop_duplicates(["scope", "date"])) > len(self.rolling):  # every window, and the whole sample
            raise StudyError(f"Nothing could be fitted: {failures['note'].iloc[-1].rstrip('.')}.")

    def _steps_of(self, job: Job) -> list[tuple[Hook[OptionsT], Windows, str]]:
        """Each hook that a job calls, its windows, and the diagnostic under which a failure is recorded."""
        chosen, latest = self._among(self.rolling, job.dates), self.rolling[-1:]
        splits = self.splits_every_change and job.quantile == self.headline.quantile
        steps: dict[str, list[tuple[Hook[OptionsT], Windows, str]]] = {
            _WINDOWS: [
                (self.add_windows, chosen, "failed"),
                (self.add_floors, self._among(self._floor_history, job.dates), "noise_floor"),
                (self._add_overlaps, chosen if splits else chosen[:0], "change"),
            ],
            _ONE_WINDOW: [(self.add_windows, chosen, "failed")],
            _FLOOR: [(self.add_floors, latest, "noise_floor")],
            _BANDS: [(self.add_bands, latest, "uncertainty")],
            _OVERLAP: [(self._add_overlaps, latest, "change")],
            _SCOREBOARD: [(self._add_scoreboard, self.whole, "scoreboard")],
            _WHOLE_SAMPLE: [(self.add_whole_sample, self.whole, "failed")],
            _WHOLE_FLOOR: [(self.add_floors, self.floor_sample or self.whole, "noise_floor")],
            _WHOLE_BANDS: [(self.add_bands, self.whole, "uncertainty")],
        }
        return steps.get(job.name, [])

    def _attempt(self, hook: Hook[OptionsT], rows: Rows, work: Work[OptionsT], test: str) -> None:
        rows = rows.at(scope="full" if work.windows.whole else "rolling")

        def rows_of(run: Windows) -> Rows:
            own = rows.blank().at(date=run.date)
            hook(own, replace(work, windows=run))
            return own

        fitted, failures = over_windows(rows_of, work.windows, self.model.windows_at_once)
        for own in fitted.values():
            rows.extend(own)
        notes = [why if test == "failed" else f"none: {why}" for why in failures.values()]
        rows.add("diagnostics", date=pd.DatetimeIndex(list(failures)), test=test, note=notes)

    def _add_scoreboard(self, rows: Rows, work: Work[OptionsT]) -> None:
        if (board := self.scoreboard(work.quantile)) is not None:
            rows.add_scoreboard(board)

    def _add_overlaps(self, rows: Rows, work: Work[OptionsT]) -> None:
        counts = self._entered[np.searchsorted(self.rolling.ends, work.windows.ends)]
        for entered in map(int, np.unique(counts[counts > 0])):
            windows = work.windows[counts == entered]
            shared = replace(windows, ends=windows.ends - entered, size=windows.size - entered)
            try:
                self.model.check_length(shared.size)
            except OptionError:  # windows this far apart share too little to fit
                continue
            totals = self.overlap_totals(replace(work, windows=shared), entered)
            for own, values in zip(rows.by_variant(), totals, strict=False):
                own.add_measures("indices", {OVERLAP: values}, date=windows.dates, layer=self.headline.layer)

    @property
    def _edges_per_window(self) -> int:
        """In a table of shares every pair has one. Other networks are sparse."""
        return self.data.shape[1] ** 2 if self.share_layers else 0

    @property
    def _run_length(self) -> int:
        return max(1, min(self.windows_per_job, _EDGES_PER_JOB // max(self._edges_per_window, 1)))

    def _require_room(self) -> None:
        edges = self._edges_per_window * len(self.rolling) * len(self.quantiles)
        if edges > _MOST_EDGES:
            raise ConfigError(
                f"{len(self.rolling):,} windows of {self.data.shape[1]:,} series would store {edges / 1e9:.1f} billion "
                f"edges, and a study takes at most {_MOST_EDGES / 1e9:g} billion. Raise step, or choose fewer series."
            )

    @property
    def _entered(self) -> Ints:
        """How many rows each window has that the one before lacks; 0 for the first."""
        return np.diff(self.rolling.ends, prepend=self.rolling.ends[:1])

    @property
    def _has_floors(self) -> bool:
        return isinstance(self.options, FloorOptions) and self.options.noise_floor != "none"

    @property
    def _floor_history(self) -> Windows:
        if isinstance(self.options, FloorOptions) and self.options.noise_floor == "history":
            return self.rolling[:: self.options.noise_step]
        return self.rolling[:0]

    @staticmethod
    def _among(windows: Windows, dates: pd.DatetimeIndex) -> Windows:
        return windows[windows.dates.isin(dates)]
