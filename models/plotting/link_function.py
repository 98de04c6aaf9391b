"""The figure of a single-index regression."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from .charts import COLOURS, blank

_BAND = {"line": {"width": 0}, "fillcolor": "rgba(0, 114, 178, 0.15)", "hoverinfo": "skip"}
_STYLES: dict[str, dict[str, Any]] = {
    "lower": _BAND,
    "upper": _BAND | {"fill": "tonexty"},
    "link": {"line": {"color": COLOURS[0]}},
}


def link_function(observations: pd.Series, curves: Mapping[str, pd.Series]) -> go.Figure:
    """All are indexed by the index's value. `curves` has `link`, `lower` and `upper`, unless there is no link."""
    figure = blank("index", "response")
    for name, style in _STYLES.items():
        if name in curves:
            figure.add_scatter(x=curves[name].index, y=curves[name], name=name, mode="lines", **style)
    marker = {"color": "#4b5563", "size": 4}
    figure.add_scatter(x=observations.index, y=observations, name="observations", mode="markers", marker=marker)
    return figure.update_layout(showlegend=False)
