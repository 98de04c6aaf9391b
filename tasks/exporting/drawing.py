"""Redraws the report's Plotly figures with Matplotlib, at a journal's sizes, so that no browser is needed."""

import html
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedFormatter, FixedLocator

from ...models.plotting.charts import COLOURS

_INCHES = {False: 3.5, True: 7.2}  # one column and two: 89 and 183 mm
_MOST_TICKS = 22  # names that fit across one column
_STYLE: Any = {
    "font.size": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a name may hold dollar signs
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
_DASHES = {"dash": "--", "dot": ":"}
_DPI = 300
_HEAD = complex(-2.4, 1.2)  # from an arrow's tip to a corner of its head, in points
_ARROW_GAP = 2  # points left free at each end


def save_figure(figure: go.Figure, path: Path, rename: Callable[[str], str], *, wide: bool) -> None:
    """In the format of the path's suffix. A figure with a slider shows its latest date."""
    names = max((len(trace.x) for trace in figure.data if trace.type == "heatmap"), default=0)
    is_network = figure.layout.xaxis.visible is False
    width = _INCHES[wide or is_network or names > _MOST_TICKS]
    is_square = is_network or any(len(trace.y) == names for trace in figure.data if trace.type == "heatmap")
    height = width * 0.9 if is_square else (figure.layout.height or 330) / 125
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        layout = ConstrainedLayoutEngine()
        page = Figure((width, height), _DPI, layout=layout)
        FigureCanvasAgg(page)
        drawing = _Drawing(page.add_subplot(), figure, rename)
        drawing.draw()
        # A figure that still has a layout engine is drawn twice when it is saved.
        layout.execute(page)
        page.set_layout_engine(None)
        drawing.draw_links()
        page.savefig(path, dpi=_DPI)


class _Drawing:
    def __init__(self, axes: Axes, figure: go.Figure, rename: Callable[[str], str]) -> None:
        self._axes, self._figure, self._rename = axes, figure, rename
        self._layout = figure.layout
        self._categories: dict[str, dict[str, int]] = {"x": {}, "y": {}}
        self._stacked: dict[object, np.ndarray] = {}
        self._is_dated = False
        self._links: list[tuple[np.ndarray, np.ndarray, Any, float]] = []  # starts, ends, colour and width

    def draw(self) -> None:
        drawers = {"scatter": self._scatter, "bar": self._bars, "heatmap": self._heat_map}
        for position, trace in enumerate(self._figure.data):
            if trace.x is not None and len(trace.x):
                drawers[trace.type](trace, position)
        self._marks()
        self._frame()

    def draw_links(self) -> None:
        """Once the axes have their size, since a head is measured in points. An annotation each takes far longer."""
        axes = self._axes
        axes.apply_aspect()
        point = np.ptp(axes.get_xlim()) / axes.bbox.width * _DPI / 72
        for starts, ends, colour, width in self._links:
            forward = point * np.exp(1j * np.angle(ends - starts))
            overshoot = width / 2 * abs(_HEAD) / _HEAD.imag  # of the tip's outline
            tails = starts + _ARROW_GAP * forward
            tips = ends - (_ARROW_GAP + overshoot) * forward
            corners = [tips + _HEAD * forward, tips, tips + _HEAD.conjugate() * forward]
            style = {"color": colour, "linewidth": width, "capstyle": "round", "joinstyle": "round", "zorder": 2}
            axes.add_collection(LineCollection(_vertices([tails, tips]), **style), autolim=False)
            axes.add_collection(PolyCollection(_vertices(corners), **style), autolim=False)

    def _text(self, text: object) -> str:
        return self._rename(html.unescape(re.sub(r"<br>", " ", str(text or ""))))

    def _along(self, axis: str, values: Any) -> np.ndarray:
        """Numbers, dates, or the places of names."""
        present = [value for value in values if value is not None]
        if not (present and isinstance(present[0], str)) and self._layout[f"{axis}axis"].type != "category":
            return np.array(values, dtype=float)
        if self._layout[f"{axis}axis"].type != "category" and re.match(r"\d{4}-\d\d-\d\d", present[0]):
            self._is_dated = True
            return np.asarray(pd.to_datetime(list(values)))
        places = self._categories[axis]
        return np.array([places.setdefault(str(value), len(places)) for value in values])

    def _scatter(self, trace: go.Scatter, position: int) -> None:
        x, y = self._along("x", trace.x), self._along("y", trace.y)
        colour = _colour(trace.line.color or trace.marker.color or COLOURS[position % len(COLOURS)])
        name = None if trace.showlegend is False else self._text(trace.name)
        mode = trace.mode or "lines"
        if trace.stackgroup:
            base = self._stacked.get(trace.stackgroup, np.zeros(len(y)))
            self._stacked[trace.stackgroup] = base + np.nan_to_num(y)
            self._axes.fill_between(x, base, self._stacked[trace.stackgroup], color=colour, alpha=0.7, lw=0, label=name)
        elif trace.marker.symbol == "arrow":  # each link is its two ends, then a break
            points = x + 1j * y
            self._links.append((points[::3], points[1::3], colour, trace.line.width / 2))
        elif "lines" in mode:
            style: dict[str, Any] = {
                "ls": _DASHES.get(trace.line.dash, "-"),
                "marker": "o" if "markers" in mode else "",
            }
            style["drawstyle"] = "steps-post" if trace.line.shape == "hv" else "default"
            self._axes.plot(x, y, color=colour, lw=0.6 * (trace.line.width or 1.5), ms=2, label=name, **style)
        else:
            sizes = (0.45 * np.asarray(6 if trace.marker.size is None else trace.marker.size)) ** 2
            self._axes.scatter(x, y, sizes, color=colour, linewidths=0, zorder=3, label=name)

    def _bars(self, trace: go.Bar, position: int) -> None:
        is_level = trace.orientation == "h"
        places = self._along("y", trace.y) if is_level else self._along("x", trace.x)
        lengths = np.nan_to_num(np.array(trace.x if is_level else trace.y, dtype=float))
        bases = np.zeros(len(lengths)) if trace.base is None else np.array(trace.base, dtype=float)
        beside = sum(own.type == "bar" for own in self._figure.data)
        if self._layout.barmode in ("relative", "stack"):
            beside, position_among = 1, 0
            for sign in (1, -1):
                reached = self._stacked.get(sign, np.zeros(len(lengths)))
                bases = np.where(sign * lengths > 0, reached, bases)
                self._stacked[sign] = reached + lengths * (sign * lengths > 0)
        else:
            position_among = min(position, beside - 1)
        thickness = 0.8 / beside
        colour = _colour(trace.marker.color or COLOURS[position % len(COLOURS)])
        draw = self._axes.barh if is_level else self._axes.bar
        draw(
            places - 0.4 + thickness * (position_among + 0.5),
            lengths,
            thickness,
            bases,
            color=colour,
            label=self._text(trace.name),
        )

    def _heat_map(self, trace: go.Heatmap, _: int) -> None:
        x, y = self._along("x", trace.x), self._along("y", trace.y)
        scale: dict[str, Any] = {"cmap": "OrRd"} if trace.zmid is None else {"cmap": "RdBu_r", "norm": CenteredNorm()}
        cells = self._axes.pcolormesh(x, y, np.array(trace.z, dtype=float), shading="nearest", **scale)
        self._axes.figure.colorbar(cells, label=self._text(trace.colorbar.title.text), aspect=35)

    def _marks(self) -> None:
        for shape in self._layout.shapes:
            if shape.yref == "paper":
                self._axes.axvline(self._along("x", [shape.x0])[0], color="grey", lw=0.5, ls=":")
        for note in self._layout.annotations:
            place: dict[str, Any] = {"ha": note.xanchor or "center", "va": "top" if note.yanchor == "top" else "center"}
            if note.yref == "paper":
                place["transform"] = self._axes.get_xaxis_transform()
            rotation = -(note.textangle or 0)
            self._axes.text(
                self._along("x", [note.x])[0], note.y, self._text(note.text), rotation=rotation, size=5.5, **place
            )

    def _frame(self) -> None:
        axes, layout = self._axes, self._layout
        if layout.xaxis.visible is False:
            axes.set(xlim=layout.xaxis.range, ylim=layout.yaxis.range, aspect="equal")
            axes.set_axis_off()
            return
        axes.set(xlabel=self._text(layout.xaxis.title.text), ylabel=self._text(layout.yaxis.title.text))
        for axis, names in ((axes.xaxis, self._categories["x"]), (axes.yaxis, self._categories["y"])):
            if names:
                is_upright = axis is axes.xaxis and max(map(len, names)) > 4
                size = min(7, 380 / len(names))
                axis.set_ticks(
                    range(len(names)), [self._text(name) for name in names], rotation=90 * is_upright, size=size
                )
        if self._is_dated:
            _tick_dates(axes)
        if layout.yaxis.autorange == "reversed":
            axes.invert_yaxis()
        if len(labels := axes.get_legend_handles_labels()[1]) > 1:
            inches = axes.figure.bbox.width / axes.figure.dpi
            column = max(1.5, 0.5 + 0.055 * max(map(len, labels)))
            axes.figure.legend(loc="outside upper left", ncols=max(1, int(inches / column)))


def _tick_dates(axes: Axes) -> None:
    """Chosen once, where Matplotlib would choose them again each time that it measures the axis."""
    locator = AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    places = locator()
    concise = ConciseDateFormatter(locator)
    labels = FixedFormatter(concise.format_ticks(places))
    labels.set_offset_string(concise.get_offset())
    axes.xaxis.set_major_locator(FixedLocator(places))
    axes.xaxis.set_major_formatter(labels)


def _vertices(points: list[np.ndarray]) -> Any:
    """Each shape's points as pairs, from a complex array for each of its corners."""
    shapes = np.column_stack(points)
    return np.stack([shapes.real, shapes.imag], axis=-1)


def _colour(colour: Any) -> Any:
    if not isinstance(colour, str):
        return [_colour(own) for own in colour]
    if not colour.startswith("rgb"):
        return colour
    red, green, blue, *opacity = map(float, re.findall(r"[\d.]+", colour))
    return (red / 255, green / 255, blue / 255, *opacity)
