"""Step 2's regressions on their own, for any response and regressors."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.settings import check_quantile
from .lasso import Line, QuantileLassoPath, Regressors, plain_problem, trace
from .link import check_losses
from .method import FEWEST_ROWS, SingleIndexMethod
from .single_index import Index, fit_index, fit_line

_CURVE_POINTS = 50


@dataclass(frozen=True)
class QuantileLassoFit:
    intercept: float
    coefficients: pd.Series
    penalty: float
    objective: float  # the sum of check losses + penalty × |coefficients|₁

    def predict(self, regressors: pd.DataFrame | ArrayLike) -> pd.Series:
        rows = _rows_like(regressors, self.coefficients.index)
        return self.intercept + rows @ self.coefficients


@dataclass(frozen=True)
class SingleIndexFit:
    """The response's quantile is link(sum(direction × (regressors - centre) × scale))."""

    direction: pd.Series  # of unit length; all zero if nothing was selected
    centre: pd.Series
    scale: pd.Series
    penalty: float
    iterations: int
    converged: bool
    observations: pd.DataFrame  # `index` and `response`, by row
    _index: Index = field(repr=False)

    def predict(self, regressors: pd.DataFrame | ArrayLike) -> pd.DataFrame:
        """By row: `quantile`, the link's `slope`, and how far the index is `outside` its range, in ranges."""
        rows = _rows_like(regressors, self.direction.index)
        values = self._index.at(((rows - self.centre) * self.scale).to_numpy())
        return pd.DataFrame(dict(zip(("quantile", "slope", "outside"), values, strict=True)), index=rows.index)

    def gradient(self, regressors: pd.DataFrame | ArrayLike) -> pd.DataFrame:
        """The quantile's derivative in each regressor, by row (equation 11)."""
        slopes = self.predict(regressors)["slope"]
        return pd.DataFrame(np.outer(slopes, self.direction * self.scale), slopes.index, self.direction.index)

    def link(self, points: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """`link`, its pointwise `lower` and `upper` bands and its `slope`, by default across the index's range."""
        link = self._index.link
        if link is None:
            raise InputError("No regressor was selected, so there is no link function.")
        return link.bands(
            np.linspace(link.index[0], link.index[-1], _CURVE_POINTS) if points is None else points, level
        )


def quantile_lasso_path(
    regressors: pd.DataFrame | ArrayLike, response: ArrayLike, quantile: float, knots: int = 50
) -> QuantileLassoPath:
    """The exact path from the empty fit through `knots` knots. The intercept is free, and nothing is rescaled."""
    x, y = _checked(regressors, response, 2)
    if knots < 0:
        raise OptionError(f"knots must not be negative, and is {knots}.")
    centre = x.mean().to_numpy()
    path = trace(plain_problem(Regressors.of(_centred(x)), y, check_quantile(quantile)), knots + 1)
    path.intercepts[:] -= path.coefficients @ centre
    return path


def fit_quantile_lasso(
    regressors: pd.DataFrame | ArrayLike,
    response: ArrayLike,
    quantile: float,
    penalty: float | None = None,
    method: SingleIndexMethod | None = None,
) -> QuantileLassoFit:
    """With no `penalty`, the method's criterion chooses it. Nothing is rescaled."""
    x, y = _checked(regressors, response, FEWEST_ROWS if penalty is None else 2)
    design, quantile = Regressors.of(_centred(x)), check_quantile(quantile)
    if penalty is None:
        line = fit_line(design, y, quantile, method or SingleIndexMethod())
    elif 0 <= penalty < np.inf:
        path = trace(plain_problem(design, y, quantile), 1, first=float(penalty))
        line = Line(float(path.intercepts[0]), path.coefficients[0], penalty, path.fallbacks)
    else:
        raise OptionError(f"penalty must be zero or positive, and finite, not {penalty}.")
    loss = check_losses(y - line.intercept - design.values @ line.coefficients, quantile).sum()
    return QuantileLassoFit(
        intercept=float(line.intercept - x.mean().to_numpy() @ line.coefficients),
        coefficients=pd.Series(line.coefficients, index=x.columns),
        penalty=line.penalty,
        objective=float(loss + line.penalty * np.abs(line.coefficients).sum()),
    )


def fit_single_index(
    regressors: pd.DataFrame | ArrayLike,
    response: ArrayLike,
    quantile: float,
    method: SingleIndexMethod | None = None,
) -> SingleIndexFit:
    """Single-index quantile regression with variable selection. The penalty treats all columns alike."""
    x, y = _checked(regressors, response, FEWEST_ROWS)
    design, method, quantile = Regressors.of(_centred(x)), method or SingleIndexMethod(), check_quantile(quantile)
    index = fit_index(design, y, quantile, method, fit_line(design, y, quantile, method))
    return labelled(index, design.values, pd.Series(y, x.index), x.mean(), pd.Series(1.0, x.columns))


def labelled(index: Index, x: Floats, y: pd.Series, centre: pd.Series, scale: pd.Series) -> SingleIndexFit:
    observations = pd.DataFrame({"index": x @ index.direction, "response": y})
    direction = pd.Series(index.direction, index=centre.index)
    return SingleIndexFit(
        direction, centre, scale, index.penalty, index.iterations, index.converged, observations, index
    )


def _centred(x: pd.DataFrame) -> Floats:
    """A constant column must be exactly zero, or its rounding error could be selected."""
    return np.asarray(np.where(x.max() > x.min(), x - x.mean(), 0.0))


def _numbers(regressors: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    try:
        x = pd.DataFrame(regressors).astype(float)
    except (TypeError, ValueError):
        raise InputError("The regressors must be a table of numbers, with a row per observation.") from None
    if not np.isfinite(x.to_numpy()).all():
        raise InputError("The regressors have missing or infinite values. Drop those rows.")
    return x


def _checked(regressors: pd.DataFrame | ArrayLike, response: ArrayLike, fewest: int) -> tuple[pd.DataFrame, Floats]:
    x, y = _numbers(regressors), np.asarray(response, dtype=float)
    if x.shape[1] == 0 or y.shape != (len(x),):
        raise InputError(f"Need (n, p) regressors and n responses, not shapes {x.shape} and {y.shape}.")
    if isinstance(response, pd.Series) and isinstance(regressors, pd.DataFrame) and not response.index.equals(x.index):
        raise InputError("The response and the regressors have different row labels. Align them first.")
    if not np.isfinite(y).all():
        raise InputError("The response has missing or infinite values. Drop those rows.")
    if len(y) < fewest:
        raise InputError(f"There are {len(y)} observations, and at least {fewest} are needed.")
    return x, y


def _rows_like(regressors: pd.DataFrame | ArrayLike, names: pd.Index) -> pd.DataFrame:
    if isinstance(regressors, pd.Series):
        regressors = regressors.to_frame().T
    if isinstance(regressors, pd.DataFrame):
        if len(missing := names.difference(regressors.columns)):
            raise InputError(f"The regressors lack the column {missing[0]!r}.")
        return _numbers(regressors[names])
    rows = _numbers(np.atleast_2d(regressors))
    if rows.shape[1] != len(names):
        raise InputError(f"The fit has {len(names)} regressors, and {rows.shape[1]} were given.")
    return rows.set_axis(names, axis=1)
