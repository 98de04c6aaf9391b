"""Tail networks as a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....models.core.arrays import Floats, Ints
from ....models.core.errors import InputError
from ....models.core.identity import match
from ....models.core.losses import Losses, loss_tails
from ....models.core.scoreboard import Scoreboard
from ....models.core.windows import Windows
from ....models.names import FIRE_SALE, MEAN
from ....models.tail_granger import TailGranger
from ....models.tail_granger.ratings import notch_history
from ....models.tail_granger.results import why_no_network
from ....models.tail_granger.settings import BAND_DRAWS, QUANTILE, TailGrangerSettings
from ...config.models.tail_granger import TailGrangerOptions
from ...panels.align import Panel
from ...panels.inputs import Inputs
from ...text import digest, listing
from ...warehouse.reading import Headline, StudyResults
from ..fingerprints import fingerprints
from ..rolling import RollingStudy, Work
from ..rows import Rows
from .forecasts import QualityForecasts
from .losses import LossKey, losses_of
from .networks import LEAD, add_caviar, add_flights, add_lead, add_networks, add_null_levels, add_phases, flights


class TailGrangerStudy(RollingStudy[TailGrangerOptions, TailGranger]):
    Options = TailGrangerOptions
    version = 2
    most_series = 2000
    windows_per_job = 8  # each refit starts afresh, so short jobs lose nothing and share out evenly

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self.members = inputs.members(list(self.model.data), options.entities)
        if options.first_window:
            self.rolling = self.rolling[self.rolling.dates >= pd.Timestamp(options.first_window)]
        bonds = list(inputs.kinds(options.bonds))
        self._notches = self._rated(inputs, options.ratings, bonds) if options.ratings else None
        self._forecasts = QualityForecasts(options, inputs) if options.bonds else None
        self.warnings += self._forecasts.warnings if self._forecasts else []

    def build(self, inputs: Inputs) -> TailGranger:
        """With `phases`, there is a further model for each later day that the grid could start on."""
        first_day = pd.offsets.BDay().rollforward(self.panel.calendar.start)
        self._other_grids = []
        for phase in range(1, self.options.phase_count if self.options.phases else 1):
            later = self.options.model_copy(update={"start": (first_day + pd.offsets.BDay(phase)).date()})
            self._other_grids.append(self._model_of(inputs, inputs.panel(later)))
        return self._model_of(inputs, self.panel)

    @property
    def headline(self) -> Headline:
        quantile = min(self.options.quantiles, key=lambda q: abs(q - QUANTILE))
        layer = self.model.headline_layer
        label = "Fire-sale density" if layer == FIRE_SALE else f"Density of {layer.split('_')[0]}-tail links"
        return Headline(label, layer, "density", quantile, "density_null_p95", emits="out_share", receives="in_share")

    @property
    def quantiles(self) -> list[float | None]:
        return [*self.options.quantiles, *([None] if self.options.mean_network else [])]

    @property
    def floor_sample(self) -> Windows:
        return self.whole

    def layer_at(self, quantile: float | None) -> str:
        return self.headline.layer if quantile else MEAN

    def fingerprints(self, windows: Windows) -> list[str]:
        """CAViaR expands, so a window depends on every earlier row, and on the ratings at its end."""
        parts = [] if self._notches is None else [self._notches.loc[windows.dates].fillna(0).to_numpy().tolist()]
        for grid in (self.model, *self._other_grids):
            ends = _on_grid(windows, grid).ends
            parts.append(fingerprints([grid.data], np.zeros_like(ends), ends))
        return [digest(own, self._losses) for own in zip(*parts, strict=True)]

    def rows_behind(self, windows: Windows) -> Ints:
        return np.zeros_like(windows.ends)

    def add_windows(self, rows: Rows, work: Work[TailGrangerOptions]) -> None:
        window = work.windows
        quantile = work.quantile
        fit = self.model.fit_window(window, quantile)
        rows.add_exclusions(fit.excluded)
        if not fit.networks:
            if window.whole and quantile == self.headline.quantile:
                raise InputError(f"{why_no_network(fit.excluded)}.")
            rows.add("diagnostics", test="failed", note=why_no_network(fit.excluded))
        notches = None if self._notches is None else self._notches.loc[window.date]
        add_networks(rows, fit)
        add_caviar(rows, fit.caviar)
        if quantile == self.headline.quantile:
            add_lead(rows, fit)
        add_flights(rows, flights(fit, notches, self.options.binomial))
        if self._other_grids:
            others = [grid.fit_window(_on_grid(window, grid), quantile, describe=False) for grid in self._other_grids]
            add_phases(rows, [fit, *others], notches, self.options.binomial)

    def add_floors(self, rows: Rows, work: Work[TailGrangerOptions]) -> None:
        options = self.options
        window = work.windows
        nulls = self.model.null_networks(
            window, work.quantile, options.bootstrap_draws, options.noise_draws, options.seed
        )
        by_layer = {}
        if self._notches is not None and work.quantile:
            fit = self.model.fit_window(window, work.quantile, describe=False)
            by_layer = flights(fit, self._notches.loc[window.date], options.binomial)
        add_null_levels(rows, window.date, nulls, by_layer)

    def add_bands(self, rows: Rows, work: Work[TailGrangerOptions]) -> None:
        options = self.options
        draws = options.uncertainty_draws or BAND_DRAWS
        bands = self.model.window_uncertainty(
            work.windows, work.quantile, None, options.uncertainty_level, draws, options.seed
        )
        rows.add_uncertainty(bands, "density", "out_share")

    def overlap_totals(self, work: Work[TailGrangerOptions], entered: int) -> Sequence[Floats]:
        fit = self.model.fit_window(work.windows, work.quantile, describe=False)
        return [np.array([fit.densities.get(self.headline.layer, np.nan)])]

    def scoreboard(self, quantile: float | None) -> Scoreboard:
        return self.model.scoreboard(quantile or QUANTILE, self.options.window)

    def summarise(self, stored: StudyResults) -> Rows:
        rows = self._forecasts.rows(stored, self.rolling.dates, self.whole.date) if self._forecasts else Rows()
        leads = stored.table("diagnostics", test=LEAD).sort_values("scope")
        current = leads[(leads["scope"] == "full") | leads["date"].isin(self.rolling.dates[-1:])]
        rows.at(scope="full", date=self.whole.date, layer=self.headline.layer).warn(*current["note"][:1])
        return rows

    def _model_of(self, inputs: Inputs, panel: Panel) -> TailGranger:
        losses: dict[str, Any] = {"series_loss": self._losses_of("series_loss", panel)}
        bonds = None
        if self.options.bonds:
            beside = inputs.beside(panel, self.options.bonds, may_start_late=True)
            bonds = beside.values
            losses["bond_loss"] = self._losses_of("bond_loss", beside)
            self.dead_since |= beside.dead_since
        self._losses = repr(losses)
        return TailGranger(panel.values, bonds, **TailGrangerSettings.among(self.options) | losses)

    def _losses_of(self, key: LossKey, panel: Panel) -> Losses:
        losses = losses_of(self.options, key, panel)
        tails = loss_tails(losses, panel.kinds)
        against = [name for name, tail in panel.losses.items() if tail and tails[name] != tail]
        # Whoever gives changes may well mean those of a price.
        if against := [str(name) for name in against if panel.kinds[str(name)] != "change"]:
            note = (
                f'{key} = "{getattr(self.options, key)}" goes against the kind of {listing(against)}, so sales and '
                f"buys are swapped there. Remove {key} unless that is meant."
            )
            self.warnings += [note] * (note not in self.warnings)
        return losses

    def _rated(self, inputs: Inputs, source: str, bonds: list[str]) -> pd.DataFrame:
        """Each bond's notch on each date that has results."""
        actions = inputs.ratings(source)
        history = notch_history(actions.assign(rating=actions["notch"]), self.rolling.dates.union(self.whole.dates))
        matches = match(self.members.loc[bonds], list(history), by_country=True)
        self.warnings += matches.notes(f"rating in '{source}'")
        return matches.columns_of(history)


def _on_grid(windows: Windows, grid: TailGranger) -> Windows:
    """The windows of another grid that end last on or before these."""
    calendar = grid.data.index
    return replace(windows, calendar=calendar, ends=calendar.searchsorted(windows.dates, side="right") - 1)
