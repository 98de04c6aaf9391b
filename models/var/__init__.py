"""Mean connectedness in and out of sample (Diebold and Yilmaz; Buse and Schienle), and its diagnostics."""

from .cointegration import lr_bar_test
from .diagnostics import diebold_mariano
from .model import MeanVar
from .panel import PanelRegressionFit, panel_regression
from .results import ConnectednessPath, MeanVarFit, RollingMeanVarFit
from .specification import SpecificationChoice
from .stability import stability_tests

__all__ = [
    "ConnectednessPath",
    "MeanVar",
    "MeanVarFit",
    "PanelRegressionFit",
    "RollingMeanVarFit",
    "SpecificationChoice",
    "diebold_mariano",
    "lr_bar_test",
    "panel_regression",
    "stability_tests",
]
