"""Step 2's two regressions for one firm: the linear quantile lasso (14) and the single-index model (20)."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..core.arrays import Floats
from .lasso import Line, QuantileLassoPath, Regressors, at_penalty, plain_problem, select, stacked_problem, trace
from .link import Link, check_losses, fixed_link, nearest_neighbour_link, spread_over
from .local import stacked_weights
from .method import SingleIndexMethod, term_prices
from .path import TINY, Problem
from .plug_in import plug_in_bandwidth

_SHRINK, _STACKED_SHRINK = 0.92, 0.85  # the ratios of the grids of penalties
_CENTRES = 12  # local lines in the stacked problem: neighbouring ones are nearly the same
_CONVERGED = 0.01  # squared change in the unit direction, as in the authors' scripts

_AUTHORS_KNOTS, _AUTHORS_STACKED_KNOTS = 50, 200
_AUTHORS_FAILED_BANDWIDTH, _AUTHORS_WIDENING = 0.08, 10
_AUTHORS_MOST_CENTRES = 400  # bounds memory on long samples


@dataclass(frozen=True)
class Index:
    direction: Floats  # of unit length; all zero if nothing was selected
    link: Link | None  # None if nothing was selected
    constant: float  # the response's own quantile, which is the fit without a link
    penalty: float
    iterations: int
    converged: bool
    fallbacks: int

    def at(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """For rows of regressors: the fit, the link's slope, and how far outside the index's range they are."""
        if self.link is None:
            return np.full(len(points), self.constant), np.zeros(len(points)), np.zeros(len(points))
        index = points @ self.direction
        low = self.link.index[0]
        high = self.link.index[-1]
        values, slopes, _ = self.link.at(index)
        beyond = np.maximum(low - index, index - high) / (high - low)
        return values, slopes, np.where(beyond > 1e-9, beyond, 0.0)


def fit_line(x: Regressors, y: Floats, quantile: float, method: SingleIndexMethod, *, pilot: bool = False) -> Line:
    problem = plain_problem(x, y, quantile)
    n, p = x.values.shape
    if method.recipe == "authors":
        path = trace(problem, _AUTHORS_KNOTS + 1)
        freedom = n - _segment_terms(path)
        best = np.argmin(np.where(freedom > 0, path.losses / np.maximum(freedom, 1), np.inf))
        return Line(float(path.intercepts[best]), path.coefficients[best], float(path.knots[best]), path.fallbacks)
    return select(problem, term_prices(method, n, p, quantile, pilot=pilot), _SHRINK)


def fit_index(x: Regressors, y: Floats, quantile: float, method: SingleIndexMethod, line: Line | None = None) -> Index:
    """`line` is `fit_line`'s, at the same quantile. Without one, it is fitted only if the index must start from it."""
    estimate = _as_the_authors if method.recipe == "authors" else _as_the_paper
    direction, link, penalty, iterations, converged, fallbacks = estimate(x, y, quantile, method, line)
    constant = 0.0 if link else own_quantile(y, quantile)
    return Index(direction, link, constant, penalty, iterations, converged, fallbacks)


def unpenalised_index(x: Regressors, y: Floats, quantile: float, method: SingleIndexMethod, line: Line) -> Index:
    """On regressors that are already chosen: from `line`, alternate while the leave-one-out loss falls."""
    direction = _unit(line.coefficients)
    fallbacks = line.fallbacks
    if not direction.any():
        return Index(direction, None, line.intercept, 0.0, 0, True, fallbacks)
    link, loss = nearest_neighbour_link(x.values @ direction, y, quantile, method.neighbours)
    iterations = 0
    # One regressor has only one direction, and a straight link's best direction is the line's.
    converged = len(direction) == 1 or not link.neighbours
    while not converged and iterations < method.max_iterations:
        step = at_penalty(_stacked(x, y, x.values @ direction, link), 0.0)
        iterations += 1
        fallbacks += step.fallbacks
        proposed = _unit(step.coefficients) if step.coefficients.any() else direction
        new_link, new_loss = nearest_neighbour_link(x.values @ proposed, y, quantile, method.neighbours)
        improved = new_loss < loss * (1 - 1e-9)
        converged = not improved or bool(((proposed - direction) ** 2).sum() <= _CONVERGED)
        if improved:
            direction = proposed
            link = new_link
            loss = new_loss
    return Index(direction, link, 0.0, 0.0, iterations, converged, fallbacks)


_Estimate = tuple[Floats, Link | None, float, int, bool, int]


