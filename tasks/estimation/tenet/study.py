"""TENET as a study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import Windows
from ....models.names import LINEAR, SINGLE_INDEX, VAR
from ....models.tenet import Tenet, backtest_quantile
from ....models.tenet.results import due
from ....models.tenet.settings import TenetSettings
from ...config.models.tenet import OVERALL, TenetOptions
from ...errors import ConfigError
from ...panels.inputs import Inputs, matching
from ...warehouse.reading import Headline, StudyResults
from ..rolling import RollingStudy, Work
from ..rows import Rows
from ..seam import Job
from .firms import FirmData
from .tables import add_backtest, add_link, add_omissions, add_window

_PERCENT = 0.5  # returns that vary more than this are not fractions


class TenetStudy(RollingStudy[TenetOptions, Tenet]):
    Options = TenetOptions
    version = 1
    windows_per_job = 8
    needs_whole_sample = False

    def build(self, inputs: Inputs) -> Tenet:
        options, returns = self.options, self.data
        firms = FirmData(options, inputs, self.members, returns.index)
        self.warnings += firms.warnings
        system = self.beside(inputs, options.system)
        if system.shape[1] > 1:
            raise ConfigError(f"system matches {system.shape[1]} series. Name one, such as a market index.")
        named = (name for pattern in options.link_functions for name in matching(pattern, list(returns)))
        self._linked = list(dict.fromkeys(named))
        if options.recipe == "authors" and returns.std().median() > _PERCENT:
            self.warnings.append(
                "The authors' recipe assumes returns as fractions (0.01 for 1%). These look like percent, "
                "which changes what it selects."
            )
        model = Tenet(
            returns,
            self.beside(inputs, options.factors),
            characteristics=firms.characteristics,
            sizes=firms.sizes,
            system=system.iloc[:, 0] if options.system else None,
            method=options.method,
            **TenetSettings.among(options),
        )
        self.frames += [frame for frame in (*model.characteristics.values(), model.sizes) if frame is not None]
        return model

    @property
    def headline(self) -> Headline:
        """The adverse tail: prices that fall, or spreads that widen."""
        adverse = 0.95 if set(self.panel.kinds.values()) <= {"cds", "spread", "yield"} else 0.05
        quantile = min(self.options.quantiles, key=lambda q: abs(q - adverse))
        emits, receives = ("out", "in") if self.model.sizes is None else ("sre", "srr")
        label = f"Total tail connectedness at τ = {quantile:g}"
        return Headline(label, SINGLE_INDEX, "total", quantile, "total_null_p95", emits=emits, receives=receives)

    @property
    def quantiles(self) -> list[float]:
        return self.options.quantiles

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        yield from super().jobs(dates)
        yield from (Job("link functions", quantile) for quantile in self.quantiles if self._linked)

    def add_windows(self, rows: Rows, work: Work[TenetOptions]) -> None:
        assert work.quantile is not None
        fit = self.model.fit_window(work.windows, work.quantile)
        add_window(rows, fit, self.members["sector"], self.options)
        if work.quantile == self.headline.quantile:
            add_omissions(rows, fit)

    def add_floors(self, rows: Rows, work: Work[TenetOptions]) -> None:
        assert work.quantile is not None
        window = work.windows
        floor = self.model.noise_floor(work.quantile, end=window.date, window=window.size, seed=self.options.seed)
        rows.add_table("indices", floor.add_prefix("total_null_"))

    def add_own_job(self, rows: Rows, job: Job) -> None:
        assert job.quantile is not None
        for window in (self.whole, *self._link_windows().runs(1)):
            for firm in self._linked:
                own = rows.at(scope="full" if window.whole else "rolling", date=window.date, node=firm)
                try:
                    add_link(own, self.model.regression(firm, job.quantile, end=window.date, window=window.size))
                except InputError as error:
                    own.add("diagnostics", test="link_function", note=str(error))

    def summarise(self, stored: StudyResults) -> Rows:
        """Backtests: each window's forecasts against the returns of the row after it."""
        rows, returns = self.whole_sample_rows(), self.data
        forecasts = {VAR: (SINGLE_INDEX, "var"), SINGLE_INDEX: (SINGLE_INDEX, "covar"), LINEAR: (LINEAR, "covar")}
        for quantile in self.options.quantiles if len(self.rolling) else []:
            for name, (layer, measure) in forecasts.items():
                nodes = stored.table("nodes", scope="rolling", quantile=quantile, layer=layer, measure=measure)
                made = nodes.pivot(index="date", columns="node", values="value")
                made = due(made.reindex(index=self.rolling.dates, columns=returns.columns), returns.index)
                own = rows.at(quantile=quantile, layer=name)
                overall = backtest_quantile(made, returns, quantile)
                add_backtest(own, overall, OVERALL)
                if count := overall["forecasts"].sum():
                    own.add("indices", measure="violation_rate", value=overall["violations"].sum() / count)
                for period, (first, last) in self.options.periods.items():
                    part = made.loc[pd.Timestamp(first) : pd.Timestamp(last)]
                    add_backtest(own, backtest_quantile(part, returns, quantile), period)
        return rows

    def _link_windows(self) -> Windows:
        """The last window up to each date asked for, or the first there is; by default, the latest."""
        if not self.options.link_dates:
            return self.rolling[-1:]
        positions = self.rolling.dates.searchsorted(pd.DatetimeIndex(self.options.link_dates), side="right") - 1
        return self.rolling[np.unique(np.maximum(positions, 0))]
