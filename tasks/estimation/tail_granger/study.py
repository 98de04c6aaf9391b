"""Tail networks as a study."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.windows import Windows
from ....models.names import FIRE_SALE, MEAN
from ....models.tail_granger import TailGranger
from ....models.tail_granger.ratings import notch_history
from ....models.tail_granger.results import why_no_network
from ....models.tail_granger.settings import QUANTILE, TailGrangerSettings
from ...config.models.tail_granger import TailGrangerOptions
from ...panels.align import Panel
from ...panels.inputs import Inputs
from ...text import digest, listing
from ...warehouse.reading import Headline, StudyResults
from ..fingerprints import fingerprints
from ..rolling import RollingStudy, Work
from ..rows import Rows
from .forecasts import QualityForecasts
from .matching import counterparts
from .networks import add_caviar, add_flights, add_networks, add_phases, flights

_RISE_IN_DISTRESS, _FALL_IN_DISTRESS = {"cds", "spread", "yield"}, {"price", "market_cap"}


class TailGrangerStudy(RollingStudy[TailGrangerOptions, TailGranger]):
    Options = TailGrangerOptions
    version = 1
    windows_per_job = 8  # each refit starts afresh, so short jobs lose nothing and share out evenly

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        super().__init__(options, inputs)
        self.members = inputs.members(list(self.model.data), options.entities)
        if options.first_window:
            self.rolling = self.rolling[self.rolling.dates >= pd.Timestamp(options.first_window)]
        bond_kinds = inputs.kinds(options.bonds)
        self._notches = self._rated(inputs, options.ratings, list(bond_kinds)) if options.ratings else None
        self._forecasts = QualityForecasts(options, inputs) if options.bonds else None
        if options.bonds:
            self._check_tails(set(self.panel.kinds.values()), set(bond_kinds.values()))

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
        label, layer = "Fire-sale density", FIRE_SALE
        if not self.options.bonds:
            rises = set(self.panel.kinds.values()) <= _RISE_IN_DISTRESS
            adverse = "upper" if rises else self.options.series_loss
            label, layer = f"Density of {adverse}-tail links", f"{adverse}_to_{adverse}"
        return Headline(label, layer, "density", quantile, "density_null_p95", emits="out_share", receives="in_share")

    @property
    def quantiles(self) -> list[float | None]:
        return [*self.options.quantiles, *([None] if self.options.mean_network else [])]

    def layer_at(self, quantile: float | None) -> str:
        return self.headline.layer if quantile else MEAN

    def fingerprints(self, windows: Windows) -> list[str]:
        """CAViaR expands, so a window depends on every earlier row, and on the ratings at its end."""
        parts = [] if self._notches is None else [self._notches.loc[windows.dates].fillna(0).to_numpy().tolist()]
        for grid in (self.model, *self._other_grids):
            ends = _on_grid(windows, grid).ends
            parts.append(fingerprints([grid.data], np.zeros_like(ends), ends))
        return [digest(own) for own in zip(*parts, strict=True)]

    def add_windows(self, rows: Rows, work: Work[TailGrangerOptions]) -> None:
        window, quantile = work.windows, work.quantile
        fit = self.model.fit_window(window, quantile)
        rows.add_exclusions(fit.excluded)
        if not fit.networks:
            if window.whole and quantile == self.headline.quantile:
                raise InputError(f"{why_no_network(fit.excluded)}.")
            rows.add("diagnostics", test="failed", note=why_no_network(fit.excluded))
        notches = None if self._notches is None else self._notches.loc[window.date]
        add_networks(rows, fit)
        add_caviar(rows, fit.caviar)
        add_flights(rows, flights(fit, notches, self.options.binomial))
        if self._other_grids:
            others = [grid.fit_window(_on_grid(window, grid), quantile, describe=False) for grid in self._other_grids]
            add_phases(rows, [fit, *others], notches, self.options.binomial)

    def add_floors(self, rows: Rows, work: Work[TailGrangerOptions]) -> None:
        draws = self.options.bootstrap_draws, self.options.noise_draws, self.options.seed
        rows.add_table("indices", self.model.window_null_levels(work.windows, work.quantile, *draws))

    def summarise(self, stored: StudyResults) -> Rows:
        return self._forecasts.rows(stored, self.rolling.dates, self.whole.date) if self._forecasts else Rows()

    def _model_of(self, inputs: Inputs, panel: Panel) -> TailGranger:
        bonds = inputs.beside(panel, self.options.bonds) if self.options.bonds else None
        self.dead_since |= bonds.dead_since if bonds else {}
        return TailGranger(panel.values, bonds.values if bonds else None, **TailGrangerSettings.among(self.options))

    def _rated(self, inputs: Inputs, source: str, bonds: list[str]) -> pd.DataFrame:
        """Each bond's notch on each date that has results."""
        actions = inputs.ratings(source)
        history = notch_history(actions.assign(rating=actions["notch"]), self.rolling.dates.union(self.whole.dates))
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


def _on_grid(windows: Windows, grid: TailGranger) -> Windows:
    """The windows of another grid that end last on or before these."""
    calendar = grid.data.index
    return replace(windows, calendar=calendar, ends=calendar.searchsorted(windows.dates, side="right") - 1)
