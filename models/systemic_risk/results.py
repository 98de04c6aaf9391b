"""What the firm-level model returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..core.dates import label_in
from ..core.summary import Result, Summary, failed_windows, left_out, left_out_of_windows, over_time, span_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIRMS = "Firms: a loss is positive"


def _headline(measures: pd.Index) -> str:
    return "srisk" if "srisk" in measures else "mes"


@dataclass(frozen=True)
class SystemicRiskFit(Result):
    """One sample's measures. A loss is positive.

    Attributes
    ----------
    firms : pandas.DataFrame
        By firm: `mes` and `delta_covar` in the returns' units, `beta`, and `lrmes` as a fraction. With accounts,
        `srisk` in their units (negative for a surplus), `srisk_share` and `leverage`.
    system : pandas.Series
        The firms' mean `mes`, `absorption_ratio`, the last day's `turbulence` and the number of `firms`. With accounts,
        the total `srisk` and the number of firms in it, `srisk_firms`.
    excluded : mapping of str to str
        Why each firm that has no measures has none.
    warnings : tuple of str
        Of the data, and of each measure that could not be made.
    """

    firms: pd.DataFrame
    system: pd.Series
    excluded: Mapping[str, str]
    warnings: tuple[str, ...]

    @property
    def total(self) -> float:
        """What the floor and the bands are for: total SRISK, or without accounts the firms' mean MES."""
        return float(self.system[_headline(self.system.index)])

    def summary(self) -> Summary:
        ranked = self.firms.sort_values(_headline(self.firms.columns), ascending=False)
        warnings = [*self.warnings, *left_out(self.excluded)]
        return Summary("Systemic risk", self.system.dropna().to_dict(), {_FIRMS: ranked}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        measure = _headline(self.firms.columns)
        return bars(self.firms.nlargest(20, measure)[[measure]], measure.upper())


@dataclass(frozen=True)
class RollingSystemicRiskFit(Result):
    """The measures of each window, dated by its last row.

    Attributes
    ----------
    firms : pandas.DataFrame
        As on `SystemicRiskFit`, by date and firm.
    system : pandas.DataFrame
        As on `SystemicRiskFit`, by date.
    excluded : pandas.DataFrame
        date, series and reason.
    omissions : pandas.DataFrame
        date and note, for each measure that could not be made.
    failures : mapping of date to str
        Why each window without any measures has none.
    warnings : tuple of str
        Of the data.
    """

    firms: pd.DataFrame
    system: pd.DataFrame
    excluded: pd.DataFrame
    omissions: pd.DataFrame
    failures: Mapping[Any, str]
    warnings: tuple[str, ...]

    @property
    def total(self) -> pd.Series:
        """Total SRISK by date, or without accounts the firms' mean MES."""
        return self.system[_headline(self.system.columns)]

    def measure(self, name: str) -> pd.DataFrame:
        """One measure of every firm over time.

        Parameters
        ----------
        name : str
            A column of `firms`, such as "srisk".

        Returns
        -------
        pandas.DataFrame
            By date and firm.
        """
        firms = self.firms.index.unique("firm")
        return self.firms[name].unstack("firm").reindex(index=self.system.index, columns=firms)

    def at(self, date: object) -> SystemicRiskFit:
        """One window's measures.

        Parameters
        ----------
        date : date or str
            The date of a window that was fitted.

        Returns
        -------
        SystemicRiskFit
            With the firms that are in it.
        """
        day = label_in(self.firms.index.unique("date"), date)
        excluded = self.excluded[self.excluded["date"] == day]
        reasons = dict(zip(excluded["series"], excluded["reason"], strict=True))
        notes = self.omissions.loc[self.omissions["date"] == day, "note"]
        return SystemicRiskFit(self.firms.loc[day], self.system.loc[day], reasons, (*self.warnings, *notes))

    @classmethod
    def _joined(cls, parts: Sequence[Self], failures: Mapping[Any, str], dates: pd.Index) -> Self:
        return cls(
            firms=pd.concat([part.firms for part in parts]),
            system=pd.concat([part.system for part in parts]).reindex(dates),
            excluded=pd.concat([part.excluded for part in parts], ignore_index=True),
            omissions=pd.concat([part.omissions for part in parts], ignore_index=True),
            failures=failures,
            warnings=parts[0].warnings,
        )

    def summary(self) -> Summary:
        latest = self.at(self.firms.index[-1][0]).summary().table
        omitted = self.omissions.groupby("note", sort=False)["date"]
        warnings = [*self.warnings, *left_out_of_windows(self.excluded), *failed_windows(self.failures)]
        warnings += [f"{note} Windows: {span_of(list(dates))}." for note, dates in omitted]
        tables = {f"{_FIRMS}. The latest window": latest, "The system": over_time(self.system)}
        return Summary("Systemic risk over time", {"Windows": span_of(self.system.index)}, tables, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self.total.to_frame(), str(self.total.name).upper())
