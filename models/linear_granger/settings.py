"""The options of the linear Granger network."""

from typing import Literal

from pydantic import PositiveInt

from ..core.settings import Probability, Settings

Prefilter = Literal["garch", "none"]
Test = Literal["robust", "f"]
DRAWS = 199


class LinearGrangerSettings(Settings):
    lags: PositiveInt = 1
    prefilter: Prefilter = "garch"
    test: Test = "robust"
    significance: Probability = 0.05
    fdr: bool = True


DEFAULT = LinearGrangerSettings()
