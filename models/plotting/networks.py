"""A network over time: one layout, and a slider for the date."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .charts import COLOURS, Part, assembled, label, plain_layout
from .stored import Stored

_WIDTHS = (0.6, 1.5, 3.0)
_SIGNS = {1: "rgba(185, 60, 30, 0.55)", -1: "rgba(0, 114, 178, 0.6)"}
_STYLES = [(sign, width) for sign in _SIGNS for width in range(len(_WIDTHS))]  # a trace each


def network_over_time(
    results: Stored, layer: str, quantile: float | None, *, dates: int = 40, strongest: int = 60
) -> go.Figure:
    """A stored layer on up to `dates` evenly spaced dates, the latest included."""
    chosen = {"layer": layer, "quantile": quantile}
    scope = max(results.distinct("edges", "scope", **chosen), default="full")
    days = results.distinct("edges", "date", scope=scope, **chosen)
    shown = days[:: -max(1, -(-len(days) // dates))]
    return network(results.table("edges", scope=scope, date=shown, **chosen), results.members, strongest=strongest)


def network(edges: pd.DataFrame, members: pd.DataFrame, *, strongest: int = 60) -> go.Figure:
    """`edges` has date, source, target and weight. Each date shows its `strongest`; negative ones are blue."""
    sectors = members["sector"].fillna("")
    names = list(sectors.iloc[np.argsort(pd.factorize(sectors)[0], kind="stable")].index)
    names += sorted({*edges["source"].unique(), *edges["target"].unique()} - set(names))
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    when, days = pd.factorize(edges["date"], sort=True)
    source, target = (_places(edges[column], names) for column in ("source", "target"))
    weight = edges["weight"].to_numpy(dtype=float)
    size = np.abs(weight)

    between = np.flatnonzero((source != target) & (weight != 0))
    between = between[np.argsort(-size[between], kind="stable")]
    sent = np.zeros((len(days), len(names)))
    np.add.at(sent, (when[between], source[between]), np.nan_to_num(size[between]))
    drawn = pd.Series(between).groupby(when[between]).head(strongest).to_numpy()
    # Widths and sizes are on one scale for all dates, so that moving the slider shows real change.
    cuts = np.nanquantile(size[drawn], [0.5, 0.85]) if len(drawn) else np.zeros(2)
    style = np.searchsorted(cuts, size[drawn]) + len(_WIDTHS) * (weight[drawn] < 0)
    segments = _segments(angles[source[drawn]], angles[target[drawn]])
    diameters = (5 + 22 * np.sqrt(sent / (sent.max(initial=0) or 1))).round(1)

    circle = [np.cos(angles).round(3).tolist(), np.sin(angles).round(3).tolist()]
    traces = [*(_link_trace(*own) for own in _STYLES), _node_trace(sectors.reindex(names))]
    steps, points = [], []
    for position, day in enumerate(days):
        is_on_day = when[drawn] == position
        points = [_arrows(segments[is_on_day & (style == i)], 6 + 2 * width) for i, (_, width) in enumerate(_STYLES)]
        points.append((circle[0], circle[1], diameters[position].tolist()))
        state = dict(zip(("x", "y", "marker.size"), map(list, zip(*points, strict=True)), strict=True))
        steps.append({"label": f"{pd.Timestamp(day):%Y-%m-%d}", "method": "restyle", "args": [state]})
    for trace, (x, y, sizes) in zip(traces, points, strict=False):  # the latest date's, if there is one
        trace |= {"x": x, "y": y}
        trace["marker"]["size"] = sizes
    return assembled(traces, _layout(steps, _labels(pd.Series(angles, names), members)))


def _places(nodes: pd.Series, names: list[str]) -> np.ndarray:
    """Each distinct node is looked up once."""
    codes, distinct = pd.factorize(nodes)
    return np.asarray(pd.Index(names).get_indexer(distinct)[codes])


def _link_trace(sign: int, width: int) -> Part:
    heads = {"symbol": "arrow", "angleref": "previous", "color": _SIGNS[sign], "opacity": 1, "line": {"width": 0}}
    line = {"color": _SIGNS[sign], "width": _WIDTHS[width]}
    return {"type": "scatter", "mode": "lines+markers", "line": line, "marker": heads, "hoverinfo": "skip"}


def _node_trace(sectors: pd.Series) -> Part:
    groups = pd.factorize(sectors.fillna(""))[0]
    marker = {"color": [COLOURS[(2 * group) % len(COLOURS)] for group in groups], "opacity": 1}
    names = [label(name) for name in sectors.index]
    return {"type": "scatter", "mode": "markers", "marker": marker, "hovertext": names, "hoverinfo": "text"}


def _layout(steps: list[Part], labels: list[Part]) -> Part:
    layout = plain_layout(height=580)
    layout |= {"annotations": labels, "showlegend": False, "margin": {"l": 5, "r": 5, "t": 5, "b": 5}}
    for axis in ("xaxis", "yaxis"):
        layout[axis] |= {"visible": False, "range": [-1.45, 1.45], "fixedrange": True}
    layout["yaxis"]["scaleanchor"] = "x"
    if len(steps) > 1:
        pad = {"t": 0, "l": 25, "r": 25}
        layout["sliders"] = [{"steps": steps, "active": len(steps) - 1, "pad": pad, "font": {"size": 10}}]
    return layout


def _segments(source_angles: np.ndarray, target_angles: np.ndarray) -> np.ndarray:
    """Each edge's two ends, as complex numbers."""
    start = np.exp(1j * source_angles)
    end = np.exp(1j * target_angles)
    # Stop short of the node, and keep to one side so that the two directions do not overlap.
    direction = (end - start) / np.abs(end - start)
    return np.asarray(np.column_stack([start, end - 0.045 * direction]) + 0.012j * direction[:, None]).round(3)


def _arrows(segments: np.ndarray, head: int) -> tuple[Any, Any, Any]:
    x, y = ([value for pair in part.tolist() for value in (*pair, None)] for part in (segments.real, segments.imag))
    return x, y, [0, head, 0] * len(segments)


def _labels(angles: pd.Series, members: pd.DataFrame) -> list[Part]:
    entities = members["entity"].reindex(angles.index)
    plain = entities.notna() & ~entities.duplicated(keep=False)
    labels = []
    for (name, angle), entity, is_plain in zip(angles.items(), entities, plain, strict=True):
        text = str(entity if is_plain else name)[:16]
        reach = 1.08 + len(text) * (0.012 if len(angles) > 50 else 0.017)
        degrees = -np.degrees(angle) + (0 if np.cos(angle) >= -1e-9 else 180)
        turn = (round(degrees) + 180) % 360 - 180
        position = {"x": round(reach * np.cos(angle), 3), "y": round(reach * np.sin(angle), 3)}
        font = {"size": 8 if len(angles) > 50 else 11}
        labels.append(position | {"text": label(text), "textangle": turn, "showarrow": False, "font": font})
    return labels
