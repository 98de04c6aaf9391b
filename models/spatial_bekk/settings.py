"""The options of the spatial BEKK."""

from pydantic import NonNegativeInt, PositiveInt

from ..core.settings import Settings
from .identification import Specification
from .likelihood import Density


class SpatialBekkSettings(Settings):
    specification: Specification = "bilateral"
    likelihood: Density = "gaussian"
    restarts: NonNegativeInt = 5
    max_iterations: PositiveInt = 2000
    seed: NonNegativeInt = 0


class ClaimsTiming(Settings):
    """A study calls these `claims_lag`, `claims_carry` and `claims_interpolate`."""

    lag: NonNegativeInt = 0
    carry: NonNegativeInt = 2  # quarters; the BIS publishes four to six months late
    interpolate: bool = False


DEFAULT = SpatialBekkSettings()
TIMING = ClaimsTiming()
