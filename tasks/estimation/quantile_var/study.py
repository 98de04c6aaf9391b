"""Quantile connectedness as jobs and rows."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import window_ends
from ....models.quantile_var import QuantileVar, QuantileVarFit, RollingQuantileVarFit
from ....models.quantile_var.results import are_symmetric
from ...panels.inputs import Inputs
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Job, Study, fingerprints
from .options import QuantileVarOptions

LAYER = "fevd"
_DENSITY_POINTS = 200
_FLOOR_EVERY = 20  # observations


class QuantileVarStudy(Study[QuantileVarOptions]):
    Options = QuantileVarOptions
    version = 1
    share_layers = (LAYER,)
    reporting_options = ("horizon",)

    def __init__(self, options: QuantileVarOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        panel = inputs.panel(options)
        self._data, self._dead_since = panel.values, panel.dead_since
        self._factors = inputs.beside(panel, options.factors).values if options.factors else self._data[[]]
        self._losses_are_falls = set(panel.kinds.values()) <= {"price", "return", "market_cap"}
        self.members = inputs.members(list(self._data), options.entities)
        settings = options.model_dump(include={"lags", "max_lags", "horizon", "covariance", "dead_after"})
        self._model = QuantileVar(self._data, self._factors, **settings)
        self._ends = np.zeros(0, dtype=np.int64)
        if options.window:
            self._model._check_length(options.window, "window")
            self._ends = window_ends(self._data.index, options.window, options.step)
        self._model._check_length(len(self._data), "sample")

    @property
    def headline(self) -> Headline:
        """The adverse tail: spreads that widen, or prices that fall."""
        adverse = 0.05 if self._losses_are_falls else 0.95
        quantile = min(self.options.quantiles, key=lambda q: abs(q - adverse), default=None)
        label = "Total spillover at " + ("the mean" if quantile is None else f"τ = {quantile:g}")
        return Headline(label, LAYER, "total", quantile, "total_null_p95", emits="to", receives="from")

    def windows(self) -> dict[pd.Timestamp, str]:
        firsts = self._ends - (self.options.window or 0) + 1
        return fingerprints([self._data, self._factors], firsts, self._ends)

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        ends = np.array([self._floor_rows - 1])
        (floor_data,) = fingerprints([self._data, self._factors], 0 * ends, ends).values()
        for quantile in (*self.options.quantiles, None):
            if self.options.noise_floor != "none":
                yield Job("noise floor", quantile, reusable=(floor_data, self._data.index[-1]))
            yield Job("full sample", quantile)
            for run in self.runs_of(dates):
                yield Job("windows", quantile, run)

    def fit(self, job: Job) -> Rows:
        return self.fit_variants([self], job)[0]

    @classmethod
    def fit_variants(cls, variants: Sequence[Self], job: Job) -> list[Rows]:
        """The regressions do not depend on the horizon, so a sweep over horizons fits them once."""
        first, horizons = variants[0], [variant.options.horizon for variant in variants]
        rows = [Rows().at(layer=LAYER, quantile=job.quantile) for _ in variants]
        window = first.options.window or 0
        if len(job.dates):
            ends = first._data.index.get_indexer(job.dates)
            for own, path in zip(
                rows, first._model._rolling_horizons(job.quantile, ends, window, horizons), strict=True
            ):
                first._add_windows(own.at(scope="rolling"), path)
            floors = [("rolling", end, window) for end in np.intersect1d(ends, first._floor_history())]
        elif job.reusable:
            floors = [("full", first._floor_rows - 1, first._floor_rows)]
        else:
            for own, fit in zip(rows, first._model._fit_horizons(job.quantile, horizons), strict=True):
                first._add_full_sample(own.at(scope="full", date=first._data.index[-1]), fit)
            latest = np.setdiff1d(first._ends[-1:], first._floor_history())
            floors = [("rolling", end, window) for end in latest]
        for scope, end, length in floors if first.options.noise_floor != "none" else []:
            dated = [own.at(scope=scope, date=first._data.index[end]) for own in rows]
            first._add_floors(dated, job.quantile, end, length, horizons)
        return rows

    def summarise(self, stored: StudyResults) -> Rows:
        rows, totals = Rows(), stored.table("indices", measure="total")
        by_quantile = {q: part.set_index(["scope", "date"])["value"] for q, part in totals.groupby("quantile")}
        for upper, high in by_quantile.items():
            for low in (low for lower, low in by_quantile.items() if are_symmetric(upper, lower)):
                rtd = (high - low).reset_index()
                where = rows.at(scope=rtd["scope"], date=rtd["date"], quantile=upper, layer=LAYER)
                where.add_measures("indices", {"rtd": rtd["value"]})
        tail = self.headline.quantile
        radii = stored.table("diagnostics", scope="rolling", test="spectral_radius", quantile=tail)["statistic"]
        if (radii > 1).mean() > 0.5:
            note = (
                f"{(radii > 1).mean():.0%} of the rolling fits behind the headline are explosive, which pushes it "
                "towards 100. Use a longer window or fewer series, or read a quantile nearer the median."
            )
            rows.add(
                "diagnostics",
                scope="full",
                date=self._data.index[-1],
                quantile=tail,
                layer=LAYER,
                test="warning",
                note=note,
            )
        return rows

    @property
    def _floor_rows(self) -> int:
        """The full sample's floor is the slowest job, and a few rows move it less than its random draws do."""
        rows = len(self._data)
        return rows - rows % _FLOOR_EVERY if rows >= 50 * _FLOOR_EVERY else rows

    def _floor_history(self) -> np.ndarray:
        return self._ends[:: self.options.noise_step] if self.options.noise_floor == "history" else self._ends[:0]

    def _add_floors(
        self, rows: list[Rows], quantile: float | None, end: int, length: int, horizons: list[list[int]]
    ) -> None:
        try:
            floors = self._model._noise_horizons(
                quantile, end, length, horizons, self.options.noise_draws, self.options.seed
            )
        except InputError as error:
            for own in rows:
                own.add("diagnostics", test="noise_floor", note=f"none: {error}")
            return
        for own, floor in zip(rows, floors, strict=True):
            own.add_measures("indices", {"total_null_p95": floor.p95, "total_null_median": floor.median})

    def _add_windows(self, rows: Rows, path: RollingQuantileVarFit) -> None:
        status = path.windows
        rows.add_networks(status.index, self.members, path.networks.matrices)
        dated = rows.at(date=status.index)
        _add_status(dated, status["spectral_radius"].to_numpy(), status["fallbacks"].to_numpy())
        dated.add("diagnostics", test="failed", note=status["failure"], where=status["failure"] != "")
        if path.quantile is None:  # these are the same at every quantile
            rows.add_exclusions(path.excluded, self._dead_since)
            if self.options.lags == "bic":
                dated.add("diagnostics", test="lags", statistic=status["lags"], where=status["lags"].notna())

    def _add_full_sample(self, rows: Rows, fit: QuantileVarFit) -> None:
        names, last = self.members.index, self._data.index[-1:]
        rows.add_networks(last, self.members, fit.network.matrix.reindex(index=names, columns=names).to_numpy()[None])
        table = fit.coefficients
        rows.add("estimates", node=table.index.to_numpy()[:, None], parameter=table.columns, value=table)
        _add_status(rows, np.array([fit.spectral_radius]), np.array([fit.fallbacks]))
        density = fit.network.spillover_density
        density = density.iloc[np.unique(np.linspace(0, len(density) - 1, _DENSITY_POINTS).astype(int))]
        rows.add("curves", curve="spillover_density", x=density.index, y=density)
        if fit.quantile is None:
            excluded = pd.DataFrame(
                {"date": last[0], "series": list(fit.excluded), "reason": list(fit.excluded.values())}
            )
            rows.add_exclusions(excluded, self._dead_since)
            rows.add("diagnostics", test="lags", statistic=fit.lags)
            self._add_residual_correlations(rows)

    def _add_residual_correlations(self, rows: Rows) -> None:
        for with_factors in (False, True) if self.options.factors else (False,):
            name = "residual_correlation" + ("" if with_factors else "_without_factors")
            matrix = self._model.residual_correlations(with_factors=with_factors).to_numpy()
            pairs = np.abs(matrix[np.triu_indices(len(matrix), 1)])
            rows.add("diagnostics", test=name, statistic=pairs.mean(), note="mean absolute, over pairs")
            levels = np.linspace(0, 1, 51)
            rows.add("curves", curve=name, x=levels, y=(pairs[:, None] <= levels).mean(axis=0))


def _add_status(rows: Rows, radius: np.ndarray, fallbacks: np.ndarray) -> None:
    note = np.where(radius > 1, np.array("explosive", dtype=object), np.array(None))
    rows.add("diagnostics", test="spectral_radius", statistic=radius, note=note, where=np.isfinite(radius))
    rows.add("diagnostics", test="solver_fallbacks", statistic=fallbacks, where=fallbacks > 0)


STUDY = QuantileVarStudy
