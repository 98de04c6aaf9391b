"""What every result can do: sum itself up, draw itself and show itself in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .dates import day_name

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_WIDTH = 110
_MOST_ROWS = 120


@dataclass(frozen=True, repr=False)
class Summary:
    """A result in words and tables. It prints as text, and renders as HTML in a notebook.

    Attributes
    ----------
    title : str
        What was fitted.
    facts : mapping of str to object
        Single figures and diagnostics, by name.
    tables : mapping of str to pandas.DataFrame
        The tables by heading, the main one first.
    warnings : sequence of str
        What the reader should know before relying on the result.
    """

    title: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The main table, or the facts if there is none."""
        return next(iter(self.tables.values()), pd.Series(self.facts, dtype=object).to_frame("value"))

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, "=" * len(self.title)]
        lines += [f"{name:<{width}}  {_shown(value)}" for name, value in self.facts.items()]
        for heading, table in self.tables.items():
            lines += ["", heading, table.to_string(na_rep="", float_format=_format_of(table), max_rows=_MOST_ROWS)]
        lines += [""] * bool(self.warnings)
        lines += [textwrap.fill(f"Warning: {text}", _WIDTH, subsequent_indent="  ") for text in self.warnings]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = " · ".join(f"{_escaped(name)}: <b>{_escaped(_shown(value))}</b>" for name, value in self.facts.items())
        parts = [f"<h4>{_escaped(self.title)}</h4>", f"<p>{facts}</p>"]
        parts += [f"<p><b>Warning:</b> {_escaped(text)}</p>" for text in self.warnings]
        for heading, table in self.tables.items():
            parts.append(f"<p><i>{_escaped(heading)}</i></p>")
            parts.append(table.to_html(na_rep="", float_format=_format_of(table), max_rows=_MOST_ROWS, border=0))
        # The classes keep MathJax from reading a name's dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{"".join(parts)}</div>'


class Result(ABC):
    """The contract of every result. Subclasses are frozen dataclasses."""

    @abstractmethod
    def summary(self) -> Summary:
        """The main figures, with diagnostics and warnings.

        Returns
        -------
        Summary
            It prints as text and renders in a notebook. Its `table` is a DataFrame.
        """

    def plot(self) -> "Figure":
        """The result's main figure, drawn as in the report.

        Returns
        -------
        plotly.graph_objects.Figure
            A notebook shows it. Elsewhere, call its `show` or `write_html`.
        """
        from ..plotting import figures

        return figures.titled(self._figure(), self.summary().title)

    @abstractmethod
    def _figure(self) -> "Figure":
        """Import the plotting package inside it: Plotly is slow to load, and most fits are never drawn."""

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """A dataclass's own repr would put every array into the notebook's file."""
        summary = self.summary()
        return {"text/plain": repr(summary), "text/html": summary._repr_html_()}


def at_quantile(quantile: float | None) -> str:
    return "at the mean" if quantile is None else f"at τ = {quantile:g}"


def span_of(dates: Sequence[Any] | pd.Index) -> str:
    return f"{len(dates):,}, from {day_name(dates[0])} to {day_name(dates[-1])}" if len(dates) else "none"


def over_time(paths: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of a table by date: where it stands, and where it has been."""
    latest = paths.iloc[-1] if len(paths) else np.nan
    return pd.DataFrame({"latest": latest, "mean": paths.mean(), "lowest": paths.min(), "highest": paths.max()})


def left_out(excluded: Mapping[Any, str]) -> list[str]:
    return [f"{name} was left out ({reason})." for name, reason in excluded.items()]


def left_out_of_windows(excluded: pd.DataFrame) -> list[str]:
    """`excluded` has date, series and reason."""
    by_cause = excluded.groupby(["series", "reason"], sort=False)["date"]
    return [f"{name} was left out of {_windows(list(dates))} ({reason})." for (name, reason), dates in by_cause]


def failed_windows(failures: Mapping[Any, str]) -> list[str]:
    by_reason: dict[str, list[Any]] = {}
    for date, reason in failures.items():
        by_reason.setdefault(reason, []).append(date)
    return [f"There is no fit for {_windows(dates)}: {reason.rstrip('.')}." for reason, dates in by_reason.items()]


def explosive(radii: Any) -> list[str]:
    """A warning if a fit, or any of several, has a spectral radius above 1."""
    above = np.asarray(radii) > 1
    if not above.any():
        return []
    which = "The fit is" if above.size == 1 else f"{above.sum():,} of {above.size:,} fits are"
    return [f"{which} explosive (spectral radius above 1), which pushes the total towards 100."]


def _windows(dates: list[Any]) -> str:
    if len(dates) == 1:
        return f"the window to {day_name(dates[0])}"
    return f"{len(dates):,} windows between {day_name(dates[0])} and {day_name(dates[-1])}"


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.3g}"
    return day_name(value)


def _format_of(table: pd.DataFrame) -> Any:
    """Percentages read best with two decimals, and small coefficients with three figures."""
    largest = table.select_dtypes(float).abs().max(axis=None) if table.select_dtypes(float).size else 0
    return ("{:z,.2f}" if largest >= 10 else "{:z.3g}").format


def _escaped(text: object) -> str:
    return html.escape(str(text))
