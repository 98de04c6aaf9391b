"""Step 2's regressions on their own, for any response and regressors."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.dates import day_name
from ..core.errors import InputError, OptionError
from ..core.settings import check_quantile
from ..core.summary import Result, Summary
from .lasso import QuantileLassoPath, Regressors, at_penalty, plain_problem, trace
from .link import check_losses
from .method import FEWEST_ROWS, SingleIndexMethod
from .single_index import Index, fit_index, fit_line

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CURVE_POINTS = 50
ROUGH_BANDS = (
    "The link's bands take the index as known. They are too narrow to be confidence bands, or to show a curve."
)


@dataclass(frozen=True)
class QuantileLassoFit(Result):
    """A linear quantile regression with a lasso penalty: TENET's equation 14.

    Attributes
    ----------
    intercept : float
        It is not penalised.
    coefficients : pandas.Series
        By regressor. Those not selected are zero.
    penalty : float
        The weight on the sum of absolute coefficients.
    objective : float
        The sum of check losses, with the penalty.
    """

    intercept: float
    coefficients: pd.Series
    penalty: float
    objective: float

    def predict(self, regressors: pd.DataFrame | ArrayLike) -> pd.Series:
        """The fitted quantile.

        Parameters
        ----------
        regressors : pandas.DataFrame or array_like
            Rows with the fit's columns.

        Returns
        -------
        pandas.Series
            By row.
        """
        rows = _rows_like(regressors, self.coefficients.index)
        return self.intercept + rows @ self.coefficients

    def summary(self) -> Summary:
        facts = {"Intercept": self.intercept, "Penalty": self.penalty, "Objective": self.objective}
        selected = self.coefficients[self.coefficients != 0].to_frame("coefficient")
        return Summary("Quantile lasso", facts, {"Selected": selected}, ["Nothing was selected."] * selected.empty)

    def _figure(self) -> "Figure":
        from ..plotting.charts import bars

        return bars(self.summary().table, "coefficient")


@dataclass(frozen=True)
class SingleIndexFit(Result):
    """The response's quantile is link(sum(direction × (regressors − centre) × scale)): TENET's equation 20.

    Attributes
    ----------
    direction : pandas.Series
        By regressor, and of unit length. All zero if nothing was selected.
    centre, scale : pandas.Series
        How each regressor enters the index.
    penalty : float
        The one that the criterion chose.
    iterations : int
        The alternations between link and direction.
    converged : bool
        Whether they stopped before `max_iterations`.
    observations : pandas.DataFrame
        Each row's `index` and `response`.
    """

    direction: pd.Series
    centre: pd.Series
    scale: pd.Series
    penalty: float
    iterations: int
    converged: bool
    observations: pd.DataFrame
    _index: Index = field(repr=False)

    def predict(self, regressors: pd.DataFrame | ArrayLike) -> pd.DataFrame:
        """The fitted quantile.

        Parameters
        ----------
        regressors : pandas.DataFrame or array_like
            Rows with the fit's columns.

        Returns
        -------
        pandas.DataFrame
            By row: `quantile`, the link's `slope`, and how far the index is `outside` its range, in ranges.
        """
        rows = _rows_like(regressors, self.direction.index)
        values = self._index.at(((rows - self.centre) * self.scale).to_numpy())
        return pd.DataFrame(dict(zip(("quantile", "slope", "outside"), values, strict=True)), index=rows.index)

    def gradient(self, regressors: pd.DataFrame | ArrayLike) -> pd.DataFrame:
        """The quantile's derivative in each regressor (equation 11).

        Parameters
        ----------
        regressors : pandas.DataFrame or array_like
            Rows with the fit's columns.

        Returns
        -------
        pandas.DataFrame
            By row and regressor.
        """
        slopes = self.predict(regressors)["slope"]
        return pd.DataFrame(np.outer(slopes, self.direction * self.scale), slopes.index, self.direction.index)

    def link(self, points: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """The link function, with the pointwise bands of the paper's Theorem 5.3.

        The bands take the index as known. Since it is selected and fitted, they cover less often than `level`.

        Parameters
        ----------
        points : array_like, optional
            Values of the index. The default spans its range.
        level : float
            The bands' nominal coverage.

        Returns
        -------
        pandas.DataFrame
            By point: `link`, `lower`, `upper` and `slope`.
        """
        link = self._index.link
        if link is None:
            raise InputError("No regressor was selected, so there is no link function.")
        return link.bands(
            np.linspace(link.index[0], link.index[-1], _CURVE_POINTS) if points is None else points, level
        )

    def summary(self) -> Summary:
        facts = {"Observations": len(self.observations), "Penalty": self.penalty, "Iterations": self.iterations}
        selected = self.direction[self.direction != 0].to_frame("direction")
        warnings = ["Nothing was selected, so there is no link function." if selected.empty else ROUGH_BANDS]
        if not self.converged:
            warnings.append("The direction was still moving at max_iterations.")
        return Summary("Single-index quantile regression", facts, {"Selected": selected}, warnings)

    def _figure(self) -> "Figure":
        from ..plotting.link_function import link_function

        curves = {} if self._index.link is None else dict(self.link().items())
        return link_function(self.observations.set_index("index")["response"], curves)


def quantile_lasso_path(
    regressors: pd.DataFrame | ArrayLike, response: ArrayLike, quantile: float, knots: int = 50
) -> QuantileLassoPath:
    """The exact path of the quantile lasso, from the empty fit. The intercept is free, and nothing is rescaled.

    Parameters
    ----------
    regressors : pandas.DataFrame or array_like
        A row per observation, with no constant and no missing value.
    response : array_like
        A value for each row.
    quantile : float
        Between 0 and 1.
    knots : int
        The most knots to pass.

    Returns
    -------
    QuantileLassoPath
        The fits by falling penalty.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk", equation 14.
    """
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
    """A linear quantile regression with a lasso penalty. The intercept is free, and nothing is rescaled.

    Parameters
    ----------
    regressors : pandas.DataFrame or array_like
        A row per observation, with no constant and no missing value.
    response : array_like
        A value for each row.
    quantile : float
        Between 0 and 1.
    penalty : float, optional
        The weight on the sum of absolute coefficients. By default the method's criterion chooses it.
    method : SingleIndexMethod, optional
        Its `recipe`, `criterion` and `max_terms` apply.

    Returns
    -------
    QuantileLassoFit
        The exact minimiser.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk", equation 14.
    """
    x, y = _checked(regressors, response, FEWEST_ROWS if penalty is None else 2)
    design = Regressors.of(_centred(x))
    quantile = check_quantile(quantile)
    if penalty is None:
        line = fit_line(design, y, quantile, _unscreened(method))
    elif 0 <= penalty < np.inf:
        line = at_penalty(plain_problem(design, y, quantile), penalty)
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
    """Single-index quantile regression with variable selection. The penalty treats all columns alike.

    Parameters
    ----------
    regressors : pandas.DataFrame or array_like
        A row per observation, with no constant and no missing value.
    response : array_like
        A value for each row.
    quantile : float
        Between 0 and 1.
    method : SingleIndexMethod, optional
        How to estimate it.

    Returns
    -------
    SingleIndexFit
        The direction and the link.

    References
    ----------
    Härdle, Wang and Yu, "TENET: Tail-Event driven NETwork risk", equation 20.
    """
    x, y = _checked(regressors, response, FEWEST_ROWS)
    design = Regressors.of(_centred(x))
    method = _unscreened(method)
    quantile = check_quantile(quantile)
    index = fit_index(design, y, quantile, method)
    return labelled(index, design.values, pd.Series(y, x.index), x.mean(), pd.Series(1.0, x.columns))


def labelled(index: Index, x: Floats, y: pd.Series, centre: pd.Series, scale: pd.Series) -> SingleIndexFit:
    observations = pd.DataFrame({"index": x @ index.direction, "response": y})
    direction = pd.Series(index.direction, index=centre.index)
    return SingleIndexFit(
        direction, centre, scale, index.penalty, index.iterations, index.converged, observations, index
    )


def _unscreened(method: SingleIndexMethod | None) -> SingleIndexMethod:
    if method is not None and method.recipe == "screened":
        raise OptionError('recipe = "screened" needs to know the firms, to find their market. Use Tenet.regression.')
    return method or SingleIndexMethod()


def _centred(x: pd.DataFrame) -> Floats:
    """A constant column must be exactly zero, or its rounding error could be selected."""
    return np.asarray(np.where(x.max() > x.min(), x - x.mean(), 0.0))


def _numbers(values: pd.DataFrame | ArrayLike, what: str = "regressors") -> pd.DataFrame:
    """Rows keep their order, which no regression here depends on."""
    try:
        given = pd.DataFrame(values)
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be a table of numbers, with a row per observation.") from None
    if given.columns.has_duplicates:
        raise InputError(f"The {what} have two columns named {given.columns[given.columns.duplicated()][0]!r}.")
    numbers = given.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~np.isfinite(numbers.to_numpy())):
        cell = given.iloc[row, column]
        place = f"in column {given.columns[column]!r}, row {day_name(given.index[row])}"
        if isinstance(cell, str):
            raise InputError(f"The {what} must be a table of numbers, and {cell!r} is {place}. Correct or drop it.")
        raise InputError(f"There are missing or infinite values in the {what}, the first {place}. Drop those rows.")
    return numbers


def _checked(regressors: pd.DataFrame | ArrayLike, response: ArrayLike, fewest: int) -> tuple[pd.DataFrame, Floats]:
    x = _numbers(regressors)
    y = _numbers(response, "response").to_numpy().reshape(np.shape(response))
    if x.shape[1] == 0 or y.shape != (len(x),):
        raise InputError(f"Need (n, p) regressors and n responses, not shapes {x.shape} and {y.shape}.")
    if isinstance(response, pd.Series) and isinstance(regressors, pd.DataFrame) and not response.index.equals(x.index):
        raise InputError("The response and the regressors have different row labels. Align them first.")
    if len(y) < fewest:
        raise InputError(f"There are {len(y)} observations, and at least {fewest} are needed.")
    return x, y.copy()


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
