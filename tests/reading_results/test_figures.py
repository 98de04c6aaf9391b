"""Figures are assembled without Plotly's checks, and must be those that the checks would give."""

import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from spillnet.models.plotting.charts import bars, blank, heat_map, lines
from spillnet.models.plotting.networks import network

DAYS = pd.bdate_range("2020-01-01", periods=6)
PATHS = pd.DataFrame({"a": np.arange(6.0), "floor": [1, np.nan, np.nan, np.nan, np.nan, 2]}, DAYS)
EVENTS = {"first": DAYS[1], "second": DAYS[3]}
MEMBERS = pd.DataFrame({"entity": list("ABCDE"), "sector": ["x", None, "x", "y", "y"]}, list("abcde"))
EDGES = pd.DataFrame({"date": DAYS[[0, 1, 1]], "source": list("abz"), "target": list("bca"), "weight": [1, -2, 3.0]})
FIGURES = {
    "blank": blank,
    "lines": lambda: lines(PATHS, "%", EVENTS, dashed=["floor"], breaks=[DAYS[4]]),
    "stacked": lambda: lines(PATHS.reset_index(drop=True), stacked=True),
    "bars": lambda: bars(PATHS),
    "heat map": lambda: heat_map(PATHS),
    "signed heat map": lambda: heat_map(-PATHS),
    "network": lambda: network(EDGES, MEMBERS),
    "network without links": lambda: network(EDGES[:0], MEMBERS),
}
each_figure = pytest.mark.parametrize("make", FIGURES.values(), ids=FIGURES)


def dicts_in(part):
    if isinstance(part, dict):
        return [part, *dicts_in(list(part.values()))]
    return [found for own in part for found in dicts_in(own)] if isinstance(part, list | tuple) else []


@each_figure
def test_plotlys_checks_change_nothing(make):
    figure = make()
    checked = go.Figure([trace.to_plotly_json() for trace in figure.data], figure.layout.to_plotly_json())
    assert json.loads(figure.to_json()) == json.loads(checked.to_json())
    assert figure.layout.template == go.Layout(template="none").template


@each_figure
def test_an_update_is_checked_and_changes_only_its_own_part(make):
    figure = make()
    parts = dicts_in(figure.to_dict())
    assert len(set(map(id, parts))) == len(parts)
    figure.update_layout(xaxis_title="days", title="A title")
    assert (figure.layout.xaxis.title.text, figure.layout.title.text) == ("days", "A title")
    with pytest.raises(ValueError, match="height"):
        figure.layout.height = "tall"
    with pytest.raises(ValueError, match="opacity"):
        figure.add_scatter(y=[1]).data[0].opacity = 2
