"""Penalised quantile regressions: their designs, their paths, and the choice of the penalty."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.summary import Result, Summary
from ..quantreg.highs import solve_with_highs
from . import path

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_JITTER = 1e-11  # relative to the typical response
_GAP = 1e-10  # accepted duality gap, relative to the empty fit's loss
_GRID_POINTS = 100
_PATIENCE = 6  # a path is left when the criterion is this many terms' price above its least
_NEGLIGIBLE = 1e-9  # a term that moves the fit by less, relative to the response, is a tie's leftover


@dataclass(frozen=True)
class Regressors:
    """An n × p matrix in the kernel's layout, made once for all the problems that share it."""

    values: Floats
    columns: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats) -> "Regressors":
        n, p = values.shape
        columns = np.zeros((p, (n // 16 + 1) * 16))
        columns[:, :n] = values.T
        spread = np.sqrt(np.einsum("ij,ij->i", columns, columns) / n)
        return cls(values, columns, np.where(spread > 0, spread, 1.0))


@dataclass(frozen=True)
class QuantileLassoPath(Result):
    """Minimisers of (sum of check losses + penalty × sum of absolute coefficients), by falling penalty.

    Attributes
    ----------
    penalties : numpy.ndarray
        The penalty at which each point was found.
    knots : numpy.ndarray
        Each point stays optimal down to this penalty.
    intercepts : numpy.ndarray
        One for each point.
    coefficients : numpy.ndarray
        A row per point and a column per regressor.
    losses : numpy.ndarray
        Each point's sum of check losses.
    fallbacks : int
        The number of points that HiGHS solved.
    """

    penalties: Floats
    knots: Floats
    intercepts: Floats
    coefficients: Floats
    losses: Floats
    fallbacks: int

    @property
    def terms(self) -> Ints:
        """Each point's number of coefficients that are not zero."""
        return np.asarray(np.count_nonzero(self.coefficients, axis=1))

    @property
    def objectives(self) -> Floats:
        """Each point's loss with its penalty."""
        return np.asarray(self.losses + self.penalties * np.abs(self.coefficients).sum(axis=1))

    def summary(self) -> Summary:
        table = pd.DataFrame({"optimal down to": self.knots, "terms": self.terms, "loss": self.losses})
        facts = {"Points": len(table), "Solved by HiGHS": self.fallbacks}
        return Summary("Quantile lasso path", facts, {"By point": table})

    def _figure(self) -> "Figure":
        from ..plotting.charts import lines
        from ..plotting.figures import largest

        table = pd.DataFrame(self.coefficients, index=self.knots).add_prefix("regressor ")
        return lines(largest(table), "coefficient", x_title="penalty")


@dataclass(frozen=True)
class Line:
    """One point of a path."""

    intercept: float
    coefficients: Floats
    penalty: float
    fallbacks: int


def plain_problem(x: Regressors, y: Floats, quantile: float) -> path.Problem:
    return stacked_problem(x, y, quantile, np.zeros(1), np.ones(1), np.ones((1, len(y))))


def stacked_problem(
    x: Regressors,
    y: Floats,
    quantile: float,
    offsets: Floats,
    slopes: Floats,
    weights: Floats,
    centres: Ints | None = None,
    *,
    weigh_intercept: bool = True,
) -> path.Problem:
    """Cell (j, i) has the residual y[i] - offsets[j] - slopes[j] × (x[i] - x[centres[j]])'b, times its weight."""
    (count, n), width = weights.shape, x.columns.shape[1]
    slope, level, response = np.zeros((3, count, width))
    np.multiply(weights, slopes[:, None], out=slope[:, :n])
    np.multiply(weights, y - offsets[:, None], out=response[:, :n])
    level[:, :n] = weights if weigh_intercept else 1.0
    sizes = np.abs(response)
    jittered = response + _noise(count, width) * (sizes + level * ((sizes.sum() or 1.0) / level.sum()))
    centres = np.full(count, width - 1) if centres is None else centres
    reach = float(np.abs(slope).sum())
    return path.Problem(x.columns, x.spread, centres, slope, level, response, jittered, quantile, reach)


def trace(
    problem: path.Problem,
    points: int,
    *,
    first: float = np.inf,
    shrink: float = 1.0,
    prices: Floats | None = None,
    patience: float = np.inf,
    scad: float = 0.0,
) -> QuantileLassoPath:
    """Up to `points` points of the path. It ends after the first whose number of terms has no finite price."""
    (p, width), shape = problem.columns.shape, problem.slope.shape
    prices = np.zeros(p + 1) if prices is None else prices
    top = 10 * problem.reach * float(problem.spread.max())
    schedule = path.Schedule(first, shrink, top, int(np.isfinite(prices).sum()), prices, patience, scad)
    betas, found = np.zeros((points, p + 1)), np.zeros((points, 4))
    count = path.follow(problem, _new_vertex(min(p, width) + 3, p, shape), schedule, betas, found)
    betas, (penalties, knots, losses, gaps) = betas[:count], found[:count].T
    unproved = np.flatnonzero(~(gaps <= _GAP * losses[0] + 1e-14 * np.abs(problem.response).sum()))
    for point in unproved:
        betas[point], losses[point] = _fall_back(problem, penalties[point])
    effects = np.abs(betas[:, 1:]) * problem.spread
    typical = np.abs(problem.response).sum() / (problem.reach or 1.0)
    coefficients = np.where(effects > _NEGLIGIBLE * typical, betas[:, 1:], 0.0)
    return QuantileLassoPath(penalties, knots, betas[:, 0], coefficients, losses, len(unproved))


def at_penalty(problem: path.Problem, penalty: float) -> Line:
    found = trace(problem, 1, first=float(penalty))
    return Line(float(found.intercepts[0]), found.coefficients[0], penalty, found.fallbacks)


def select(problem: path.Problem, prices: Floats, shrink: float, scad: float = 0.0) -> Line:
    """The first fit with the least log(loss) + prices[terms], on a grid of penalties with the ratio `shrink`."""
    found = trace(problem, _GRID_POINTS, shrink=shrink, prices=prices, patience=_PATIENCE * prices[1], scad=scad)
    terms = found.terms
    criteria = np.log(np.maximum(found.losses, path.TINY)) + prices[terms]
    best = int(np.argmax(criteria <= criteria.min() + 1e-9))
    # Any large penalty gives the empty fit: report the grid's least.
    penalty = found.penalties[best] if terms[best] else found.penalties[np.argmax(terms > 0)] / shrink
    return Line(float(found.intercepts[best]), found.coefficients[best], float(penalty), found.fallbacks)


def explicit_design(problem: path.Problem) -> tuple[Floats, Floats]:
    """The design, intercept first, and the response that a problem stands for."""
    x, used = problem.columns.T, problem.level > 0
    j, i = np.nonzero(used)
    stacked = problem.slope[used][:, None] * (x[i] - x[problem.centres[j]])
    return np.column_stack([problem.level[used], stacked]), problem.response[used]


def _fall_back(problem: path.Problem, penalty: float) -> tuple[Floats, float]:
    """The lasso by HiGHS, with a row for each coefficient's penalty."""
    design, response = explicit_design(problem)
    p, tau, sizes = design.shape[1] - 1, problem.quantile, np.append(1.0, problem.spread)
    costs = np.minimum(penalty / problem.spread, 2 * np.abs(design / sizes).sum(axis=0)[1:] + 1)
    above, below = (np.append(np.full(len(response), cost), costs) for cost in (tau, 1 - tau))
    rows = np.vstack([design / sizes, np.eye(p + 1)[1:]])
    beta = solve_with_highs(rows, np.append(response, np.zeros(p)), above, below) / sizes
    if not np.isfinite(beta).all():
        raise ArithmeticError("neither the simplex nor HiGHS solved a penalised regression")
    residuals = response - design @ beta
    return beta, float(residuals @ (tau - (residuals < 0)))


@lru_cache(maxsize=16)
def _noise(count: int, width: int) -> Floats:
    return np.random.default_rng(0).uniform(-_JITTER, _JITTER, (count, width))


def _new_vertex(slots: int, p: int, shape: tuple[int, ...]) -> path.Vertex:
    distance, side, change, nearness = np.empty((4, *shape))
    beta, signs, shares, edge, scratch = np.zeros((5, slots))
    terms, cells = np.zeros((2, slots), dtype=np.int64)
    return path.Vertex(
        terms=terms,
        cells=cells,
        inverse=np.empty((slots, slots)),
        beta=beta,
        signs=signs,
        shares=shares,
        edge=edge,
        scratch=scratch,
        pull=np.empty((2, slots)),
        score=np.empty((2, p)),
        load=np.zeros((3, shape[1])),
        total=np.zeros(1),
        fitted=np.empty(shape[1]),
        distance=distance,
        side=side,
        change=change,
        nearness=nearness,
        rank=nearness.view(np.int64),
        row_best=np.empty(shape[0], dtype=np.int64),
    )
