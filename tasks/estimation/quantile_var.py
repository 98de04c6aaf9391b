"""The adapter for `model = "quantile_var"`."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.core.arrays import Floats
from ...models.core.frames import already_checked
from ...models.core.losses import adverse_quantile
from ...models.core.noise import DRAWS, NoiseFloor
from ...models.core.scoreboard import Scoreboard
from ...models.core.windows import Windows
from ...models.names import FEVD, NULL_DRAWS
from ...models.quantile_var import QuantileVar, QuantileVarFit, RollingQuantileVarFit
from ...models.quantile_var.advice import if_mostly_explosive, without_a_spectrum
from ...models.quantile_var.noise import difference_floor
from ...models.quantile_var.results import are_symmetric
from ...models.quantile_var.settings import QuantileVarSettings
from ...models.quantreg.regression import fit_quantile
from ..config.models.quantile_var import QuantileVarOptions
from ..panels.inputs import Inputs
from ..warehouse.reading import Headline, StudyResults
from .rolling import RollingStudy, Work
from .rows import Rows

_DENSITY_POINTS = 200
_FLOOR_EVERY = 20  # observations
_WHEN = ["scope", "date"]


class QuantileVarStudy(RollingStudy[QuantileVarOptions, QuantileVar]):
    Options = QuantileVarOptions
    version = 2
    most_series = 500
    splits_every_change = True
    share_layers = (FEVD,)
    reporting_options = ("horizon",)  # the regressions do not depend on it

    @classmethod
    def warm_up(cls) -> None:
        fit_quantile(np.ones((3, 1)), np.arange(3.0), 0.5)

    def build(self, inputs: Inputs) -> QuantileVar:
        factors = self.beside(inputs, self.options.factors)
        model = QuantileVar(self.data, factors, losses=self.panel.losses, **QuantileVarSettings.among(self.options))
        self.frames[0] = model.data  # a series whose sign is turned gives other results
        return model

    @property
    def headline(self) -> Headline:
        """The adverse tail: spreads that widen, or prices that fall."""
        quantile = adverse_quantile(self.options.quantiles, self.model.loss_tail)
        label = "Total spillover at " + ("the mean" if quantile is None else f"τ = {quantile:g}")
        return Headline(label, FEVD, "total", quantile, "total_null_p95", emits="to", receives="from")

    @property
    def quantiles(self) -> list[float | None]:
        return [*self.options.quantiles, None]

    @property
    def band_quantiles(self) -> list[float | None]:
        return list(dict.fromkeys([self.headline.quantile, None]))

    @property
    def floor_sample(self) -> Windows:
        """The full sample's floor is the slowest job, and a few rows move it less than its random draws do."""
        rows = self.whole.size
        if rows >= 50 * _FLOOR_EVERY:
            rows -= rows % _FLOOR_EVERY
        if any(frame.iloc[rows - 1 :].isna().any(axis=None) for frame in self.frames):
            return self.whole  # a series may span the shorter sample and not the whole
        return replace(self.whole, ends=np.array([rows - 1]), size=rows)

    def add_windows(self, rows: Rows, work: Work[QuantileVarOptions]) -> None:
        paths = self.model.fit_windows(work.windows, work.quantile, _horizons(work))
        for own, path in zip(rows.by_variant(), paths, strict=True):
            self._add_path(own, path)

    def add_whole_sample(self, rows: Rows, work: Work[QuantileVarOptions]) -> None:
        for own, fit in zip(rows.by_variant(), self.model.fit_horizons(work.quantile, _horizons(work)), strict=True):
            _add_fit(own, fit)
        if work.quantile is None:
            self._add_residual_correlations(rows)
            self._add_density_without_factors(rows, work)

    def add_floors(self, rows: Rows, work: Work[QuantileVarOptions]) -> None:
        options = self.options
        for window in work.windows.runs(1):
            floors = self.model.window_floors(window, work.quantile, _horizons(work), options.noise_draws, options.seed)
            for own, floor in zip(rows.by_variant(), floors, strict=True):
                own.add_floors({window.date: floor})

    def add_bands(self, rows: Rows, work: Work[QuantileVarOptions]) -> None:
        level = self.options.uncertainty_level
        draws = self.options.uncertainty_draws or DRAWS
        found = self.model.window_bands(work.windows, work.quantile, _horizons(work), level, draws, self.options.seed)
        for own, bands in zip(rows.by_variant(), found, strict=True):
            own.add_uncertainty(bands)

    def overlap_totals(self, work: Work[QuantileVarOptions], entered: int) -> list[Floats]:
        paths = self.model.fit_windows(work.windows, work.quantile, _horizons(work))
        return [path.networks.total.to_numpy() for path in paths]

    def scoreboard(self, quantile: float | None) -> Scoreboard:
        return self.model.scoreboard(quantile, window=self.options.window)

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self.whole_sample_rows()
        for upper, lower in itertools.permutations(self.options.quantiles, 2):
            if are_symmetric(upper, lower):
                _add_tail_dependence(rows.at(quantile=upper), stored, upper, lower)
        tail = self.headline.quantile
        scope = "rolling" if len(self.rolling) else "full"
        radii = stored.table("diagnostics", scope=scope, test="spectral_radius", quantile=tail)["statistic"]
        if remedy := if_mostly_explosive(radii, self.options.penalty):
            which = "The fit behind the headline is"
            if len(self.rolling):
                which = f"{(radii > 1).mean():.0%} of the rolling fits behind the headline are"
            rows.at(quantile=tail).warn(f"{which} explosive, which pushes it towards 100. {remedy}")
        rows.at(quantile=tail).warn(*self.model.crowding(tail, self.options.window or self.whole.size))
        every_radius = stored.table("diagnostics", test="spectral_radius")["statistic"]
        rows.warn(*without_a_spectrum(every_radius, self.options.bands))
        return rows

    def _add_path(self, rows: Rows, path: RollingQuantileVarFit) -> None:
        status = path.windows
        rows.add_networks(path.networks)
        rows.add_frequency_bands(path.bands)
        dated = rows.at(date=status.index)
        _add_status(dated, status["spectral_radius"], status["fallbacks"])
        dated.add("diagnostics", test="failed", note=status["failure"], where=status["failure"] != "")
        if path.quantile is None:  # these are the same at every quantile
            rows.add_exclusions(path.excluded)
            if self.options.lags == "bic":
                dated.add("diagnostics", test="lags", statistic=status["lags"], where=status["lags"].notna())

    def _add_residual_correlations(self, rows: Rows) -> None:
        for with_factors in (False, True) if self.options.factors else (False,):
            name = "residual_correlation" + ("" if with_factors else "_without_factors")
            matrix = self.model.residual_correlations(with_factors=with_factors).to_numpy()
            pairs = np.abs(matrix[np.triu_indices(len(matrix), 1)])
            rows.add("diagnostics", test=name, statistic=pairs.mean(), note="mean absolute, over pairs")
            levels = np.linspace(0, 1, 51)
            rows.add("curves", curve=name, x=levels, y=(pairs[:, None] <= levels).mean(axis=0))

    def _add_density_without_factors(self, rows: Rows, work: Work[QuantileVarOptions]) -> None:
        if self.options.factors:
            with already_checked():
                plain = QuantileVar(self.data, losses=self.panel.losses, **QuantileVarSettings.among(self.options))
            for own, fit in zip(rows.by_variant(), plain.fit_horizons(None, _horizons(work)), strict=True):
                _add_density(own, "spillover_density_without_factors", fit)


