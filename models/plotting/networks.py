"""A network over time: one layout, and a slider for the date."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .charts import COLOURS, blank, label
from .stored import Stored

_WIDTHS = (0.6, 1.5, 3.0)
_SIGNS = {1: "rgba(185, 60, 30, 0.55)", -1: "rgba(0, 114, 178, 0.6)"}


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
    names += sorted({*edges["source"], *edges["target"]} - set(names))
    angles = pd.Series(np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names), index=names)
    days = sorted(edges["date"].unique())
    between = edges[(edges["source"] != edges["target"]) & (edges["weight"] != 0)]
    between = between.assign(size=between["weight"].abs()).sort_values("size", ascending=False, kind="stable")
    sent = between.pivot_table("size", "date", "source", "sum").reindex(index=days, columns=names).fillna(0)
    drawn = between.groupby("date").head(strongest)
    # Widths and sizes are on one scale for all dates, so that moving the slider shows real change.
    cuts = drawn["size"].quantile([0.5, 0.85]).to_numpy() if len(drawn) else np.zeros(2)
    style = np.searchsorted(cuts, drawn["size"]) + len(_WIDTHS) * (drawn["weight"] < 0).to_numpy()
    segments, when = _segments(drawn, angles), drawn["date"].to_numpy()
    diameters = (5 + 22 * np.sqrt(sent / (sent.to_numpy().max(initial=0) or 1))).round(1)

    figure, styles = blank(height=580), [(sign, width) for sign in _SIGNS for width in range(len(_WIDTHS))]
    for sign, width in styles:
        arrows = {
            "symbol": "arrow",
            "angleref": "previous",
            "color": _SIGNS[sign],
            "opacity": 1,
            "line": {"width": 0},
        }
        line = {"color": _SIGNS[sign], "width": _WIDTHS[width]}
        figure.add_scatter(mode="lines+markers", line=line, marker=arrows, hoverinfo="skip")
    groups = pd.factorize(sectors.reindex(names).fillna(""))[0]
    nodes = {"color": [COLOURS[(2 * group) % len(COLOURS)] for group in groups], "opacity": 1}
    figure.add_scatter(mode="markers", marker=nodes, hovertext=[label(name) for name in names], hoverinfo="text")
    steps, circle = [], [np.cos(angles).round(3).tolist(), np.sin(angles).round(3).tolist()]
    for day in days:
        traces = [_arrows(segments[(when == day) & (style == i)], 6 + 2 * w) for i, (_, w) in enumerate(styles)]
        traces.append((*circle, diameters.loc[day].tolist()))
        state = dict(zip(("x", "y", "marker.size"), map(list, zip(*traces, strict=True)), strict=True))
        steps.append({"label": f"{pd.Timestamp(day):%Y-%m-%d}", "method": "restyle", "args": [state]})
    for trace, (x, y, sizes) in zip(figure.data, traces if days else [], strict=False):
        trace.update(x=x, y=y, marker_size=sizes)
    slider = {
        "steps": steps,
        "active": len(steps) - 1,
        "pad": {"t": 0, "l": 25, "r": 25},
        "font": {"size": 10},
    }
    hidden = {"visible": False, "range": [-1.45, 1.45], "fixedrange": True}
    return figure.update_layout(
        sliders=[slider] if len(steps) > 1 else [],
        annotations=_labels(angles, members),
        showlegend=False,
        margin={"l": 5, "r": 5, "t": 5, "b": 5},
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
    )


def _segments(edges: pd.DataFrame, angles: pd.Series) -> np.ndarray:
    """Each edge's two ends, as complex numbers."""
    start, end = (np.exp(1j * angles[edges[column]].to_numpy()) for column in ("source", "target"))
    # Stop short of the node, and keep to one side so that the two directions do not overlap.
    direction = (end - start) / np.abs(end - start)
    return np.asarray(np.column_stack([start, end - 0.045 * direction]) + 0.012j * direction[:, None]).round(3)


def _arrows(segments: np.ndarray, head: int) -> tuple[Any, Any, list[int]]:
    x, y = ([value for pair in part.tolist() for value in (*pair, None)] for part in (segments.real, segments.imag))
    return x, y, [0, head, 0] * len(segments)


def _labels(angles: pd.Series, members: pd.DataFrame) -> list[dict[str, Any]]:
    entities = members["entity"].reindex(angles.index)
    plain = entities.notna() & ~entities.duplicated(keep=False)
    labels = []
    for name, angle in angles.items():
        text = str(entities[name] if plain[name] else name)[:16]
        reach = 1.08 + len(text) * (0.012 if len(angles) > 50 else 0.017)
        degrees = -np.degrees(angle) + (0 if np.cos(angle) >= -1e-9 else 180)
        position = {"x": round(reach * np.cos(angle), 3), "y": round(reach * np.sin(angle), 3)}
        font = {"size": 8 if len(angles) > 50 else 11}
        labels.append(position | {"text": label(text), "textangle": round(degrees), "showarrow": False, "font": font})
    return labels
