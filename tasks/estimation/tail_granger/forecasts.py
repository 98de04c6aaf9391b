"""Bond quality proxies and the rank regressions, computed from the stored networks."""

from typing import Any

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.core.frames import already_checked
from ....models.core.identity import match, plain_members
from ....models.core.losses import oriented
from ....models.names import FIRE_BUY, FIRE_SALE, MEAN, QUALITY
from ....models.tail_granger import BondQuality, cds_bond_basis, rank_regression
from ...config.models.tail_granger import TailGrangerOptions
from ...config.studies import Selection
from ...errors import ConfigError
from ...panels.align import Panel
from ...panels.inputs import Inputs
from ...text import suggestion
from ...warehouse.reading import StudyResults
from ..rows import Rows
from .losses import losses_of

_NOT_LEVELS = ("change", "return", "price", "market_cap")  # of a yield or a spread
_TESTS = {
    "t": ("t", "p_value"),
    "f": ("f", "p_value"),
    "t_alone": ("t_alone", "p_value_alone"),
    "vuong": ("vuong", "p_value_vuong"),
}


class _BondData:
    """Reads daily series that belong to the bonds. It holds `inputs`, so it lasts only while the study is built."""

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        self._inputs = inputs
        self._entities = options.entities
        self._daily = inputs.panel(options.model_copy(update={"frequency": None}))
        self.bonds = self.changes(options.bonds)
        self.warnings: list[str] = []

    def changes(self, series: list[Selection]) -> Panel:
        return self._inputs.beside(self._daily, series)

    def levels(self, series: list[Selection], option: str) -> pd.DataFrame:
        panel = self._inputs.beside(self._daily, [own.model_copy(update={"transform": None}) for own in series], "none")
        for name, kind in panel.kinds.items():
            if kind in _NOT_LEVELS:
                raise ConfigError(f"{option} needs levels of yields or spreads, and {name} is of kind '{kind}'.")
        return panel.values

    def by_bond(self, frame: pd.DataFrame, option: str) -> pd.DataFrame:
        bonds = self._inputs.members(list(self.bonds.values), self._entities)
        matches = match(bonds, self._entities_of(frame), by_country=True)
        if not matches.found:
            raise ConfigError(
                f"No series in {option} belongs to one of the bonds. Give each the column name of its bond "
                f"(such as {bonds['entity'].iloc[0]}), or the same entity under [nodes]."
            )
        self.warnings += [note for note in matches.notes(f"series in {option}") if note not in self.warnings]
        return matches.columns_of(frame)

    def benchmark(self, given: str, yields: pd.DataFrame) -> str:
        if found := match(plain_members([given]), self._entities_of(yields)).found:
            return str(found[given])
        raise ConfigError(f"The benchmark '{given}' is not among the bonds' yields. {suggestion(given, list(yields))}")

    def _entities_of(self, frame: pd.DataFrame) -> dict[str, str]:
        return dict(self._inputs.members(list(frame), self._entities)["entity"])


