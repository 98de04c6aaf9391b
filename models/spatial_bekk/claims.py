"""A table of claims, checked and laid out by quarter, holder and debtor."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, OptionError

ALL_COUNTRIES = "5J"  # the BIS code


def as_quarter(value: Any) -> pd.Period:
    try:
        quarter = pd.Period(value, freq="Q")
    except (ValueError, TypeError):
        quarter = pd.NaT
    if pd.isna(quarter):
        raise OptionError(f"{value!r} is not a quarter. Write it like '2016-Q2'.")
    return quarter


def quarter_name(quarter: pd.Period) -> str:
    return f"{quarter.year}-Q{quarter.quarter}"


def quarter_span(quarters: pd.PeriodIndex) -> str:
    if not len(quarters):
        return "no quarter"
    first = quarter_name(quarters[0])
    last = quarter_name(quarters[-1])
    return first if first == last else f"{first} to {last}"


def tidy(claims: pd.DataFrame) -> pd.DataFrame:
    columns = list(getattr(claims, "columns", []))
    when = "quarter" if "quarter" in columns else "date"
    others = ["value"] if "value" in columns else [c for c in columns if c not in (when, "reporter", "counterparty")]
    if not {when, "reporter", "counterparty"} <= set(columns) or len(others) != 1:
        raise InputError(f"claims needs the columns reporter, counterparty, date or quarter, and value, not {columns}.")
    if not pd.api.types.is_numeric_dtype(claims[others[0]]):
        raise InputError(f"The claims' column {others[0]!r} is not numeric.")
    table = claims[["reporter", "counterparty", when]].assign(value=claims[others[0]].astype(float))
    table = table[np.isfinite(table["value"])].dropna()
    position, dates = pd.factorize(table[when])
    table["quarter"] = pd.PeriodIndex([as_quarter(date) for date in dates], freq="Q")[position]
    if len(twice := table[table.duplicated(["reporter", "counterparty", "quarter"])]):
        reporter, party, quarter = twice[["reporter", "counterparty", "quarter"]].iloc[0]
        raise InputError(f"The claims of {reporter} on {party} appear twice for {quarter_name(quarter)}. Keep one.")
    return table


def check_countries(names: pd.Index, codes: pd.Index, table: pd.DataFrame) -> None:
    if codes.has_duplicates:
        code = codes[codes.duplicated()][0]
        raise InputError(
            f"{' and '.join(map(str, names[codes == code]))} are both {code} in the claims. Keep one series for it."
        )
    reporters = sorted(map(str, set(table.loc[table["reporter"] != table["counterparty"], "reporter"])))
    absent = [
        str(name) if name == code else f"{name} ({code})"
        for name, code in zip(names, codes, strict=True)
        if str(code) not in reporters
    ]
    if absent:
        raise InputError(
            f"There are no claims reported by {', '.join(absent)}. The reporters are {', '.join(reporters) or 'none'}. "
            "Leave that series out, or give it its country's code."
        )


def sizes_by_quarter(sizes: pd.DataFrame, codes: pd.Index, quarters: pd.PeriodIndex) -> Floats:
    """Each country's latest size at each quarter's end."""
    if absent := [str(code) for code in codes if code not in sizes.columns]:
        raise InputError(f"There is no size for {', '.join(absent)}. The sizes' columns must be the claims' codes.")
    dates = sizes.index.end_time if isinstance(sizes.index, pd.PeriodIndex) else sizes.index
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("sizes must be indexed by date.")
    latest = sizes[codes].astype(float).set_axis(dates).sort_index().ffill()
    by_quarter = latest.groupby(latest.index.to_period("Q")).last()
    return np.asarray(by_quarter.reindex(quarters, method="ffill").to_numpy())


@dataclass(frozen=True)
class Holdings:
    """Arrays by quarter, holder and party. The parties are the holders, then their total, then all others."""

    quarters: pd.PeriodIndex
    holders: pd.Index
    parties: pd.Index
    given: Floats  # NaN where nothing was reported
    carried: Floats  # the latest that was reported

    @classmethod
    def of(cls, table: pd.DataFrame, holders: pd.Index) -> Self:
        table = table[table["reporter"].isin(holders) & (table["reporter"] != table["counterparty"])]
        quarters = pd.period_range(table["quarter"].min(), table["quarter"].max(), freq="Q")
        parties = pd.Index([*holders, ALL_COUNTRIES, *table["counterparty"].unique()]).unique()
        wide = table.pivot(index="quarter", columns=["reporter", "counterparty"], values="value")
        wide = wide.reindex(index=quarters, columns=pd.MultiIndex.from_product([holders, parties]))
        shape = len(quarters), len(holders), len(parties)
        return cls(quarters, holders, parties, wide.to_numpy().reshape(shape), wide.ffill().to_numpy().reshape(shape))

    @property
    def amounts(self) -> Floats:
        return np.asarray(np.maximum(np.nan_to_num(self.carried), 0))

    @property
    def between(self) -> Floats:
        """The holders' claims on each other."""
        return self.amounts[:, :, : len(self.holders)]

    @property
    def totals(self) -> Floats:
        """Each holder's claims on all countries: as reported, or else summed."""
        position = len(self.holders)
        reported = np.isfinite(self.carried[:, :, position])
        return np.where(reported, self.amounts[:, :, position], self.amounts.sum(axis=2))

    @property
    def has_reported(self) -> Bools:
        return np.asarray(np.isfinite(self.carried).any(axis=2))

    @property
    def ages(self) -> Ints:
        """The quarters since each holder last reported a claim on another, or anything at all if it never had one."""
        n = len(self.holders)
        had_claims = (self.carried[:, :, :n] > 0).any(axis=2)
        reported = np.isfinite(self.given)
        fresh = np.where(had_claims, reported[:, :, :n].any(axis=2), reported.any(axis=2))
        rows = np.arange(len(self.quarters))[:, None]
        return np.asarray(rows - np.maximum.accumulate(np.where(fresh, rows, 0), axis=0))

    def repairs(self, *, with_totals: bool) -> pd.DataFrame:
        """Each cell that was filled in: its quarter, reporter and counterparty, and how."""
        n = len(self.holders)
        bilateral = np.arange(len(self.parties)) < n
        total = (self.parties == ALL_COUNTRIES) & with_totals
        never = np.isnan(self.carried)
        flags = {
            "carried": np.isnan(self.given) & ~never & (bilateral | total),
            "unreported": never & bilateral & ~np.eye(n, len(self.parties), dtype=bool),
            "negative": (self.carried < 0) & bilateral,
            "summed": never & total,
        }
        tables = []
        for how, flagged in flags.items():
            quarter, holder, party = np.nonzero(flagged & self.has_reported[..., None])
            cells = {"quarter": self.quarters[quarter], "reporter": self.holders[holder]}
            tables.append(pd.DataFrame(cells | {"counterparty": self.parties[party], "how": how}))
        return pd.concat(tables, ignore_index=True)
