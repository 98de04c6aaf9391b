"""The kinds of figure that the models' exhibits are made of. Labels are escaped here, once."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
_GREY = "#6b7280"


@dataclass(frozen=True)
class Exhibit:
    """A figure or a small table, with how to read it. `note` is the diagnostic that qualifies it."""

    title: str
    content: go.Figure | pd.DataFrame
    caption: str = ""
    note: str = ""
    wide: bool = False  # takes the page's whole width rather than half


def label(text: object) -> str:
    """Plotly reads tags, and %{...} in templates, so users' names are escaped."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def blank(x_title: str = "", y_title: str = "", height: int = 330) -> go.Figure:
    axis = {"gridcolor": "#eceef1", "linecolor": "#c5cad3", "zerolinecolor": "#c5cad3", "automargin": True}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "colorway": COLOURS,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2937"},
            "margin": {"l": 50, "r": 15, "t": 30, "b": 35},
            "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
            "xaxis": axis | {"title": {"text": label(x_title)}},
            "yaxis": axis | {"title": {"text": label(y_title), "standoff": 8}},
        }
    )


def lines(
    frame: pd.DataFrame,
    y_title: str = "",
    events: Mapping[str, pd.Timestamp] | None = None,
    *,
    x_title: str = "",
    dashed: Sequence[str] = (),
    stacked: bool = False,
    markers: bool = False,
    breaks: Sequence[pd.Timestamp] = (),
) -> go.Figure:
    """A line per column over the index. `dashed` columns are thresholds and noise floors, which end at `breaks`."""
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp(how="end")
    figure, dated = blank(x_title, y_title), isinstance(frame.index, pd.DatetimeIndex)
    for position, name in enumerate(frame):
        series = frame[name].dropna() if name in dashed or frame[name].count() < 3 else frame[name]
        style = {"color": _GREY, "dash": "dash"} if name in dashed else {"color": COLOURS[position % len(COLOURS)]}
        is_sparse = series.count() < 3
        if dated and name in dashed:  # a floor serves from its own date on
            style["shape"] = "hv"
            series = serving(frame[name], breaks)[series.index.min() :] if breaks and len(series) else series
            is_sparse = is_sparse or bool((series.notna() & series.shift().isna() & series.shift(-1).isna()).any())
        figure.add_scatter(
            x=series.index.strftime("%Y-%m-%d").to_numpy(object) if dated else list(series.index),
            y=series.to_numpy(dtype=np.float32),
            name=label(name),
            mode="lines+markers" if markers or is_sparse else "lines",
            line=style | {"width": 0.5 if stacked else 1.5},
            stackgroup="all" if stacked and name not in dashed else None,
            yhoverformat=".4~g",
        )
        if is_sparse and series.count() >= 3:  # a floor that stands alone needs its marker, and the others do not
            figure.data[-1].marker.size = 6 * frame[name][series.index].notna().to_numpy()
    figure.update_layout(hovermode="x unified", showlegend=frame.shape[1] > 1)
    if dated and len(frame):
        mark_events(figure, events or {}, frame.index.min(), frame.index.max())
    return figure


def serving(floors: pd.Series, breaks: Sequence[pd.Timestamp]) -> pd.Series:
    """Each date's own floor or the latest earlier one. None is carried over a break, to another network."""
    return floors.groupby(pd.DatetimeIndex(breaks).searchsorted(floors.index, side="right")).ffill()


def mark_events(figure: go.Figure, events: Mapping[str, pd.Timestamp], first: pd.Timestamp, last: pd.Timestamp) -> None:
    """All at once, since Plotly checks every earlier mark again when one is added."""
    shown = {name: f"{day:%Y-%m-%d}" for name, day in events.items() if first <= day <= last}
    if not shown:
        return
    rule = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "line": {"color": _GREY, "width": 1, "dash": "dot"}}
    corner = {"y": 1, "yref": "paper", "xanchor": "right", "yanchor": "top"}
    tag = corner | {"textangle": -90, "showarrow": False, "font": {"size": 9, "color": _GREY}}
    figure.layout.shapes += tuple(rule | {"x0": x, "x1": x} for x in shown.values())
    figure.layout.annotations += tuple(tag | {"x": x, "text": label(name)} for name, x in shown.items())


def bars(frame: pd.DataFrame, x_title: str = "", *, stacked: bool = False) -> go.Figure:
    """Horizontal bars, a group per row and a colour per column, first row on top."""
    figure = blank(x_title, height=max(260, 80 + len(frame) * (15 if stacked else 6 + 8 * frame.shape[1])))
    names = [label(name) for name in frame.index]
    for name in frame:
        figure.add_bar(y=names, x=frame[name].to_numpy(dtype=np.float32), name=label(name), orientation="h")
    figure.update_layout(barmode="relative" if stacked else "group", showlegend=frame.shape[1] > 1)
    return figure.update_yaxes(autorange="reversed", type="category", dtick=1)


def heat_map(matrix: pd.DataFrame, unit: str = "", *, x_title: str = "sender", y_title: str = "receiver") -> go.Figure:
    """Signed values get a diverging scale. Pass NaN for cells to leave blank, such as own shares."""
    values = matrix.to_numpy(dtype=np.float32)
    scale = {"colorscale": "RdBu_r", "zmid": 0} if (values < 0).any() else {"colorscale": "OrRd"}
    figure = blank(x_title, y_title, height=min(max(330, 150 + 14 * len(matrix)), 760))
    x, y = ([label(name) for name in names] for names in (matrix.columns, matrix.index))
    bar = {"title": {"text": label(unit)}, "thickness": 10}
    figure.add_heatmap(z=values, x=x, y=y, colorbar=bar, zhoverformat=".3~g", hoverongaps=False, **scale)
    axis = {"type": "category", "showgrid": False, "tickfont": {"size": 10}}
    return figure.update_xaxes(axis).update_yaxes(axis, autorange="reversed")
