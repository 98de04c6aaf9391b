"""The TVP-VAR as a study. Its dates stand where other models have windows."""

import numpy as np
import pandas as pd

from ...models.core.arrays import Ints
from ...models.core.windows import Windows
from ...models.names import FEVD, OVERLAP
from ...models.tvp_var import TvpVar
from ...models.tvp_var.settings import BAND_DRAWS, TvpVarSettings
from ..config.models.tvp_var import TvpVarOptions
from ..panels.inputs import Inputs
from ..warehouse.reading import Headline, StudyResults
from .fingerprints import fingerprints
from .rolling import RollingStudy, Work
from .rows import Rows


class TvpVarStudy(RollingStudy[TvpVarOptions, TvpVar]):
    Options = TvpVarOptions
    version = 1
    most_series = 500
    headline = Headline("TVP-VAR connectedness", FEVD, "total", None, "total_null_p95", emits="to", receives="from")
    share_layers = (FEVD,)
    needs_whole_sample = False

    def __init__(self, options: TvpVarOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self.rolling = self.model.dated(options.step)

    def build(self, inputs: Inputs) -> TvpVar:
        return TvpVar(self.data, **TvpVarSettings.among(self.options))

    def rows_behind(self, windows: Windows) -> Ints:
        """The rows that carry 95% of the filter's weight."""
        slowest = max(self.options.kappa)
        memory = len(self.data) if slowest == 1 else int(np.log(0.05) / np.log(slowest))
        return np.maximum(windows.ends - memory, 0)

    def fingerprints(self, windows: Windows) -> list[str]:
        """A date depends on every earlier row, and in R's recipe on the later ones too."""
        looks_ahead = self.options.recipe == "r_package"
        lasts = np.full(len(windows), len(self.data) - 1) if looks_ahead else windows.ends
        return fingerprints(self.frames, np.zeros_like(lasts), lasts)

    def add_windows(self, rows: Rows, work: Work[TvpVarOptions]) -> None:
        fit = self.model.fit_windows(work.windows)
        rows.add_networks(fit.networks)
        for layer, networks in fit.measures.items():
            rows.at(layer=layer).add_networks(networks)
        rows.add_exclusions(fit.excluded)
        radii = fit.spectral_radius
        notes = np.where(radii > 1, "explosive", np.array(None))
        rows.add("diagnostics", test="spectral_radius", date=radii.index, statistic=radii, note=notes, where=radii >= 0)
        rows.add(
            "diagnostics", test="failed", date=pd.DatetimeIndex(list(fit.failures)), note=list(fit.failures.values())
        )
        after_a_restart = np.isin(np.arange(len(self.rolling)), self.rolling.dates.searchsorted(self.model.restarts))
        restarts = self.rolling.dates[after_a_restart].intersection(work.windows.dates)
        rows.add("diagnostics", test="restarted", date=restarts, note="a series entered or left")
        rows.add("diagnostics", test="rejected_update", date=fit.rejected, note="it was explosive")

    def add_whole_sample(self, rows: Rows, work: Work[TvpVarOptions]) -> None:
        rows.add_table("estimates", self.model.fit().coefficients)

    def add_floors(self, rows: Rows, work: Work[TvpVarOptions]) -> None:
        options = self.options
        for window in work.windows.runs(1):
            row = int(window.ends[0])
            floors = self.model.floors_at(row, options.noise_draws, options.seed)
            rows.add_floors({window.date: floors["any"]})
            total = self.model.fit_windows(window).total.iloc[0]
            lagged = {"lagged_null_p95": floors["lagged"].p95, "lagged_p_value": floors["lagged"].p_value(total)}
            rows.add_measures("indices", lagged, date=window.date)
            for measure in options.measures:
                floors = self.model.floors_at(row, options.noise_draws, options.seed, measure)
                rows.at(layer=measure).add_floors({window.date: floors["any"]})

    def add_bands(self, rows: Rows, work: Work[TvpVarOptions]) -> None:
        if work.windows.whole:
            return
        options = self.options
        row = int(work.windows.ends[0])
        draws = options.uncertainty_draws or BAND_DRAWS
        for measure in (None, *options.measures):
            bands = self.model.uncertainty_at(row, options.uncertainty_level, draws, options.seed, measure)
            rows.at(layer=measure or FEVD).add_uncertainty(bands)

    def summarise(self, stored: StudyResults) -> Rows:
        """No day ever leaves, so what two dates share is all of the earlier one."""
        rows = Rows().at(scope="rolling", layer=FEVD)
        totals: pd.Series = stored.index().reindex(self.rolling.dates)
        rows.add_measures("indices", {OVERLAP: totals.shift()}, date=totals.index)
        return rows
