"""The figures that several models share, and that a result's `plot()` returns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .charts import COLOURS, bars, blank, heat_map, label, lines

FLOOR = "noise floor (95%)"
_MOST_LINES = 8
_MOST_POINTS = 1000


def link_map(matrix: pd.DataFrame, unit: str = "%") -> go.Figure:
    """Who sends how much to whom. What a node passes to itself is left blank, or it would set the scale."""
    own = matrix.index.to_numpy()[:, None] == matrix.columns.to_numpy()
    return heat_map(matrix.mask(own), unit)


def index_over_time(
    table: pd.DataFrame,
    unit: str = "%",
    events: Mapping[str, pd.Timestamp] | None = None,
    breaks: Sequence[pd.Timestamp] = (),
) -> go.Figure:
    """A line per column. The one named `FLOOR` is dashed, and ends at `breaks`."""
    return lines(table, unit, events, dashed=[FLOOR], breaks=breaks)


def net_senders(net: pd.DataFrame, most: int = 20) -> go.Figure:
    """Nodes in order of the first column, without the middle ones if there are too many."""
    ranked = net.sort_values(net.columns[0], ascending=False)
    if len(ranked) > most:
        ranked = pd.concat([ranked.head(most // 2), ranked.tail(most // 2)])
    return bars(ranked, "points")


def distribution(draws: np.ndarray, unit: str) -> go.Figure:
    """The share of draws at or below each value."""
    shares = np.arange(1, len(draws) + 1) / len(draws)
    return lines(pd.DataFrame({"draws": shares}, index=np.sort(draws)), "share of draws below", x_title=unit)


def titled(figure: go.Figure, title: str) -> go.Figure:
    """In a notebook there is no heading above a figure, so it carries its own."""
    heading = {"text": label(title), "x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 10}}
    return figure.update_layout(title=heading, margin_t=60)


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Evenly spaced rows, the latest included, so that a long study stays light."""
    stride = max(1, round(len(table) / _MOST_POINTS))
    return table.iloc[::-stride].iloc[::-1]


def largest(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that are largest on average, as many as a legend can tell apart."""
    return thinned(table[table.abs().mean().nlargest(_MOST_LINES).index])


def senders_with_bands(nodes: pd.DataFrame, most: int = 20) -> go.Figure:
    """`nodes` has `to`, `to_lower` and `to_upper`. A band corrected for bias need not hold its estimate."""
    top = nodes.nlargest(most, "to")
    names = [label(name) for name in top.index]
    figure = blank("sent to others", height=max(260, 80 + 18 * len(top)))
    widths = top["to_upper"] - top["to_lower"]
    figure.add_bar(y=names, x=widths, base=top["to_lower"], orientation="h", name="band", marker_color=COLOURS[5])
    figure.add_scatter(y=names, x=top["to"], mode="markers", name="estimate", marker_color=COLOURS[-1])
    return figure.update_yaxes(autorange="reversed", type="category", dtick=1)
