"""Bond quality proxies and the rank regressions, computed from the stored networks."""

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from ....models.names import FIRE_BUY, FIRE_SALE, MEAN, QUALITY
from ....models.tail_granger import BondQuality, rank_regression
from ...config.models.tail_granger import TailGrangerOptions
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import suggestion
from ...warehouse.reading import StudyResults
from ..rows import Rows
from .matching import counterparts

_TESTS = {
    "t": ("t", "p_value"),
    "f": ("f", "p_value"),
    "t_alone": ("t_alone", "p_value_alone"),
    "vuong": ("vuong", "p_value_vuong"),
}


class QualityForecasts:
    """Proxies use daily data whatever the study's frequency, as in the paper."""

    def __init__(self, options: TailGrangerOptions, inputs: Inputs) -> None:
        self._horizon = pd.Timedelta(days=options.forecast_days)
        self._skipped: dict[str, str] = {}
        daily = inputs.panel(options.model_copy(update={"frequency": None}))
        changes = inputs.beside(daily, options.bonds)
        bonds = inputs.members(list(changes.values), options.entities)
        self._first_day = daily.values.index[0]

        def by_bond(frame: pd.DataFrame, option: str) -> pd.DataFrame:
            entities = inputs.members(list(frame), options.entities)["entity"]
            names = {entity: name for name, entity in entities.items()} | {name: name for name in frame}
            if not (found := counterparts(bonds, names)):
                raise ConfigError(
                    f"No series in {option} belongs to one of the bonds. Give each the column name of its bond "
                    f"(such as {bonds['entity'].iloc[0]}), or the same entity under [nodes]."
                )
            return frame[list(found.values())].set_axis(list(found), axis=1)

        cds = yields = benchmark = None
        if options.bond_cds:
            cds = by_bond(inputs.beside(daily, options.bond_cds).values, "bond_cds")
        else:
            self._skipped["cds_correlation"] = "set bond_cds"
        has_levels = bool(options.bond_yields) or set(changes.kinds.values()) <= {"yield", "spread"}
        if has_levels and options.benchmark:
            chosen = [own.model_copy(update={"transform": None}) for own in options.bond_yields or options.bonds]
            levels = inputs.beside(daily, chosen, "none").values
            benchmark = _benchmark(options.benchmark, list(levels))
            yields = by_bond(levels, "bond_yields").assign(**{benchmark: levels[benchmark]})
        else:
            unset = [
                name for name, given in (("bond_yields", has_levels), ("benchmark", options.benchmark)) if not given
            ]
            self._skipped |= dict.fromkeys(("mean_spread", "max_spread"), f"set {' and '.join(unset)}")
        self._quality = BondQuality(changes.values, cds, yields, benchmark)

    def rows(self, stored: StudyResults, windows: pd.DatetimeIndex, last: pd.Timestamp) -> Rows:
        rows = Rows()
        full = rows.at(scope="full", date=last, layer=QUALITY)
        notes = [f"{proxy} is skipped: {fix} to compute it" for proxy, fix in self._skipped.items()]
        full.add("diagnostics", test="skipped", note=notes)
        _add_proxies(full, [self._quality.proxies(until=last, coverage=0)])
        # A span that begins before the data does would make sums over it too small.
        dates = windows[windows - self._horizon >= self._first_day - pd.Timedelta(days=4)]
        past = {date: self._quality.proxies(date - self._horizon, date) for date in dates}
        if past:
            _add_proxies(
                rows.at(scope="rolling", date=dates.to_numpy()[:, None, None], layer=QUALITY), [*past.values()]
            )
            self._add_regressions(rows.at(scope="rolling"), stored, past)
        return rows

    def _add_regressions(self, rows: Rows, stored: StudyResults, past: dict[pd.Timestamp, pd.DataFrame]) -> None:
        """A regression is dated by the first window at which its outcome is known, so that none looks ahead."""
        dates = pd.DatetimeIndex(past)
        positions = dates.searchsorted(dates + self._horizon)
        # Where two outcomes become known in one window, the later network has it.
        origins = {dates[i]: origin for origin, i in zip(dates, positions, strict=True) if i < len(dates)}
        known_on = {origin: date for date, origin in origins.items()}
        future = {origin: self._quality.proxies(origin, origin + self._horizon) for origin in known_on}
        shares = stored.table("nodes", scope="rolling", measure="in_share", layer=[FIRE_SALE, FIRE_BUY, MEAN])
        shares, records = shares[shares["date"].isin(list(known_on))].set_index("node"), []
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


def _benchmark(given: str, names: list[str]) -> str:
    for name in names:
        if given in (name, name.split(".", 1)[1]):
            return name
    raise ConfigError(f"The benchmark '{given}' is not among the bonds' yields. {suggestion(given, names)}")


def _add_proxies(rows: Rows, tables: list[pd.DataFrame]) -> None:
    values, first = np.array([table.to_numpy() for table in tables]), tables[0]
    rows.add(
        "nodes", node=first.index.to_numpy()[:, None], measure=first.columns, value=values, where=~np.isnan(values)
    )


def _add_results(rows: Rows, table: pd.DataFrame) -> None:
    own, proxy = rows.at(date=table["date"], quantile=table["quantile"], layer=table["layer"]), table["proxy"]

    def column(name: str) -> pd.Series:
        return table.get(name, pd.Series(np.nan, index=table.index))

    for test, (statistic, p_value) in _TESTS.items():
        values = column(statistic)
        note = table["note"].mask(values.isna() & column("bonds").notna(), table["note"] + ": the ranks fit exactly")
        own.add("diagnostics", test=proxy + f"_{test}", statistic=values, p_value=column(p_value), note=note)
    for suffix in ("", "_alone"):
        slopes, errors = column(f"slope{suffix}"), column(f"std_error{suffix}")
        own.add("estimates", parameter=proxy + suffix, value=slopes, std_error=errors, where=slopes.notna())
