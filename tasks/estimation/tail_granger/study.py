"""Tail networks as jobs and rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import window_ends
from ....models.tail_granger import TailGranger
from ....models.tail_granger.layers import FIRE_SALE, MEAN
from ....models.tail_granger.model import why_no_network
from ....models.tail_granger.ratings import notch_history
from ...panels.inputs import Inputs
from ...text import digest, listing
from ...warehouse.reading import Headline, StudyResults
from ..rows import Rows
from ..seam import Job, Study, fingerprints
from .forecasts import QualityForecasts
from .matching import counterparts
from .networks import add_caviar, add_flights, add_indices, add_networks, add_phases, flights
from .options import TailGrangerOptions

_MODEL_OPTIONS = {
    "specification", "bandwidth", "significance", "fdr", "min_observations", "holdout", "series_loss", "bond_loss",
    "garch", "dead_after",
}  # fmt: skip
_RISE_IN_DISTRESS, _FALL_IN_DISTRESS = {"cds", "spread", "yield"}, {"price", "market_cap"}


@dataclass(frozen=True)
class _Grid:
    """The data on one phase of the frequency."""

    data: pd.DataFrame
    model: TailGranger

    def row_of(self, date: pd.Timestamp) -> int:
        return int(self.data.index.searchsorted(date, side="right")) - 1


class TailGrangerStudy(Study[TailGrangerOptions]):
    Options = TailGrangerOptions
    version = 1
    windows_per_job = 8  # each refit starts afresh, so short jobs lose nothing and share out evenly

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self._grids: list[_Grid] = []
        panel = inputs.panel(options)
        for phase in range(options.phase_count if options.phases else 1):
            start = (pd.offsets.BDay().rollforward(panel.calendar.start) + pd.offsets.BDay(phase)).date()
            own = inputs.panel(options.model_copy(update={"start": start})) if phase else panel
            bonds = inputs.beside(own, options.bonds) if options.bonds else None
            model = TailGranger(
                own.values, bonds.values if bonds else None, **options.model_dump(include=_MODEL_OPTIONS)
            )
            self._grids.append(_Grid(own.values.join(bonds.values) if bonds else own.values, model))
        kinds, bond_kinds = set(panel.kinds.values()), bonds.kinds if bonds else {}
        self._dead_since = panel.dead_since | (bonds.dead_since if bonds else {})
        self._adverse = "upper" if kinds <= _RISE_IN_DISTRESS or options.series_loss == "upper" else "lower"
        data = self._grids[0].data
        self.members = inputs.members(list(data), options.entities)
        self._grids[0].model._check_length(options.window)
        self._last, self._dates = data.index[-1], data.index[:0]
        if options.window:
            self._dates = data.index[window_ends(data.index, options.window, options.step)]
        if options.first_window:
            self._dates = self._dates[self._dates >= pd.Timestamp(options.first_window)]
        self._notches = self._rated(inputs, options.ratings, list(bond_kinds)) if options.ratings else None
        self._forecasts = QualityForecasts(options, inputs) if options.bonds else None
        if options.bonds:
            self._check_tails(kinds, set(bond_kinds.values()))

    @property
    def headline(self) -> Headline:
        quantile = min(self.options.quantiles, key=lambda q: abs(q - 0.10))
        label, layer = "Fire-sale density", FIRE_SALE
        if not self.options.bonds:
            label, layer = f"Density of {self._adverse}-tail links", f"{self._adverse}_to_{self._adverse}"
        return Headline(label, layer, "density", quantile, "density_null_p95", emits="out_share", receives="in_share")

    def windows(self) -> dict[pd.Timestamp, str]:
        """CAViaR expands, so a window depends on every earlier row, and on the ratings at its end."""
        notches = pd.DataFrame(index=self._dates) if self._notches is None else self._notches.loc[self._dates]
        marks = notches.fillna(0).to_numpy().tolist()
        for grid in self._grids:
            lasts = np.array([grid.row_of(date) for date in self._dates], dtype=np.int64)
            own = fingerprints([grid.data], 0 * lasts, lasts)
            marks = [[*mark, own[grid.data.index[last]]] for mark, last in zip(marks, lasts, strict=True)]
        return {date: digest(mark) for date, mark in zip(self._dates, marks, strict=True)}

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        # GARCH holds the GIL and CAViaR does not, so their jobs alternate.
        quantiles = [*self.options.quantiles, *([None] if self.options.mean_network else [])]
        yield from (Job("full sample", quantile) for quantile in quantiles)
        if self.options.noise_floor == "latest" or (self.options.noise_floor == "history" and self._dates.empty):
            yield from (Job("noise floor", quantile) for quantile in quantiles)
        yield from (Job("windows", quantile, run) for run in self.runs_of(dates) for quantile in quantiles)

    def fit(self, job: Job) -> Rows:
        rows, window = Rows().at(quantile=job.quantile), self.options.window
        if job.name == "full sample":
            self._add_fit(rows.at(scope="full"), job.quantile, self._last, None)
        elif job.name == "noise floor" and self._dates.empty:
            self._add_null_levels(rows.at(scope="full"), job.quantile, self._last, None)
        elif job.name == "noise floor":
            self._add_null_levels(rows.at(scope="rolling"), job.quantile, self._dates[-1], window)
        for date in job.dates:
            self._add_fit(rows.at(scope="rolling"), job.quantile, date, window)
            if self.options.noise_floor == "history":
                self._add_null_levels(rows.at(scope="rolling"), job.quantile, date, window)
        return rows

    def summarise(self, stored: StudyResults) -> Rows:
        return self._forecasts.rows(stored, self._dates, self._last) if self._forecasts else Rows()

    def _rated(self, inputs: Inputs, source: str, bonds: list[str]) -> pd.DataFrame:
        """Each bond's notch on each date that has results."""
        actions = inputs.ratings(source)
        history = notch_history(actions.assign(rating=actions["notch"]), self._dates.union([self._last]))
        found = counterparts(self.members.loc[bonds], {entity: entity for entity in history})
        if missing := [bond for bond in bonds if bond not in found]:
            self.warnings.append(
                f"'{source}' has no rating for {listing(missing)}, which flight to quality leaves out. "
                "A bond is matched by its column name, or by the entity given under [nodes]."
            )
        return history[list(found.values())].set_axis(list(found), axis=1)

    def _check_tails(self, kinds: set[str], bond_kinds: set[str]) -> None:
        given = self.options.series_loss, self.options.bond_loss
        for option, loss, own in zip(("series_loss", "bond_loss"), given, (kinds, bond_kinds), strict=True):
            expected = "upper" if own <= _RISE_IN_DISTRESS else "lower" if own <= _FALL_IN_DISTRESS else loss
            if expected != loss:
                self.warnings.append(
                    f"Series of kind {listing(sorted(own))} show distress in the {expected} tail, so sales and buys "
                    f'are swapped here. Set {option} = "{expected}".'
                )

    def _add_fit(self, rows: Rows, quantile: float | None, date: pd.Timestamp, window: int | None) -> None:
        first, *others = self._grids
        rows, fit = rows.at(date=date), first.model._fit(quantile, first.row_of(date), window)
        status = rows.at(layer=self.headline.layer if quantile else MEAN)
        excluded = pd.DataFrame({"date": date, "series": list(fit.excluded), "reason": list(fit.excluded.values())})
        status.add_exclusions(excluded, self._dead_since)
        if not fit.networks:
            if window is None and quantile == self.headline.quantile:
                raise InputError(f"{why_no_network(fit.excluded)}.")
            status.add("diagnostics", test="failed", note=why_no_network(fit.excluded))
        notches = None if self._notches is None else self._notches.loc[date]
        add_networks(rows, fit)
        add_caviar(rows, fit.caviar)
        add_flights(rows, flights(fit, notches, self.options.binomial))
        if others:
            fits = [grid.model._fit(quantile, grid.row_of(date), window, describe=False) for grid in others]
            add_phases(rows, [fit, *fits], notches, self.options.binomial)

    def _add_null_levels(self, rows: Rows, quantile: float | None, date: pd.Timestamp, window: int | None) -> None:
        grid, options, rows = self._grids[0], self.options, rows.at(date=date)
        draws = options.bootstrap_draws, options.noise_draws, options.seed
        try:
            add_indices(rows, grid.model._null_levels(quantile, grid.row_of(date), window, *draws))
        except InputError as error:
            layer = self.headline.layer if quantile else MEAN
            rows.add("diagnostics", layer=layer, test="noise_floor", note=f"none: {error}")


STUDY = TailGrangerStudy