def _as_the_paper(x: Regressors, y: Floats, quantile: float, method: SingleIndexMethod, line: Line | None) -> _Estimate:
    """From a lasso nearer the median, alternate between link and direction while the criterion falls."""
    n, p = x.values.shape
    inner = min(method.pilot_rows / n, 0.5)
    pilot = fit_line(x, y, min(max(quantile, inner), 1 - inner), method, pilot=True)
    start = pilot if pilot.coefficients.any() else line or fit_line(x, y, quantile, method)
    direction = _unit(start.coefficients)
    if not direction.any():
        return direction, None, start.penalty, 0, True, pilot.fallbacks
    prices = term_prices(method, n, p, quantile)

    def judged(direction: Floats) -> tuple[Link, float]:
        link, loss = nearest_neighbour_link(x.values @ direction, y, quantile, method.neighbours)
        return link, float(np.log(max(loss, TINY)) + prices[np.count_nonzero(direction)])

    link, criterion = judged(direction)
    fallbacks = pilot.fallbacks
    iterations = 0
    converged = False
    penalty = np.nan
    while not converged and iterations < method.max_iterations:
        problem = _stacked(x, y, x.values @ direction, link)
        # SCAD compares a coefficient with the penalty, so both must be free of units.
        is_scad = method.penalty == "scad"
        scad = problem.reach * np.sqrt(quantile * (1 - quantile)) * x.spread.mean() if is_scad else 0.0
        chosen = select(problem, prices, _STACKED_SHRINK, scad)
        proposed = _unit(chosen.coefficients)
        iterations += 1
        fallbacks += chosen.fallbacks
        new_link, new_criterion = judged(proposed) if proposed.any() else (link, np.inf)
        improved = new_criterion < criterion - 1e-9
        converged = not improved or bool(((proposed - direction) ** 2).sum() <= _CONVERGED)
        if improved or iterations == 1:
            penalty = chosen.penalty
        if improved:
            direction = proposed
            link = new_link
            criterion = new_criterion
    if criterion >= np.log(max(check_losses(y - own_quantile(y, quantile), quantile).mean(), TINY)):
        return 0 * direction, None, penalty, iterations, converged, fallbacks
    return direction, link, penalty, iterations, converged, fallbacks


def _stacked(x: Regressors, y: Floats, index: Floats, link: Link) -> Problem:
    """Equation 20 in the direction, with the weights and the local lines held fixed.

    Holding each line's value at its own observation instead would tie the direction to where it started.
    """
    centres = link.index[spread_over(len(y), _CENTRES)]
    levels, slopes, widths = link.at(centres)
    weights = np.empty((len(centres), len(y)))
    stacked_weights(index, centres, widths, weights)
    return stacked_problem(x, y, link.quantile, levels - slopes * centres, slopes, weights)


def _as_the_authors(
    x: Regressors, y: Floats, quantile: float, method: SingleIndexMethod, line: Line | None
) -> _Estimate:
    """One pass from the linear lasso, with a wide fixed bandwidth."""
    line = line or fit_line(x, y, quantile, method)
    if not line.coefficients.any():
        return line.coefficients, None, line.penalty, 0, True, 0
    index = x.values @ _unit(line.coefficients)
    bandwidth = authors_bandwidth(index, y, quantile)
    problem = authors_stacked(x, y, index, fixed_link(index, y, quantile, bandwidth))
    path = trace(problem, _AUTHORS_STACKED_KNOTS + 1)
    cells = len(problem.centres) * len(y)
    with np.errstate(divide="ignore"):
        best = int(np.argmin(np.log(path.losses) + _segment_terms(path) * np.log(cells) / (2 * cells)))
    direction = _unit(path.coefficients[best])
    link = fixed_link(x.values @ direction, y, quantile, bandwidth) if direction.any() else None
    return direction, link, float(path.knots[best]), 1, True, path.fallbacks


def authors_bandwidth(index: Floats, y: Floats, quantile: float) -> float:
    """Ten times the plug-in for the mean, with Yu and Jones's factor for a quantile."""
    order = np.argsort(index, kind="stable")
    mean_bandwidth = plug_in_bandwidth(index[order], y[order])
    normal = NormalDist()
    factor = (quantile * (1 - quantile) / normal.pdf(normal.inv_cdf(quantile)) ** 2) ** 0.2
    usable = mean_bandwidth if 0 < mean_bandwidth < np.inf else _AUTHORS_FAILED_BANDWIDTH
    return float(_AUTHORS_WIDENING * usable * factor)


def authors_stacked(x: Regressors, y: Floats, index: Floats, link: Link) -> Problem:
    """Their weights are square roots, not normalised, and the intercept's column is not weighted."""
    centres = np.argsort(index, kind="stable")[spread_over(len(y), _AUTHORS_MOST_CENTRES)]
    levels, slopes, _ = link.at(index[centres])
    distances = slopes[:, None] * (index - index[centres, None]) / link.bandwidth
    weights = np.exp(-0.25 * distances**2) / (2 * np.pi) ** 0.25
    return stacked_problem(x, y, link.quantile, levels, slopes, weights, centres, weigh_intercept=False)


def _segment_terms(path: QuantileLassoPath) -> Floats:
    """The authors' degrees of freedom: the terms that move on the way to each knot."""
    used = path.coefficients != 0
    return np.append(0.0, (used[1:] | used[:-1]).sum(axis=1))


def _unit(coefficients: Floats) -> Floats:
    return coefficients / (np.sqrt(coefficients @ coefficients) or 1.0)


def own_quantile(y: Floats, quantile: float) -> float:
    return float(np.sort(y)[int(quantile * len(y))])