class QualityForecasts:
    """Proxies use daily data whatever the study's frequency, as in the paper."""

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        data = _BondData(options, inputs)
        self._horizon = pd.Timedelta(days=options.forecast_days)
        self._first_day = data.bonds.values.index[0]
        self._skipped: dict[str, str] = {}
        cds = levels = yields = benchmark = self._basis = None
        if options.bond_cds:
            spreads = data.changes(options.bond_cds)
            cds = data.by_bond(oriented(spreads.values, spreads.losses, "upper", always=True).data, "bond_cds")
        else:
            self._skipped["cds_correlation"] = "set bond_cds"
        if options.bond_yields or set(data.bonds.kinds.values()) <= {"yield", "spread"}:
            levels = data.levels(options.bond_yields or options.bonds, "bond_yields")
        if levels is not None and options.benchmark:
            benchmark = data.benchmark(options.benchmark, levels)
            yields = data.by_bond(levels, "bond_yields").assign(**{benchmark: levels[benchmark]})
        else:
            unset = ["bond_yields"] * (levels is None) + ["benchmark"] * (not options.benchmark)
            self._skipped |= dict.fromkeys(("mean_spread", "max_spread"), f"set {' and '.join(unset)}")
        with already_checked():
            losses = losses_of(options, "bond_loss", data.bonds)
            self._quality = BondQuality(data.bonds.values, cds, yields, benchmark, bond_loss=losses)
            if options.risk_free:
                self._basis = _basis(options, data, levels)
        self.warnings = data.warnings

    def rows(self, stored: StudyResults, windows: pd.DatetimeIndex, last: pd.Timestamp) -> Rows:
        rows = Rows()
        full = rows.at(scope="full", date=last, layer=QUALITY)
        notes = [f"{proxy} is skipped: {fix} to compute it" for proxy, fix in self._skipped.items()]
        full.add("diagnostics", test="skipped", note=notes)
        _add_proxies(full, [self._quality.proxies(until=last, coverage=0)])
        if self._basis is not None:
            full.add_table("nodes", self._basis[:last].mean().to_frame("cds_basis"))
            on_the_day = {"cds_basis": self._basis.reindex(windows)}
            where = {"scope": "rolling", "layer": QUALITY, "date": windows.to_numpy()[:, None]}
            rows.add_measures("nodes", on_the_day, node=self._basis.columns, **where)
        # A span that begins before the data does would make sums over it too small.
        dates = windows[windows - self._horizon >= self._first_day - pd.Timedelta(days=4)]
        past = {date: self._quality.proxies(date - self._horizon, date) for date in dates}
        if past:
            _add_proxies(
                rows.at(scope="rolling", date=dates.to_numpy()[:, None, None], layer=QUALITY), [*past.values()]
            )
            self._add_regressions(rows.at(scope="rolling"), stored, past, last)
        return rows

    def _add_regressions(
        self, rows: Rows, stored: StudyResults, past: dict[pd.Timestamp, pd.DataFrame], last: pd.Timestamp
    ) -> None:
        known_on = _when_known(pd.DatetimeIndex(past), self._horizon, last)
        future = {origin: self._quality.proxies(origin, origin + self._horizon) for origin in known_on}
        shares = stored.table("nodes", scope="rolling", measure="in_share", layer=[FIRE_SALE, FIRE_BUY, MEAN])
        shares = shares[shares["date"].isin(list(known_on))].set_index("node")
        records = []
        for (layer, quantile, origin), share in shares.groupby(["layer", "quantile", "date"], dropna=False)["value"]:
            for proxy in future[origin]:
                record = {"date": known_on[origin], "quantile": quantile, "layer": f"forecast_{layer}", "proxy": proxy}
                try:
                    found = rank_regression(future[origin][proxy], past[origin][proxy], share)
                    record |= vars(found) | {"note": f"network of {origin:%Y-%m-%d}, {found.bonds} bonds"}
                except InputError as error:
                    record["note"] = f"network of {origin:%Y-%m-%d}: {error}"
                records.append(record)
        if records:
            _add_results(rows, pd.DataFrame(records))


def _basis(options: TailGrangerOptions, data: _BondData, yields: pd.DataFrame | None) -> pd.DataFrame:
    if yields is None:
        raise ConfigError("The CDS-bond basis needs the levels of the yields. Set bond_yields, or remove risk_free.")
    rates = data.levels(options.risk_free, "risk_free")
    yields = data.by_bond(yields, "bond_yields")
    if rates.shape[1] > 1:
        rates = data.by_bond(rates, "risk_free").reindex(columns=yields.columns)
    return cds_bond_basis(data.by_bond(data.levels(options.bond_cds, "bond_cds"), "bond_cds"), yields, rates)


def _when_known(windows: pd.DatetimeIndex, horizon: pd.Timedelta, last: pd.Timestamp) -> dict[pd.Timestamp, Any]:
    """The date of each network's regression: the first window at which its outcome is known.

    If the next network's outcome comes by then, it is the day before that, so that each has a date of its own.
    """
    outcomes = windows + horizon
    next_window = pd.Series(windows).reindex(windows.searchsorted(outcomes)).set_axis(windows)
    before_next_outcome = pd.Series(outcomes - pd.Timedelta(days=1), windows).shift(-1)
    dates = pd.concat([next_window, before_next_outcome], axis=1).min(axis=1)
    return dict(dates[dates <= last])


def _add_proxies(rows: Rows, tables: list[pd.DataFrame]) -> None:
    values = np.array([table.to_numpy() for table in tables])
    first = tables[0]
    rows.add(
        "nodes", node=first.index.to_numpy()[:, None], measure=first.columns, value=values, where=~np.isnan(values)
    )


def _add_results(rows: Rows, table: pd.DataFrame) -> None:
    own = rows.at(date=table["date"], quantile=table["quantile"], layer=table["layer"])
    proxy = table["proxy"]

    def column(name: str) -> pd.Series:
        return table.get(name, pd.Series(np.nan, index=table.index))

    for test, (statistic, p_value) in _TESTS.items():
        values = column(statistic)
        note = table["note"].mask(values.isna() & column("bonds").notna(), table["note"] + ": the ranks fit exactly")
        if test == "vuong":
            note = "uncalibrated: " + note
        own.add("diagnostics", test=proxy + f"_{test}", statistic=values, p_value=column(p_value), note=note)
    for suffix in ("", "_alone"):
        slopes = column(f"slope{suffix}")
        errors = column(f"std_error{suffix}")
        own.add("estimates", parameter=proxy + suffix, value=slopes, std_error=errors, where=slopes.notna())
