"""TENET as jobs and rows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import window_ends
from ....models.tenet import Tenet, backtest_quantile
from ....models.tenet.results import due
from ...errors import ConfigError
from ...panels.inputs import Inputs, matching
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Job, Study, fingerprints
from .firms import FirmData
from .options import OVERALL, TenetOptions
from .tables import LINEAR, SINGLE_INDEX, VAR, add_backtest, add_link, add_omissions, add_window

_PERCENT = 0.5  # returns that vary more than this are not fractions


class TenetStudy(Study[TenetOptions]):
    Options = TenetOptions
    version = 1
    windows_per_job = 8

    def __init__(self, options: TenetOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        panel = inputs.panel(options)
        returns, self._dead_since = panel.values, panel.dead_since
        self._losses_are_falls = not set(panel.kinds.values()) <= {"cds", "spread", "yield"}
        self.members = inputs.members(list(returns), options.entities)
        firms = FirmData(options, inputs, self.members, returns.index)
        self.warnings += firms.warnings
        system = inputs.beside(panel, options.system).values if options.system else None
        if system is not None and system.shape[1] > 1:
            raise ConfigError(f"system matches {system.shape[1]} series. Name one, such as a market index.")
        self._model = Tenet(
            returns,
            inputs.beside(panel, options.factors).values if options.factors else None,
            characteristics=firms.characteristics,
            sizes=firms.sizes,
            system=None if system is None else system.iloc[:, 0],
            method=options.method,
            **options.model_dump(include={"factor_lag", "standardise", "dead_after"}),
        )
        self._ends = np.zeros(0, dtype=np.int64)
        if options.window:
            self._model.check_length(options.window)
            self._ends = window_ends(returns.index, options.window, options.step)
        self._model.check_length(len(returns), "sample")
        self._dates = returns.index[self._ends]
        named = (name for pattern in options.link_functions for name in matching(pattern, list(returns)))
        self._linked = list(dict.fromkeys(named))
        if options.recipe == "authors" and returns.std().median() > _PERCENT:
            self.warnings.append(
                "The authors' recipe assumes returns as fractions (0.01 for 1%). These look like percent, "
                "which changes what it selects."
            )

    @property
    def headline(self) -> Headline:
        """The adverse tail: prices that fall, or spreads that widen."""
        adverse = 0.05 if self._losses_are_falls else 0.95
        quantile = min(self.options.quantiles, key=lambda q: abs(q - adverse))
        emits, receives = ("out", "in") if self._model.sizes is None else ("sre", "srr")
        label = f"Total tail connectedness at τ = {quantile:g}"
        return Headline(label, SINGLE_INDEX, "total", quantile, "total_null_p95", emits=emits, receives=receives)

    def windows(self) -> dict[pd.Timestamp, str]:
        model = self._model
        frames = [model.returns, model.factors, *model.characteristics.values(), model.sizes, model.system]
        used = [pd.DataFrame(frame) for frame in frames if frame is not None]
        return fingerprints(used, self._ends - (self.options.window or 0) + 1, self._ends)

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        for quantile in self.options.quantiles:
            yield Job("full sample", quantile)
        for quantile in self.options.quantiles:
            for run in self.runs_of(dates):
                yield Job("windows", quantile, run)

    def fit(self, job: Job) -> Rows:
        assert job.quantile is not None
        rows, last = Rows().at(quantile=job.quantile, layer=SINGLE_INDEX), self._model.returns.index[-1]
        for date in job.dates:
            self._add_network(rows.at(scope="rolling", date=date), job.quantile, date, self.options.window)
        for date in job.dates.intersection(self._floor_history()):
            self._add_floor(rows.at(scope="rolling", date=date), job.quantile, date)
        if len(job.dates) == 0:
            if not self.options.window:
                self._add_floor(rows.at(scope="full", date=last), job.quantile, last)
            for date in self._dates[-1:].difference(self._floor_history()):
                self._add_floor(rows.at(scope="rolling", date=date), job.quantile, date)
            self._add_network(rows.at(scope="full", date=last), job.quantile, last, None)
            self._add_links(rows.at(scope="full", date=last), job.quantile, last, None)
            for date in self._link_dates():
                self._add_links(rows.at(scope="rolling", date=date), job.quantile, date, self.options.window)
        return rows

    def summarise(self, stored: StudyResults) -> Rows:
        """Backtests: each window's forecasts against the returns of the row after it."""
        rows, returns = Rows(), self._model.returns
        forecasts = {VAR: (SINGLE_INDEX, "var"), SINGLE_INDEX: (SINGLE_INDEX, "covar"), LINEAR: (LINEAR, "covar")}
        for quantile in self.options.quantiles if len(self._ends) else []:
            for name, (layer, measure) in forecasts.items():
                nodes = stored.table("nodes", scope="rolling", quantile=quantile, layer=layer, measure=measure)
                made = nodes.pivot(index="date", columns="node", values="value")
                made = due(made.reindex(index=self._dates, columns=returns.columns), returns.index)
                own = rows.at(scope="full", date=returns.index[-1], quantile=quantile, layer=name)
                overall = backtest_quantile(made, returns, quantile)
                add_backtest(own, overall, OVERALL)
                if count := overall["forecasts"].sum():
                    own.add("indices", measure="violation_rate", value=overall["violations"].sum() / count)
                for period, (first, last) in self.options.periods.items():
                    part = made.loc[pd.Timestamp(first) : pd.Timestamp(last)]
                    add_backtest(own, backtest_quantile(part, returns, quantile), period)
        return rows

    def _add_network(self, rows: Rows, quantile: float, end: pd.Timestamp, window: int | None) -> None:
        try:
            fit = self._model.fit(quantile, end=end, window=window)
        except InputError as error:
            # A full sample that few firms span must not cost the windows, and nor must one window.
            if not self.options.window:
                raise
            rows.add("diagnostics", test="failed", note=str(error))
            return
        add_window(rows, fit, self.members["sector"], self.options)
        if quantile == self.headline.quantile:
            add_omissions(rows, fit, self._dead_since)

    def _floor_history(self) -> pd.DatetimeIndex:
        return self._dates[:: self.options.noise_step] if self.options.noise_floor == "history" else self._dates[:0]

    def _add_floor(self, rows: Rows, quantile: float, end: pd.Timestamp) -> None:
        if self.options.noise_floor == "none":
            return
        with suppress(InputError):  # the window itself is recorded as failed
            floor = self._model.noise_floor(quantile, end=end, window=self.options.window, seed=self.options.seed)
            measures = {"total_null_mean": floor["mean"], "total_null_p95": floor["p95"]}
            rows.add_measures("indices", measures, layer=floor.index)

    def _link_dates(self) -> pd.DatetimeIndex:
        """The last window up to each date asked for, or the first there is; by default, the latest."""
        dates = self._dates
        if not (self.options.link_dates and len(dates)):
            return dates[-1:]
        positions = dates.searchsorted(pd.DatetimeIndex(self.options.link_dates), side="right") - 1
        return dates[np.unique(np.maximum(positions, 0))]

    def _add_links(self, rows: Rows, quantile: float, end: pd.Timestamp, window: int | None) -> None:
        for firm in self._linked:
            try:
                add_link(rows.at(node=firm), self._model.regression(firm, quantile, end=end, window=window))
            except InputError as error:
                rows.add("diagnostics", node=firm, test="link_function", note=str(error))


STUDY = TenetStudy
