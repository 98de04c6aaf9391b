"""Penalised quantile regressions: their designs, their paths, and the choice of the penalty."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.lanes import padded
from ..core.summary import Result, Summary
from ..quantreg.highs import solve_with_highs
from . import path

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_JITTER = 1e-11  # relative to the typical response
_GAP = 1e-10  # accepted duality gap, relative to the empty fit's loss
_GRID_POINTS = 100
_PATIENCE = 6  # a path is left when the criterion is this many terms' price above its least
_ZERO, _ONE = np.zeros(1), np.ones(1)


@dataclass(frozen=True)
class Regressors:
    """An n × p matrix in the kernel's layout, made once for all the problems that share it."""

    values: Floats
    rows: Floats
    columns: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats) -> "Regressors":
        n, p = values.shape
        rows = np.zeros((padded(n, 16) + 1, padded(p)))
        rows[:n, :p] = values
        spread = np.sqrt(np.einsum("ij,ij->j", values, values) / n)
        spread[spread == 0] = 1.0
        return cls(values, rows, np.ascontiguousarray(rows[:-1, :p].T), spread)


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
    return stacked_problem(x, y, quantile, _ZERO, _ONE, np.ones((1, len(y))))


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
    count, width = len(weights), x.columns.shape[1]
    cells = np.zeros((4, count, width))
    y = np.array(y, dtype=float)  # numba would compile again for one that is strided or read-only
    reach, size = path.fill_cells(y, offsets, slopes, weights, weigh_intercept, _noise(count, width), cells)
    centres = np.array([width] * count) if centres is None else centres
    slope, level, response, jittered = cells[0], cells[1], cells[2], cells[3]
    return path.Problem(x.rows, x.columns, x.spread, centres, slope, level, response, jittered, quantile, reach, size)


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
    prices = np.zeros(len(problem.spread) + 1) if prices is None else prices
    betas, found, fallbacks = _follow(problem, points, path.Schedule(first, shrink, prices, patience, scad))
    penalties, knots, losses = found[:, path.PENALTY], found[:, path.KNOT], found[:, path.LOSS]
    return QuantileLassoPath(penalties, knots, betas[:, 0], betas[:, 1:], losses, fallbacks)


def at_penalty(problem: path.Problem, penalty: float) -> Line:
    found = trace(problem, 1, first=float(penalty))
    return Line(float(found.intercepts[0]), found.coefficients[0], penalty, found.fallbacks)


def select(problem: path.Problem, prices: Floats, shrink: float, scad: float = 0.0) -> Line:
    """The first fit with the least log(loss) + prices[terms], on a grid of penalties with the ratio `shrink`."""
    schedule = path.Schedule(np.inf, shrink, prices, _PATIENCE * prices[1], scad)
    betas, found, fallbacks = _follow(problem, _GRID_POINTS, schedule)
    terms = found[:, path.TERMS].astype(int)
    criteria = np.log(np.maximum(found[:, path.LOSS], path.TINY)) + prices[terms]
    best = (criteria <= criteria[criteria.argmin()] + 1e-9).argmax()
    # Any large penalty gives the empty fit: report the grid's least.
    penalty = found[best, path.PENALTY] if terms[best] else found[(terms > 0).argmax(), path.PENALTY] / shrink
    return Line(float(betas[best, 0]), betas[best, 1:], float(penalty), fallbacks)


def _follow(problem: path.Problem, points: int, schedule: path.Schedule) -> tuple[Floats, Floats, int]:
    """The coefficients with the intercept first, the kernel's points, and how many of those HiGHS had to solve."""
    betas, found = np.zeros((points, len(problem.spread) + 1)), np.zeros((points, path.TERMS + 1))
    count = path.follow(problem, schedule, betas, found)
    betas, found = betas[:count], found[:count]
    allowed = _GAP * float(found[0, path.LOSS]) + 1e-14 * problem.size
    unproved = [point for point, gap in enumerate(found[:, path.GAP].tolist()) if not gap <= allowed]
    for point in unproved:
        betas[point], found[point, path.LOSS] = _fall_back(problem, found[point, path.PENALTY])
        slopes = betas[point, 1:]
        slopes[np.abs(slopes) * problem.spread <= path.NEGLIGIBLE * problem.size / (problem.reach or 1.0)] = 0.0
        found[point, path.TERMS] = np.count_nonzero(slopes)
    return betas, found, len(unproved)


def explicit_design(problem: path.Problem) -> tuple[Floats, Floats]:
    """The design, intercept first, and the response that a problem stands for."""
    x, used = problem.rows[:, : len(problem.spread)], problem.level > 0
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
