"""Quarterly claims as weight matrices (sections 3.1 and 4.1.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, OptionError
from ..core.summary import Result, Summary
from .claims import (
    ALL_COUNTRIES,
    Holdings,
    as_quarter,
    check_countries,
    quarter_name,
    quarter_span,
    sizes_by_quarter,
    tidy,
)

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Normalisation = Literal["total", "row", "size", "none"]
_REPAIRS = {
    "carried": "Missing claims were carried forward",
    "unreported": "Claims that had never been reported count as zero",
    "negative": "Negative claims count as zero",
    "summed": f"Without a total (counterparty {ALL_COUNTRIES}), the sum over the reported counterparties stands in",
}
_MOST_NAMED = 6
_UNCOVERED = "The claims do not cover the sample"


@dataclass(frozen=True)
class Exposures(Result):
    """Each quarter's network of claims. Make it with `from_claims` or `from_matrices`.

    Attributes
    ----------
    quarters : pandas.PeriodIndex
        Consecutive quarters.
    names : pandas.Index
        The series.
    weights : numpy.ndarray
        ``weights[k, i, j]`` is what i holds on j at the end of quarter k, over ``scales[k, i]``. Risk flows from j
        to i. A row is NaN until its country first reports.
    scales : numpy.ndarray
        Each holder's divisor by quarter, in the claims' currency.
    normalisation : {"total", "row", "size", "none"}
        What the divisor is.
    repairs : pandas.DataFrame
        The quarter, reporter and counterparty of each cell that was filled in, and how.
    ages : numpy.ndarray, optional
        By quarter and holder, the quarters since it last reported. The default is that all are fresh.
    """

    quarters: pd.PeriodIndex
    names: pd.Index
    weights: Floats
    scales: Floats
    normalisation: Normalisation
    repairs: pd.DataFrame
    ages: Ints | None = None

    @classmethod
    def from_claims(
        cls,
        claims: pd.DataFrame,
        countries: Sequence[str] | Mapping[str, str],
        *,
        normalise: Normalisation = "total",
        sizes: pd.DataFrame | None = None,
    ) -> Self:
        """Weights from a table of claims, such as the BIS's consolidated banking statistics.

        Parameters
        ----------
        claims : pandas.DataFrame
            The columns reporter, counterparty, date or quarter, and the value.
        countries : sequence of str, or mapping of str to str
            The countries' codes, or each series' code.
        normalise : {"total", "row", "size", "none"}
            Divide by the holder's claims on all countries, by those on `countries`, by `sizes`, or by nothing.
        sizes : pandas.DataFrame, optional
            A column per code, by date. Each quarter takes the latest value at its end.

        Returns
        -------
        Exposures
        """
        if normalise not in get_args(Normalisation):
            raise OptionError(f"normalise must be one of {get_args(Normalisation)}, not {normalise!r}.")
        if (normalise == "size") != (sizes is not None):
            raise OptionError('sizes and normalise = "size" go together. Give both or neither.')
        names = pd.Index(list(countries))
        codes = pd.Index([countries[name] for name in names]) if isinstance(countries, Mapping) else names
        table = tidy(claims)
        check_countries(names, codes, table)
        held = Holdings.of(table, codes)
        scales = _scales(held, normalise, sizes)
        holds_nothing = ~held.between.any(axis=2)
        usable = held.has_reported & ((scales > 0) | ((scales == 0) & holds_nothing))
        weights = held.between / np.where(scales > 0, scales, 1)[..., None]
        weights[~usable] = np.nan
        repairs = held.repairs(with_totals=normalise == "total")
        return cls(held.quarters, names, weights, scales, normalise, repairs, held.ages)

    @classmethod
    def from_matrices(cls, matrices: Mapping[Any, pd.DataFrame]) -> Self:
        """Ready-made weights.

        Parameters
        ----------
        matrices : mapping of quarter to pandas.DataFrame
            Each has a row per holder and a column per debtor.

        Returns
        -------
        Exposures
        """
        if not matrices:
            raise InputError("There is no weight matrix. Give one for each quarter.")
        by_quarter = pd.concat(matrices.values(), keys=range(len(matrices)), names=["quarter", "reporter"])
        claims = by_quarter.rename_axis(columns="counterparty").stack().rename("value").reset_index()
        claims["quarter"] = pd.PeriodIndex([as_quarter(key) for key in matrices])[claims["quarter"]]
        return cls.from_claims(claims, list(claims["reporter"].unique()), normalise="none")

    def matrix(self, quarter: Any) -> pd.DataFrame:
        """One quarter's weights.

        Parameters
        ----------
        quarter : str, pandas.Period or date
            Such as "2016-Q2".

        Returns
        -------
        pandas.DataFrame
            The row holds claims on the column.
        """
        wanted = as_quarter(quarter)
        if wanted not in self.quarters:
            covered = quarter_span(self.quarters)
            raise InputError(f"There are no claims for {quarter_name(wanted)}: they cover {covered}.")
        return pd.DataFrame(self.weights[self.quarters.get_loc(wanted)], index=self.names, columns=self.names)

    def known_on(self, date: Any) -> Self:
        """Drop the quarters that end after a date.

        Parameters
        ----------
        date : str or date
            The last day that is known.

        Returns
        -------
        Exposures
        """
        kept = slice(int((self.quarters.end_time.normalize() <= pd.Timestamp(date)).sum()))
        ages = None if self.ages is None else self.ages[kept]
        return replace(
            self, quarters=self.quarters[kept], weights=self.weights[kept], scales=self.scales[kept], ages=ages
        )

    def rows_for(self, quarters: pd.PeriodIndex, names: pd.Index, carry: int) -> Ints:
        """Which matrix serves each quarter, or an `InputError` that says whose claims are missing.

        Parameters
        ----------
        quarters : pandas.PeriodIndex
            The quarters that are needed, in order.
        names : pandas.Index
            The holders that are needed.
        carry : int
            How many more quarters a holder's last report may serve.

        Returns
        -------
        numpy.ndarray
            Positions in `weights`.
        """
        self._check_span(quarters, carry)
        wanted = quarters.asi8 - self.quarters.asi8[0]
        rows: Ints = np.minimum(wanted, len(self.quarters) - 1)
        cells = np.ix_(rows, self.names.get_indexer(names))
        missing = np.isnan(self.weights[:, :, 0][cells])
        if missing.any():
            holder = np.argwhere(missing)[0, 1]
            divisor = f", or no positive {self.normalisation}," if self.normalisation in ("total", "size") else ""
            raise InputError(
                f"{_UNCOVERED}: {names[holder]} has none{divisor} for {quarter_span(quarters[missing[:, holder]])}. "
                "Start later, or leave it out."
            )
        ages = (wanted - rows)[:, None] + (0 if self.ages is None else self.ages[cells])
        if (ages > carry).any():
            row, holder = np.argwhere(ages > carry)[0]
            raise InputError(
                f"{_UNCOVERED}: {names[holder]} stops reporting after {quarter_name(quarters[row] - ages[row, holder])}"
                f", and its claims are carried forward for at most {carry} quarters. End earlier, leave it out, or "
                "carry them for longer."
            )
        return rows

    def warnings(self, quarters: pd.PeriodIndex) -> list[str]:
        """What was filled in.

        Parameters
        ----------
        quarters : pandas.PeriodIndex
            The quarters that are used.

        Returns
        -------
        list of str
            A sentence for each kind of repair.
        """
        used = self.repairs[self.repairs["quarter"].isin(quarters.intersection(self.quarters))]
        warnings = [f"{_REPAIRS[how]}: {_cells(repairs, how)}." for how, repairs in used.groupby("how", sort=False)]
        if len(self.quarters) and len(late := quarters[quarters > self.quarters[-1]]):
            last = quarter_name(self.quarters[-1])
            warnings.append(
                f"There are no claims yet for {quarter_span(late)}, so those of {last} were carried forward."
            )
        return warnings

    def summary(self) -> Summary:
        facts = {"Quarters": quarter_span(self.quarters), "Normalised by": self.normalisation}
        tables = {"Latest weights": self.matrix(self.quarters[-1])} if len(self.quarters) else {}
        return Summary("Exposures", facts, tables, self.warnings(self.quarters))

    def _figure(self) -> "Figure":
        from ..plotting.charts import heat_map

        return heat_map(self.summary().table, x_title="debtor", y_title="holder")

    def _serving(self, quarters: pd.PeriodIndex, names: pd.Index, carry: int) -> tuple[Floats, Floats]:
        """The weights and the scales that serve each quarter."""
        rows = self.rows_for(quarters, names, carry)
        nodes = self.names.get_indexer(names)
        return self.weights[np.ix_(rows, nodes, nodes)], self.scales[np.ix_(rows, nodes)]

    def _before(self, quarters: pd.PeriodIndex, names: pd.Index) -> Floats:
        """The weights at each quarter's start. A holder's first are taken to have held from that quarter's start."""
        nodes = self.names.get_indexer(names)
        wanted = quarters.asi8 - self.quarters.asi8[0]
        last = len(self.quarters) - 1
        before, own = (self.weights[np.ix_(np.clip(rows, 0, last), nodes, nodes)] for rows in (wanted - 1, wanted))
        return np.asarray(np.where(np.isnan(before), own, before))

    def _check_span(self, quarters: pd.PeriodIndex, carry: int) -> None:
        needed = f"the sample needs {quarter_span(quarters)}"
        if not len(self.quarters) or quarters[0] < self.quarters[0]:
            first = f"start in {quarter_name(self.quarters[0])}" if len(self.quarters) else "start after it ends"
            raise InputError(
                f"{_UNCOVERED}: they {first}, and {needed}. Start later, shorten the lag, or add earlier claims."
            )
        if quarters[-1] > self.quarters[-1] + carry:
            raise InputError(
                f"{_UNCOVERED}: they end in {quarter_name(self.quarters[-1])}, and {needed}. "
                f"The last are carried forward for at most {carry} quarters. End earlier, or add later claims."
            )


def _scales(held: Holdings, normalise: Normalisation, sizes: pd.DataFrame | None) -> Floats:
    if sizes is not None:
        return sizes_by_quarter(sizes, held.holders, held.quarters)
    if normalise == "total":
        return held.totals
    row_sums: Floats = held.between.sum(axis=2)
    return row_sums if normalise == "row" else np.ones_like(row_sums)


def _cells(repairs: pd.DataFrame, how: str) -> str:
    cells = []
    for (reporter, party), cell in repairs.groupby(["reporter", "counterparty"]):
        who = reporter if how == "summed" else f"{reporter} on {party}"
        cells.append(f"{who} ({quarter_span(pd.PeriodIndex(cell['quarter']))})")
    more = f", and {len(cells) - _MOST_NAMED} more" if len(cells) > _MOST_NAMED else ""
    return ", ".join(cells[:_MOST_NAMED]) + more
