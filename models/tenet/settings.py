"""The options of TENET, besides its `SingleIndexMethod`."""

from typing import Literal

from ..core.settings import Settings

QUANTILE = 0.05


class TenetSettings(Settings):
    factor_lag: Literal[0, 1] = 1
    standardise: bool = False


DEFAULT = TenetSettings()
