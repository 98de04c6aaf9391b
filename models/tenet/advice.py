"""Warnings about what a fit was asked to do."""

from ..core.losses import Tail
from .method import Recipe
from .screened import FEWEST_FIRMS

_ROWS_PER_FIRM = 3  # with fewer, most of the links that the paper's selection finds are false


def gains_fitted(quantile: float, tail: Tail) -> list[str]:
    """A warning if the quantile is not on the side of the losses."""
    if quantile == 0.5 or (quantile < 0.5) == (tail == "lower"):
        return []
    return [
        f"The series lose in the {tail} tail, so τ = {quantile:g} describes gains. For losses fit {1 - quantile:g}."
    ]


def too_many_firms(firms: int, rows: int, recipe: Recipe) -> list[str]:
    """A warning if the window is short for selecting among the firms, and what helps."""
    size = f"{firms} firms are too many regressors for {rows} observations"
    if recipe == "screened":
        return [f"{size}: only the strongest links can be found. A longer window helps."] * (firms > rows)
    crowded = firms >= FEWEST_FIRMS and firms * _ROWS_PER_FIRM > rows
    return [f'{size}: most links will be noise or the market. recipe = "screened" helps.'] * crowded
