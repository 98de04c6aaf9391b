"""The linear Granger network as a study."""

import numpy as np

from ...models.core.arrays import Floats
from ...models.core.windows import Windows
from ...models.linear_granger import LinearGranger
from ...models.linear_granger.settings import DRAWS, LinearGrangerSettings
from ..config.models.linear_granger import LinearGrangerOptions
from ..panels.inputs import Inputs
from ..warehouse.reading import Headline
from .rolling import RollingStudy, Work
from .rows import Rows


class LinearGrangerStudy(RollingStudy[LinearGrangerOptions, LinearGranger]):
    Options = LinearGrangerOptions
    version = 1
    most_series = 2000
    headline = Headline(
        "Share of Granger links", "granger", "density", None, "density_null_p95", emits="out_share", receives="in_share"
    )
    windows_per_job = 64
    needs_whole_sample = False

    def build(self, inputs: Inputs) -> LinearGranger:
        return LinearGranger(self.data, **LinearGrangerSettings.among(self.options))

    @property
    def floor_sample(self) -> Windows:
        return self.whole

    def add_windows(self, rows: Rows, work: Work[LinearGrangerOptions]) -> None:
        """Every tested pair is an edge, of weight 1 or 0, so that users can choose another level in SQL."""
        fit = self.model.fit_window(work.windows)
        links = fit.links.to_numpy()
        rows.add_edges([work.windows.date], fit.links.index, links[None], fit.p_values.to_numpy()[None])
        rows.add_measures("indices", {"density": fit.density, "links": np.nansum(links)})
        rows.add_table("nodes", fit.nodes)
        if groups := self.members["sector"].dropna().to_dict():
            rows.add_table("aggregates", fit.network.by_group(groups), level="group")
        rows.add_exclusions(fit.excluded)

    def add_floors(self, rows: Rows, work: Work[LinearGrangerOptions]) -> None:
        floor = self.model.window_floor(work.windows, self.options.noise_draws, self.options.seed)
        rows.add_floors({work.windows.date: floor}, "density")

    def add_bands(self, rows: Rows, work: Work[LinearGrangerOptions]) -> None:
        options = self.options
        draws = options.uncertainty_draws or DRAWS
        bands = self.model.window_uncertainty(work.windows, options.uncertainty_level, draws, options.seed)
        rows.add_uncertainty(bands, "density", "out_share")

    def overlap_totals(self, work: Work[LinearGrangerOptions], entered: int) -> list[Floats]:
        return [np.array([self.model.fit_window(work.windows).density])]
