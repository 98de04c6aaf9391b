"""Every result sums itself up, draws itself and renders in a notebook. Every public name explains itself."""

import dataclasses
import doctest
import inspect

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from IPython.core.formatters import DisplayFormatter
from numpydoc.docscrape import NumpyDocString

from spillnet import flows, models, tasks
from spillnet.models.core.model import Model
from spillnet.models.core.summary import Result
from spillnet.models.plotting.figures import FLOOR, index_over_time
from spillnet.tasks.exporting.drawing import save_figure
from support.models import FACES, changes

PUBLIC = {name: getattr(package, name) for package in (models, tasks, flows) for name in package.__all__}
NOT_RESULTS = {"Summary", "SingleIndexMethod"}
each_name = pytest.mark.parametrize("name", PUBLIC)


@pytest.mark.parametrize("face", FACES.values(), ids=FACES)
@pytest.mark.parametrize("rolling", [False, True], ids=["fit", "rolling"])
def test_a_result_prints_plots_and_renders(face, rolling):
    model = face.build(changes().assign(DE=0.0))
    result = model.rolling(window=200, step=50) if rolling else model.fit()
    shown, _ = DisplayFormatter().format(result)
    assert shown["text/plain"] == str(result.summary()) and "<table" in shown["text/html"]
    assert all("DE was left out" in text and "constant" in text for text in shown.values())
    figure = result.plot()
    assert isinstance(figure, go.Figure) and figure.layout.title.text and len(figure.data[0].x) > 1


@pytest.mark.parametrize("model", [models.QuantileVar, models.MeanVar])
def test_a_variance_decomposition_has_the_familiar_table(model):
    fit = model(changes()).fit()
    table, matrix = fit.summary().table, fit.network.matrix
    between = matrix.mask(np.eye(3, dtype=bool), 0)
    assert list(table.index) == ["IT", "ES", "DE", "To", "Net"] and list(table) == ["IT", "ES", "DE", "From"]
    assert list(table["From"]) == pytest.approx([*between.sum(axis=1), between.sum().mean(), np.nan], nan_ok=True)
    assert list(table.loc["Net"][:3]) == pytest.approx(list(between.sum() - between.sum(axis=1)))


def test_names_stay_text_in_a_notebook():
    fit = models.MeanVar(changes().assign(DE=0.0).add_prefix("<img src=x>")).fit()
    assert "<img" not in fit._repr_html_() and "<img" not in fit.plot().to_json().replace("\\u003c", "<")


def test_every_exported_result_has_the_contract():
    results = [name for name, thing in PUBLIC.items() if dataclasses.is_dataclass(thing) and name not in NOT_RESULTS]
    assert [name for name in results if not issubclass(PUBLIC[name], Result)] == []


def undocumented(thing, arguments, *sections):
    text = NumpyDocString(inspect.getdoc(thing) or "")
    entries = (entry for section in sections for entry in text[section] if entry.desc)
    return sorted(set(arguments) - {name.strip("* ") for entry in entries for name in entry.name.split(",")})


def arguments_of(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls") and name[0] != "_"]


def faults_of_function(name, function):
    faults = [f"{name}: {argument}" for argument in undocumented(function, arguments_of(function), "Parameters")]
    returns = inspect.signature(function).return_annotation is not None
    text = NumpyDocString(inspect.getdoc(function) or "")
    return faults + [f"{name}: Returns"] * (returns and not text["Returns"]) + [name] * (not inspect.getdoc(function))


@each_name
def test_a_public_name_has_a_numpydoc_docstring(name):
    thing = PUBLIC[name]
    assert thing.__doc__ and not thing.__doc__.startswith(f"{name}(")
    if not inspect.isclass(thing):
        assert faults_of_function(name, thing) == []
    elif not issubclass(thing, Exception):
        faults = undocumented(thing, arguments_of(thing), "Parameters", "Attributes")
        for member, value in inspect.getmembers(thing):
            if member.startswith("_"):
                continue
            if inspect.isfunction(value) or inspect.ismethod(value):
                faults += faults_of_function(member, value)
            elif inspect.isdatadescriptor(value) and not inspect.getdoc(value):
                faults.append(member)
        assert faults == []


@each_name
def test_examples_run_and_models_have_one_and_a_paper(name):
    thing = PUBLIC[name]
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcomes = [runner.run(example) for example in doctest.DocTestFinder().find(thing, name, globs={})]
    assert sum(outcome.failed for outcome in outcomes) == 0
    if thing is models.Caviar or (inspect.isclass(thing) and issubclass(thing, Model)):
        assert runner.tries > 0 and NumpyDocString(inspect.getdoc(thing))["References"]


def test_a_floor_that_stands_alone_after_a_change_of_members_is_marked(tmp_path):
    days = pd.bdate_range("2020-01-01", periods=10)
    table = pd.DataFrame({"total": 1.0, FLOOR: pd.Series({days[0]: 3.0, days[-1]: 5.0})}, days)
    figure = index_over_time(table, breaks=[days[6]])
    save_figure(figure, tmp_path / "floor.png", str, wide=True)
    floor = figure.data[1]
    assert np.array_equal(floor.y, [3] * 6 + [np.nan] * 3 + [5], equal_nan=True)
    assert "markers" in floor.mode and list(np.flatnonzero(floor.marker.size)) == [0, 9]
