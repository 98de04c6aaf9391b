"""The options of the tail networks."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ..caviar.specifications import SpecificationName
from ..core.errors import OptionError
from ..core.losses import Tail
from ..core.settings import Probability, Settings
from .garch import GarchEstimator

SHORTEST = 50  # observations: the least for a window, and for a series within it
SHORTEST_HOLDOUT = 20
QUANTILE = 0.10
BOOTSTRAP_DRAWS = 5
SHUFFLES = 99
BAND_DRAWS = 199


def _none_or_enough(holdout: int) -> int:
    if holdout != 0 and holdout < SHORTEST_HOLDOUT:
        raise ValueError(f"holdout must be 0, or at least {SHORTEST_HOLDOUT}.")
    return holdout


def check_tail(quantile: float) -> float:
    if not 0 < quantile < 0.5:
        raise OptionError(f"quantile {quantile:g} is outside (0, 0.5). Both tails are fitted: write 10% as 0.10.")
    return quantile


class TailGrangerSettings(Settings):
    specification: SpecificationName = "asymmetric_slope"
    bandwidth: Annotated[float, Field(gt=1)] = 5.0  # the kernel is zero at every lag otherwise
    significance: Probability = 0.05
    fdr: bool = False
    min_observations: Annotated[int, Field(ge=SHORTEST)] = 100
    holdout: Annotated[int, AfterValidator(_none_or_enough)] = 125
    series_loss: Tail = "lower"
    bond_loss: Tail = "upper"
    garch: GarchEstimator = "compiled"


DEFAULT = TailGrangerSettings()
