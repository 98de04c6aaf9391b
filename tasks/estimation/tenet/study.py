"""TENET as a study."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ....models.core.arrays import Floats
from ....models.core.errors import InputError
from ....models.core.losses import adverse_quantile
from ....models.core.scoreboard import Scoreboard
from ....models.core.windows import Windows
from ....models.names import SINGLE_INDEX
from ....models.tenet import Tenet, TenetFit
from ....models.tenet.advice import gains_fitted, too_many_firms
from ....models.tenet.settings import TenetSettings
from ...config.models.tenet import TenetOptions
from ...errors import ConfigError
from ...panels.inputs import Inputs, matching
from ...warehouse.reading import Headline, StudyResults
from ..rolling import RollingStudy, Work
from ..rows import Rows
from ..seam import Job
from .backtests import add_backtests
from .firms import FirmData
from .tables import add_link, add_omissions, add_size_warnings, add_window

_PERCENT = 0.5  # returns that vary more than this are not fractions
_WHOLE_FIT = "full sample"  # two of the base's jobs
_WHOLE_BANDS = "full sample's bands"
_WHOLE_WITH_BANDS = "full sample and its bands"


class TenetStudy(RollingStudy[TenetOptions, Tenet]):
    Options = TenetOptions
    version = 3
    most_series = 2000
    windows_per_job = 8
    needs_whole_sample = False

    def build(self, inputs: Inputs) -> Tenet:
        options = self.options
        returns = self.data
        firms = FirmData(options, inputs, self.members, returns.index)
        self.warnings += firms.warnings
        system = self.beside(inputs, options.system)
        if system.shape[1] > 1:
            raise ConfigError(f"system matches {system.shape[1]} series. Name one, such as a market index.")
        system_losses = inputs.beside(self.panel, options.system).losses if options.system else {}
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
            losses=self.panel.losses,
            system_loss=next(iter(system_losses.values()), None),
            **TenetSettings.among(options),
        )
        read = (model.returns, model.system, model.sizes, *model.characteristics.values())
        self.frames += [pd.DataFrame(frame) for frame in read if frame is not None]
        return model

    @property
    def headline(self) -> Headline:
        """The quantile in the tail of losses."""
        quantile = adverse_quantile(self.options.quantiles, self.model.loss_tail)
        emits, receives = ("out", "in") if self.model.sizes is None else ("sre", "srr")
        label = f"Total tail connectedness at τ = {quantile:g}"
        return Headline(label, SINGLE_INDEX, "total", quantile, "total_null_p95", emits=emits, receives=receives)

    @property
    def quantiles(self) -> list[float]:
        return self.options.quantiles

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        # A whole sample's fit is dear, and its bands need it too. Without windows it must be able to fail the study.
        shared = self.options.uncertainty and self.rolling.size not in (0, self.whole.size)
        for job in super().jobs(dates):
            if not shared or job.quantile != self.headline.quantile or job.name not in (_WHOLE_FIT, _WHOLE_BANDS):
                yield job
            elif job.name == _WHOLE_BANDS:
                yield Job(_WHOLE_WITH_BANDS, job.quantile)
        yield from (Job("link functions", quantile) for quantile in self.quantiles if self._linked)

    def add_windows(self, rows: Rows, work: Work[TenetOptions]) -> None:
        self._add_fit(rows, work)

    def add_floors(self, rows: Rows, work: Work[TenetOptions]) -> None:
        assert work.quantile is not None
        floors = self.model.floors(work.quantile, draws=self.options.noise_draws, **self._where(work))
        for layer, floor in floors.items():
            rows.at(layer=layer).add_floors({work.windows.date: floor})
            rows.add("indices", layer=layer, measure="total_null_mean", value=floor.draws.mean())

    def add_bands(self, rows: Rows, work: Work[TenetOptions], fit: TenetFit | None = None) -> None:
        assert work.quantile is not None and self.headline.emits
        level = self.options.uncertainty_level
        draws = self.options.uncertainty_draws
        seed = self.options.seed
        bands = self.model._uncertainty(work.quantile, work.windows, level, draws, seed, fit)  # noqa: SLF001
        rows.add_uncertainty(bands, emits=self.headline.emits)

    def overlap_totals(self, work: Work[TenetOptions], entered: int) -> Sequence[Floats]:
        assert work.quantile is not None
        return [np.array([self.model.fit_window(work.windows, work.quantile).single_index.total])] * len(work.variants)

    def scoreboard(self, quantile: float | None) -> Scoreboard:
        assert quantile is not None
        return self.model.scoreboard(quantile, window=self.options.window)

    def add_own_job(self, rows: Rows, job: Job) -> None:
        assert job.quantile is not None
        if job.name == _WHOLE_WITH_BANDS:
            self._add_whole_with_bands(rows, Work(self.whole, job.quantile, [self.options]))
            return
        for window in (self.whole, *self._link_windows().runs(1)):
            for firm in self._linked:
                own = rows.at(scope="full" if window.whole else "rolling", date=window.date, node=firm)
                try:
                    add_link(own, self.model.regression(firm, job.quantile, end=window.date, window=window.size))
                except InputError as error:
                    own.add("diagnostics", test="link_function", note=str(error))

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self.whole_sample_rows()
        if self.headline.quantile and any(self.panel.losses.values()):
            rows.warn(*gains_fitted(self.headline.quantile, self.model.loss_tail))
        rows.warn(*too_many_firms(self.data.shape[1], self.rolling.size or self.whole.size, self.options.recipe))
        add_size_warnings(rows, stored)
        for quantile in self.options.quantiles if len(self.rolling) else []:
            add_backtests(rows, stored, quantile, self.model.returns, self.rolling.dates, self.options.periods)
        return rows

    def _add_fit(self, rows: Rows, work: Work[TenetOptions]) -> TenetFit:
        assert work.quantile is not None
        fit = self.model.fit_window(work.windows, work.quantile)
        add_window(rows, fit, self.members["sector"], self.options)
        if work.quantile == self.headline.quantile:
            add_omissions(rows, fit)
        return fit

    def _add_whole_with_bands(self, rows: Rows, work: Work[TenetOptions]) -> None:
        """Either can fail without the other, as in jobs of their own."""
        fits: list[TenetFit] = []
        self._attempt(lambda own, whole: fits.append(self._add_fit(own, whole)), rows, work, "failed")
        self._attempt(partial(self.add_bands, fit=fits[0] if fits else None), rows, work, "uncertainty")

    def _where(self, work: Work[TenetOptions]) -> dict[str, Any]:
        return {"end": work.windows.date, "window": work.windows.size, "seed": self.options.seed}

    def _link_windows(self) -> Windows:
        """The last window up to each date asked for, or the first there is; by default, the latest."""
        if not self.options.link_dates:
            return self.rolling[-1:]
        positions = self.rolling.dates.searchsorted(pd.DatetimeIndex(self.options.link_dates), side="right") - 1
        return self.rolling[np.unique(np.maximum(positions, 0))]
