"""Firm-level systemic risk as a study."""

import pandas as pd

from ...models.core.arrays import Floats
from ...models.core.identity import match
from ...models.core.windows import Windows
from ...models.names import UNCOUNTED
from ...models.systemic_risk import SystemicRisk
from ...models.systemic_risk.settings import BAND_DRAWS, SystemicRiskSettings
from ..config.models.systemic_risk import SystemicRiskOptions
from ..config.studies import Selection
from ..errors import ConfigError
from ..panels.inputs import Inputs
from ..text import listing
from ..warehouse.reading import Headline, StudyResults
from .fingerprints import fingerprints
from .rolling import RollingStudy, Work
from .rows import Rows

FIRMS = "firms"
_OMITTED = "omitted"


class SystemicRiskStudy(RollingStudy[SystemicRiskOptions, SystemicRisk]):
    Options = SystemicRiskOptions
    version = 1
    needs_whole_sample = False

    def build(self, inputs: Inputs) -> SystemicRisk:
        options = self.options
        market = inputs.beside(self.panel, options.market)
        self.frames.append(market.values)
        market_cap = liabilities = None
        if options.market_cap:
            market_cap = self._by_firm(inputs, "market_cap", options.market_cap)
        if options.liabilities:
            liabilities = self._by_firm(inputs, "liabilities", options.liabilities)
        if options.assets:
            assets = self._by_firm(inputs, "assets", options.assets)
            liabilities = assets - self._by_firm(inputs, "equity", options.equity)
        return SystemicRisk(
            self.data,
            market.values,
            market_cap,
            liabilities,
            factors=self.beside(inputs, options.factors),
            losses=self.panel.losses,
            market_loss=next(iter(market.losses.values())),
            **SystemicRiskSettings.among(options),
        )

    @property
    def headline(self) -> Headline:
        label, measure = ("Total SRISK", "srisk") if self.options.market_cap else ("Mean MES", "mes")
        return Headline(label, FIRMS, measure, None, f"{measure}_null_p95", emits=measure)

    @property
    def floor_sample(self) -> Windows:
        return self.whole

    def fingerprints(self, windows: Windows) -> list[str]:
        """Factors reach one row further back, and only the last day's accounts count."""
        firsts = (windows.firsts - bool(self.options.factors)).clip(0)
        accounts = fingerprints([self.data[[]], *self.model.accounts.values()], windows.ends, windows.ends)
        return [f"{a} {b}" for a, b in zip(fingerprints(self.frames, firsts, windows.ends), accounts, strict=True)]

    def add_windows(self, rows: Rows, work: Work[SystemicRiskOptions]) -> None:
        fit = self.model.fit_windows(work.windows)
        dates, firms = (fit.firms.index.get_level_values(level) for level in ("date", "firm"))
        rows.add_measures("nodes", dict(fit.firms.items()), date=dates, node=firms)
        rows.add_measures("indices", dict(fit.system.items()), date=fit.system.index)
        rows.add_exclusions(fit.excluded)
        omissions = fit.omissions
        rows.add("diagnostics", test=_OMITTED, date=pd.DatetimeIndex(omissions["date"]), note=omissions["note"])
        lacking = fit.firms[self.headline.measure].isna().to_numpy() & fit.firms["mes"].notna().to_numpy()
        rows.add("diagnostics", test=UNCOUNTED, date=dates[lacking], node=firms[lacking], note="it has no accounts")

    def add_floors(self, rows: Rows, work: Work[SystemicRiskOptions]) -> None:
        draws, seed = self.options.noise_draws, self.options.seed
        floors = {window.date: self.model.window_floor(window, draws, seed) for window in work.windows.runs(1)}
        rows.add_floors(floors, self.headline.measure)

    def add_bands(self, rows: Rows, work: Work[SystemicRiskOptions]) -> None:
        options, measure = self.options, self.headline.measure
        draws = options.uncertainty_draws or BAND_DRAWS
        bands = self.model.window_uncertainty(work.windows, options.uncertainty_level, draws, options.seed)
        rows.add_uncertainty(bands, measure, measure)

    def overlap_totals(self, work: Work[SystemicRiskOptions], entered: int) -> list[Floats]:
        return [self.model.fit_windows(work.windows).total.to_numpy()]

    def summarise(self, stored: StudyResults) -> Rows:
        """What the latest date lacks must reach the reader."""
        rows = self.whole_sample_rows()
        latest = self.rolling.date if len(self.rolling) else self.whole.date
        rows.warn(*stored.table("diagnostics", test=_OMITTED, date=latest)["note"].unique())
        return rows

    def _by_firm(self, inputs: Inputs, what: str, series: list[Selection]) -> pd.DataFrame:
        """A firm without a column gets none, and the model says so."""
        table = inputs.observations(series)
        matches = match(self.members, inputs.members(list(table))["entity"].to_dict())
        if not matches.found:
            raise ConfigError(
                f"{what} has the series {listing(list(table))}, and none is named like a firm "
                f"({listing(list(self.members.index))}). Rename the columns, or give each node its `entity`."
            )
        return matches.columns_of(table)
