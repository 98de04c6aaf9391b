"""The kinds of figure that the models' exhibits are made of. Labels are escaped here, once."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import diverging, sequential

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
_GREY = "#6b7280"

Part = dict[str, Any]  # a trace, a layout or a piece of one, as in Plotly's JSON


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


def assembled(traces: Sequence[Part], layout: Part) -> go.Figure:
    """An ordinary figure, made without Plotly's check of each property, which takes longer than all the rest.

    So the parts must be as Plotly would store them: nested, with no shorthand, and with no dict used twice.
    """
    figure = go.Figure(list(traces), layout, _validate=False)
    for part in (figure, figure.layout, *figure.data):
        part._validate = True  # later updates are checked as usual
    return figure


def plain_layout(x_title: str = "", y_title: str = "", height: int = 330) -> Part:
    axis = {"gridcolor": "#eceef1", "linecolor": "#c5cad3", "zerolinecolor": "#c5cad3", "automargin": True}
    return {
        "template": {"data": {"scatter": [{"type": "scatter"}]}},  # the one that Plotly calls "none"
        "height": height,
        "colorway": list(COLOURS),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2937"},
        "margin": {"l": 50, "r": 15, "t": 30, "b": 35},
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
        "xaxis": axis | {"title": {"text": label(x_title)}},
        "yaxis": axis | {"title": {"text": label(y_title), "standoff": 8}},
    }


def blank(x_title: str = "", y_title: str = "", height: int = 330) -> go.Figure:
    return assembled([], plain_layout(x_title, y_title, height))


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
    dated = isinstance(frame.index, pd.DatetimeIndex)
    traces = []
    for position, (name, column) in enumerate(frame.items()):
        series = column.dropna() if name in dashed or column.count() < 3 else column
        style = {"color": _GREY, "dash": "dash"} if name in dashed else {"color": COLOURS[position % len(COLOURS)]}
        is_sparse = series.count() < 3
        if dated and name in dashed:  # a floor serves from its own date on
            style["shape"] = "hv"
            series = serving(column, breaks)[series.index.min() :] if breaks and len(series) else series
            is_sparse = is_sparse or _has_lone_value(series)
        trace = {
            "type": "scatter",
            "x": _days(series.index) if dated else series.index.tolist(),
            "y": series.to_numpy(dtype=np.float32),
            "name": label(name),
            "mode": "lines+markers" if markers or is_sparse else "lines",
            "line": style | {"width": 0.5 if stacked else 1.5},
            "stackgroup": "all" if stacked and name not in dashed else None,
            "yhoverformat": ".4~g",
        }
        if is_sparse and series.count() >= 3:  # a floor that stands alone needs its marker, and the others do not
            trace["marker"] = {"size": 6 * column[series.index].notna().to_numpy()}
        traces.append(trace)
    layout = plain_layout(x_title, y_title) | {"hovermode": "x unified", "showlegend": frame.shape[1] > 1}
    if events and dated and len(frame):
        layout |= _event_marks(events, frame.index.min(), frame.index.max())
    return assembled(traces, layout)


def _days(index: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(np.datetime_as_string(index.tz_localize(None).to_numpy(), "D"))


def _has_lone_value(series: pd.Series) -> bool:
    """One with a gap on both sides, which a line does not show."""
    present = np.pad(series.notna().to_numpy(), 1)
    return bool((present[1:-1] & ~present[:-2] & ~present[2:]).any())


def serving(floors: pd.Series, breaks: Sequence[pd.Timestamp]) -> pd.Series:
    """Each date's own floor or the latest earlier one. None is carried over a break, to another network."""
    return floors.groupby(pd.DatetimeIndex(breaks).searchsorted(floors.index, side="right")).ffill()


def _event_marks(events: Mapping[str, pd.Timestamp], first: pd.Timestamp, last: pd.Timestamp) -> Part:
    shown = {name: f"{day:%Y-%m-%d}" for name, day in events.items() if first <= day <= last}
    if not shown:
        return {}
    rule = {"type": "line", "y0": 0, "y1": 1, "yref": "paper"}
    tag = {"y": 1, "yref": "paper", "xanchor": "right", "yanchor": "top", "textangle": -90, "showarrow": False}
    rules = [rule | {"x0": x, "x1": x, "line": {"color": _GREY, "width": 1, "dash": "dot"}} for x in shown.values()]
    tags = [tag | {"x": x, "text": label(name), "font": {"size": 9, "color": _GREY}} for name, x in shown.items()]
    return {"shapes": rules, "annotations": tags}


def bars(frame: pd.DataFrame, x_title: str = "", *, stacked: bool = False) -> go.Figure:
    """Horizontal bars, a group per row and a colour per column, first row on top."""
    bar = {"type": "bar", "orientation": "h", "y": [label(name) for name in frame.index]}
    traces = [bar | {"x": column.to_numpy(dtype=np.float32), "name": label(name)} for name, column in frame.items()]
    layout = plain_layout(x_title, height=max(260, 80 + len(frame) * (15 if stacked else 6 + 8 * frame.shape[1])))
    layout |= {"barmode": "relative" if stacked else "group", "showlegend": frame.shape[1] > 1}
    layout["yaxis"] |= {"autorange": "reversed", "type": "category", "dtick": 1}
    return assembled(traces, layout)


def heat_map(matrix: pd.DataFrame, unit: str = "", *, x_title: str = "sender", y_title: str = "receiver") -> go.Figure:
    """Signed values get a diverging scale. Pass NaN for cells to leave blank, such as own shares."""
    values = np.ascontiguousarray(matrix.to_numpy(dtype=np.float32))
    is_signed = (values < 0).any()
    colours = diverging.RdBu_r if is_signed else sequential.OrRd
    trace = {
        "type": "heatmap",
        "x": [label(name) for name in matrix.columns],
        "y": [label(name) for name in matrix.index],
        "z": values,
        "colorscale": [[position / (len(colours) - 1), colour] for position, colour in enumerate(colours)],
        "zmid": 0 if is_signed else None,
        "colorbar": {"title": {"text": label(unit)}, "thickness": 10},
        "zhoverformat": ".3~g",
        "hoverongaps": False,
    }
    layout = plain_layout(x_title, y_title, height=min(max(330, 150 + 14 * len(matrix)), 760))
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"type": "category", "showgrid": False, "tickfont": {"size": 10}}
    layout["yaxis"]["autorange"] = "reversed"
    return assembled([trace], layout)
