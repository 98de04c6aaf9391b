"""The screened recipe: select firms once the market is removed, and then fit the single index on them unpenalised."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.rank import independent_columns
from .lasso import Line, Regressors, at_penalty, plain_problem
from .method import SingleIndexMethod, most_terms
from .single_index import Index, unpenalised_index

MARKET = "other firms' mean"  # the name of the regressor that every fit has
FEWEST_FIRMS = 5  # with fewer, the others' mean is little else than the links themselves
_SELECTION_QUANTILE = 0.25  # a 5% tail has too few rows to select on
_CONFIDENCE = 0.90  # that a firm with no link selects nothing
_PIVOTAL_DRAWS = 500
_PRIOR_FIRMS = 4  # a row's volatility is shrunk to the window's, as if this many more firms had it
_NEGLIGIBLE = 1e-9


def select(x: Floats, y: Floats, others: int, quantile: float, method: SingleIndexMethod, allowed: Bools) -> Line:
    """The lasso on what the market leaves, in standard units. Only which terms it keeps is used.

    `x` is centred. Its first `others` columns are firms, and its last is the market, which `allowed` does not cover.
    """
    inner = float(np.clip(quantile, _SELECTION_QUANTILE, 1 - _SELECTION_QUANTILE))
    columns = np.column_stack([y, x[:, :-1]])
    # In a turbulent week all firms are large at once, which the pivotal penalty would take for a link.
    typical = np.abs(_beyond(x[:, -1], columns)[:, 1 : 1 + others]).mean(axis=1)
    volatility = others * typical + _PRIOR_FIRMS * (typical.mean() or 1.0)
    left = _beyond(x[:, -1] / volatility, columns / volatility[:, None])
    candidates = left[:, 1:] * allowed
    penalty = pivotal_penalty(candidates[:, allowed], inner)
    line = at_penalty(plain_problem(Regressors.of(candidates), left[:, 0].copy(), inner), penalty)
    strongest = np.argsort(-np.abs(line.coefficients), kind="stable")[: most_terms(method, *candidates.shape)]
    coefficients = np.zeros(len(allowed))
    coefficients[strongest] = line.coefficients[strongest]
    return replace(line, coefficients=coefficients)


def pivotal_penalty(x: Floats, quantile: float) -> float:
    """Belloni and Chernozhukov's: the score of the true fit has a known law, whatever the errors' is."""
    largest = np.abs(_scores(len(x), round(min(quantile, 1 - quantile), 12)) @ x).max(axis=1, initial=0.0)
    rank = int(_CONFIDENCE * _PIVOTAL_DRAWS)
    return float(np.partition(largest, rank)[rank])


def refit(x: Floats, y: Floats, quantile: float, method: SingleIndexMethod, selection: Line) -> tuple[Line, Index]:
    """Both layers on the market and the selected columns. They report the selection's penalty."""
    kept = np.append(x.shape[1] - 1, np.flatnonzero(selection.coefficients))
    kept = kept[independent_columns(x[:, kept])]
    if not len(kept):  # the other firms cancel each other exactly
        kept = np.array([x.shape[1] - 1])
    design = Regressors.of(x[:, kept])
    line = at_penalty(plain_problem(design, y, quantile), 0.0)
    index = unpenalised_index(design, y, quantile, method, line)
    placing = np.arange(x.shape[1])[:, None] == kept
    fallbacks = selection.fallbacks + line.fallbacks
    return (
        Line(line.intercept, placing @ line.coefficients, selection.penalty, fallbacks),
        replace(index, direction=placing @ index.direction, penalty=selection.penalty),
    )


def market_weights(spreads: Floats, firm: int) -> Floats:
    """Of the other firms in their mean. Each adds the same volatility to it."""
    weights = np.divide(1.0, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    weights[firm] = 0.0
    return np.asarray(weights / (weights.sum() or 1.0))


def _beyond(market: Floats, columns: Floats) -> Floats:
    """What a constant and the market leave of each column, with unit variance, or zero if they leave nothing."""
    market = market - market.mean()
    centred = columns - columns.mean(axis=0)
    left = centred - np.outer(market, market @ centred / (market @ market or 1.0))
    lengths = np.linalg.norm(left, axis=0)
    moves = lengths > _NEGLIGIBLE * np.linalg.norm(centred, axis=0)
    return np.asarray(left * (np.sqrt(len(left)) / np.where(moves, lengths, np.inf)))


@lru_cache(maxsize=16)
def _scores(rows: int, quantile: float) -> Floats:
    return np.asarray(quantile - (np.random.default_rng(0).random((_PIVOTAL_DRAWS, rows)) < quantile))