def _horizons(work: Work[QuantileVarOptions]) -> list[list[int]]:
    return [variant.horizon for variant in work.variants]


def _add_tail_dependence(rows: Rows, stored: StudyResults, upper: float, lower: float) -> None:
    """One seed gave both tails' floors the same placebo copies, so their stored draws can be subtracted."""
    totals = stored.table("indices", layer=FEVD, measure="total")
    high, low = (totals[totals["quantile"] == quantile].set_index(_WHEN)["value"] for quantile in (upper, lower))
    rtd = (high - low).reset_index()
    rows.add_measures("indices", {"rtd": rtd["value"]}, scope=rtd["scope"], date=rtd["date"])
    above, below = (_stored_floors(stored, quantile) for quantile in (upper, lower))
    for scope, date in sorted(above.keys() & below.keys()):
        floor = difference_floor(above[scope, date], below[scope, date])
        reverse = difference_floor(below[scope, date], above[scope, date])
        rows.at(scope=scope).add_floors({date: floor}, "rtd")
        rows.add_measures("indices", {"rtd_null_p05": -reverse.p95}, scope=scope, date=date)


def _stored_floors(stored: StudyResults, quantile: float) -> dict[Any, NoiseFloor]:
    nulls = stored.table("diagnostics", test="total_null", quantile=quantile).set_index(_WHEN)["note"]
    draws = stored.table("curves", curve="total" + NULL_DRAWS, quantile=quantile).sort_values("x")
    return {when: NoiseFloor(own.to_numpy(), nulls[when]) for when, own in draws.groupby(_WHEN)["y"]}


def _add_fit(rows: Rows, fit: QuantileVarFit) -> None:
    rows.add_networks(fit.network)
    rows.add_frequency_bands(fit.bands)
    rows.add_table("estimates", fit.coefficients)
    _add_status(rows, fit.spectral_radius, fit.fallbacks)
    _add_density(rows, "spillover_density", fit)
    if fit.quantile is None:
        rows.add_exclusions(fit.excluded)
        rows.add("diagnostics", test="lags", statistic=fit.lags)


def _add_density(rows: Rows, curve: str, fit: QuantileVarFit) -> None:
    density = fit.network.spillover_density
    density = density.iloc[np.unique(np.linspace(0, len(density) - 1, _DENSITY_POINTS).astype(int))]
    rows.add("curves", curve=curve, x=density.index, y=density)


def _add_status(rows: Rows, radius: ArrayLike, fallbacks: ArrayLike) -> None:
    note = np.where(np.greater(radius, 1), np.array("explosive", dtype=object), np.array(None))
    rows.add("diagnostics", test="spectral_radius", statistic=radius, note=note, where=np.isfinite(radius))
    rows.add("diagnostics", test="solver_fallbacks", statistic=fallbacks, where=np.greater(fallbacks, 0))
