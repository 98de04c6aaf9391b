"""Quarterly claims as weight matrices (sections 3.1 and 4.1.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, OptionError

Normalisation = Literal["total", "row", "size", "none"]
ALL_COUNTRIES = "5J"  # the BIS code
_REPAIRS = {
    "carried": "Missing claims were carried forward",
    "unreported": "Claims that had never been reported count as zero",
    "negative": "Negative claims count as zero",
    "summed": f"Without a total (counterparty {ALL_COUNTRIES}), the sum over the reported counterparties stands in",
}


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


@dataclass(frozen=True)
class Exposures:
    """weights[k, i, j] is what i holds on j at the end of quarter k, over scales[k, i]. Risk flows from j to i."""

    quarters: pd.PeriodIndex  # consecutive
    names: pd.Index
    weights: Floats  # a row is NaN until its country first reports
    scales: Floats  # in the claims' currency
    normalisation: Normalisation
    repairs: pd.DataFrame  # quarter, reporter, counterparty and how

    @classmethod
    def from_claims(
        cls,
        claims: pd.DataFrame,
        countries: Sequence[str] | Mapping[str, str],
        *,
        normalise: Normalisation = "total",
        sizes: pd.DataFrame | None = None,
    ) -> Self:
        """`claims` has columns reporter, counterparty, date or quarter, and the value.

        `countries` are codes, or each series' code. `sizes`, for normalise="size", has a column per code by date.
        """
        if normalise not in get_args(Normalisation):
            raise OptionError(f"normalise must be one of {get_args(Normalisation)}, not {normalise!r}.")
        if (normalise == "size") != (sizes is not None):
            raise OptionError('sizes and normalise = "size" go together. Give both or neither.')
        names = pd.Index(list(countries))
        codes = pd.Index([countries[name] for name in names]) if isinstance(countries, Mapping) else names
        table = _tidy(claims)
        _check_countries(names, codes, table)
        table = table[table["reporter"].isin(codes) & (table["reporter"] != table["counterparty"])]
        quarters = pd.period_range(table["quarter"].min(), table["quarter"].max(), freq="Q")
        parties = codes.append(pd.Index([ALL_COUNTRIES])).append(pd.Index(table["counterparty"])).unique()
        wide = table.pivot(index="quarter", columns=["reporter", "counterparty"], values="value")
        wide = wide.reindex(index=quarters, columns=pd.MultiIndex.from_product([codes, parties]))
        n = len(codes)
        given, filled = (frame.to_numpy().reshape(len(quarters), n, -1) for frame in (wide, wide.ffill()))
        held, reporting = np.maximum(np.nan_to_num(filled), 0), np.isfinite(filled).any(axis=2)
        scales = np.ones((len(quarters), n))
        if normalise == "total":
            scales = np.where(np.isfinite(filled[:, :, n]), held[:, :, n], held.sum(axis=2))
        elif normalise == "row":
            scales = held[:, :, :n].sum(axis=2)
        elif sizes is not None:
            scales = _sizes_by_quarter(sizes, codes, quarters)
        usable = reporting & ((scales > 0) | ((scales == 0) & ~held[:, :, :n].any(axis=2)))
        weights = np.where(usable[..., None], held[:, :, :n] / np.where(scales > 0, scales, 1)[..., None], np.nan)

        bilateral = np.arange(len(parties)) < n
        total = (parties == ALL_COUNTRIES) & (normalise == "total")
        flags = {
            "carried": np.isnan(given) & np.isfinite(filled) & (bilateral | total),
            "unreported": np.isnan(filled) & bilateral & ~np.eye(n, len(parties), dtype=bool),
            "negative": (filled < 0) & bilateral,
            "summed": np.isnan(filled) & total,
        }
        repairs = [
            pd.DataFrame({"quarter": quarters[k], "reporter": codes[i], "counterparty": parties[j], "how": how})
            for how, flagged in flags.items()
            for k, i, j in [np.nonzero(flagged & reporting[..., None])]
        ]
        return cls(quarters, names, weights, scales, normalise, pd.concat(repairs, ignore_index=True))

    @classmethod
    def from_matrices(cls, matrices: Mapping[Any, pd.DataFrame]) -> Self:
        """Ready-made weights by quarter, each with a row per holder and a column per debtor."""
        if not matrices:
            raise InputError("There is no weight matrix. Give one for each quarter.")
        frames = [
            matrix.rename_axis(index="reporter", columns="counterparty").stack().rename("value").reset_index()
            for matrix in matrices.values()
        ]
        claims = pd.concat(frame.assign(quarter=as_quarter(key)) for key, frame in zip(matrices, frames, strict=True))
        return cls.from_claims(claims, list(claims["reporter"].unique()), normalise="none")

    def matrix(self, quarter: Any) -> pd.DataFrame:
        if (wanted := as_quarter(quarter)) not in self.quarters:
            raise InputError(f"There are no claims for {quarter_name(wanted)}: they cover {_span(self.quarters)}.")
        return pd.DataFrame(self.weights[self.quarters.get_loc(wanted)], index=self.names, columns=self.names)

    def known_on(self, date: Any) -> Self:
        """Without the quarters that end after `date`."""
        stop = int((self.quarters.end_time.normalize() <= pd.Timestamp(date)).sum())
        return replace(self, quarters=self.quarters[:stop], weights=self.weights[:stop], scales=self.scales[:stop])

    def rows_for(self, quarters: pd.PeriodIndex, names: pd.Index, carry: int) -> Ints:
        """Which matrix serves each of `quarters`. The last may serve `carry` more."""
        needed = f"the sample needs {_span(quarters)}"
        if not len(self.quarters) or quarters[0] < self.quarters[0]:
            first = f"start in {quarter_name(self.quarters[0])}" if len(self.quarters) else "start after it ends"
            raise InputError(
                f"The claims do not cover the sample: they {first}, and {needed}. "
                "Start later, shorten the lag, or add earlier claims."
            )
        if quarters[-1] > self.quarters[-1] + carry:
            raise InputError(
                f"The claims do not cover the sample: they end in {quarter_name(self.quarters[-1])}, and {needed}. "
                f"The last are carried forward for at most {carry} quarters. End earlier, or add later claims."
            )
        rows: Ints = np.minimum(quarters.asi8 - self.quarters.asi8[0], len(self.quarters) - 1)
        missing = np.isnan(self.weights[rows][:, self.names.get_indexer(names), 0])
        if missing.any():
            k, i = np.nonzero(missing)
            divisor = f", or no positive {self.normalisation}," if self.normalisation in ("total", "size") else ""
            raise InputError(
                f"The claims do not cover the sample: {names[i[0]]} has none{divisor} for "
                f"{_span(quarters[k[i == i[0]]])}. Start later, or leave it out."
            )
        return rows

    def warnings(self, quarters: pd.PeriodIndex) -> list[str]:
        """What was filled in for these quarters."""
        used, warnings = self.repairs[self.repairs["quarter"].isin(quarters.intersection(self.quarters))], []
        for how, repairs in used.groupby("how", sort=False):
            cells = [
                f"{reporter}{'' if how == 'summed' else f' on {party}'} ({_span(pd.PeriodIndex(cell['quarter']))})"
                for (reporter, party), cell in repairs.groupby(["reporter", "counterparty"])
            ]
            more = f", and {len(cells) - 6} more" if len(cells) > 6 else ""
            warnings.append(f"{_REPAIRS[how]}: {', '.join(cells[:6])}{more}.")
        if len(late := quarters[quarters > self.quarters[-1]]):
            last = quarter_name(self.quarters[-1])
            warnings.append(f"There are no claims yet for {_span(late)}, so those of {last} were carried forward.")
        return warnings


def _span(quarters: pd.PeriodIndex) -> str:
    return " to ".join(dict.fromkeys(map(quarter_name, [*quarters[:1], *quarters[-1:]]))) or "no quarter"


def _tidy(claims: pd.DataFrame) -> pd.DataFrame:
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


def _check_countries(names: pd.Index, codes: pd.Index, table: pd.DataFrame) -> None:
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


def _sizes_by_quarter(sizes: pd.DataFrame, codes: pd.Index, quarters: pd.PeriodIndex) -> Floats:
    """Each country's latest size at each quarter's end."""
    if absent := [str(code) for code in codes if code not in sizes.columns]:
        raise InputError(f"There is no size for {', '.join(absent)}. The sizes' columns must be the claims' codes.")
    dates = sizes.index.end_time if isinstance(sizes.index, pd.PeriodIndex) else sizes.index
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("sizes must be indexed by date.")
    latest = sizes[codes].astype(float).set_axis(dates).sort_index().ffill()
    by_quarter = latest.groupby(latest.index.to_period("Q")).last()
    return np.asarray(by_quarter.reindex(quarters, method="ffill").to_numpy())
