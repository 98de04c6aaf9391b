"""The options of the spatial BEKK."""

from pydantic import NonNegativeInt, PositiveInt

from ..core.settings import Settings
from .identification import Specification


class SpatialBekkSettings(Settings):
    specification: Specification = "bilateral"
    restarts: NonNegativeInt = 5
    max_iterations: PositiveInt = 2000
    seed: NonNegativeInt = 0


class ClaimsTiming(Settings):
    """A study calls these `claims_lag` and `claims_carry`."""

    lag: NonNegativeInt = 0
    carry: NonNegativeInt = 2  # quarters; the BIS publishes four to six months late


DEFAULT = SpatialBekkSettings()
TIMING = ClaimsTiming()
