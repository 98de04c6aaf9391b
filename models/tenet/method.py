"""How step 2 is estimated."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, get_args

import numpy as np

from ..core.arrays import Floats
from ..core.errors import OptionError

Recipe = Literal["paper", "authors", "screened"]
Penalty = Literal["lasso", "scad"]
Criterion = Literal["bic", "gcv"]
FEWEST_ROWS = 12
_FREE_SETTINGS = {"authors": ("recipe",), "screened": ("recipe", "neighbours", "max_terms", "max_iterations")}


@dataclass(frozen=True)
class SingleIndexMethod:
    """How TENET's single-index regressions are estimated.

    Parameters
    ----------
    recipe : {"paper", "authors", "screened"}
        "authors" follows the authors' R scripts, and takes none of the other settings. "screened" removes the market
        and selects with a pivotal penalty, which finds far fewer false links. It takes `neighbours`, `max_terms` and
        `max_iterations`.
    penalty : {"lasso", "scad"}
        The penalty on the direction.
    criterion : {"bic", "gcv"}
        What chooses the penalty's size. "gcv" selects more terms.
    neighbours : int, optional
        The bandwidth is half the distance to this many neighbours. The default cross-validates it.
    max_terms : int, optional
        The most regressors in one fit. The default is n / log n.
    max_iterations : int
        The most alternations between link and direction.
    pilot_rows : int
        The starting fit's quantile moves inwards until this many rows lie beyond it.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk", equation 20.
    Belloni and Chernozhukov, "L1-penalized quantile regression in high-dimensional sparse models".
    """

    recipe: Recipe = "paper"
    penalty: Penalty = "lasso"
    criterion: Criterion = "bic"
    neighbours: int | None = None
    max_terms: int | None = None
    max_iterations: int = 10
    pilot_rows: int = 12

    def __post_init__(self) -> None:
        for name, choices in (("recipe", Recipe), ("penalty", Penalty), ("criterion", Criterion)):
            if getattr(self, name) not in get_args(choices):
                allowed = " or ".join(map(repr, get_args(choices)))
                raise OptionError(f"{name} must be {allowed}, not {getattr(self, name)!r}.")
        for name, least in (("neighbours", 3), ("max_terms", 1), ("max_iterations", 1), ("pilot_rows", 0)):
            value = getattr(self, name)
            optional = value is None and getattr(SingleIndexMethod, name) is None
            if not optional and (not isinstance(value, int | np.integer) or value < least):
                raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}.")
        changed = [name for name, value in vars(self).items() if value != getattr(SingleIndexMethod, name)]
        if fixed := [name for name in changed if name not in _FREE_SETTINGS.get(self.recipe, changed)]:
            raise OptionError(f'recipe = "{self.recipe}" fixes {fixed[0]}. Remove one of the two.')


def most_terms(method: SingleIndexMethod, n: int, p: int) -> int:
    return min(method.max_terms or int(n / np.log(n)), p, n - 3)


@lru_cache(maxsize=64)
def term_prices(method: SingleIndexMethod, n: int, p: int, quantile: float, *, pilot: bool = False) -> Floats:
    """What 0 to p terms add to log(loss) under the criterion. Too many cost infinity."""
    terms = np.arange(most_terms(method, n, p) + 1)
    prices = np.full(p + 1, np.inf)
    if method.criterion == "gcv":
        prices[terms] = -np.log(1 - terms / n)
    else:
        # Schwarz's price is too low when p rivals n. The pilot pays less, as later steps mostly prune.
        inflation = np.log(np.log(max(p, 3))) if pilot else np.log(p) / 2
        # It is too low in a tail as well: under normal errors a useless term lowers log(loss) by this, over n.
        optimism = quantile * (1 - quantile) / (2 * NormalDist().pdf(NormalDist().inv_cdf(quantile)) ** 2)
        prices[terms] = terms * np.log(n) / (2 * n) * max(inflation, optimism, 1.0)
    return prices
