"""Tests of constant coefficients, with the statistics of R's strucchange."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_frame
from .estimation import Regressions, regress
from .fits import Fits
from .fluctuations import flipped_p_values
from .kernels import split_residual_sums
from .laws import f_laws, mosum_law, p_values

MOSUM_WIDTH = 0.15
_TRIM = 0.15
_MOST_TRIMMED = 0.45
_CROWDED = 0.05  # coefficients per row, beyond which the F tests' limiting laws reject too often

# Their laws need a constant variance. Where volatility clusters they reject far more often than their level.
UNCALIBRATED = ("sup_f", "ave_f", "exp_f")


class Outcome(NamedTuple):
    """Of one test, by window and equation. NaN where it cannot be run."""

    statistic: Floats
    p_value: Floats
    textbook_p_value: Floats


Outcomes = dict[str, Outcome]


def stability_tests(
    response: pd.Series, regressors: pd.DataFrame | None = None, *, mosum_width: float = MOSUM_WIDTH
) -> pd.DataFrame:
    """Test whether one regression with a constant has the same coefficients throughout.

    Parameters
    ----------
    response : pandas.Series
        By date, without gaps.
    regressors : pandas.DataFrame, optional
        On the same dates. Lags are columns like any other.
    mosum_width : float
        The share of the sample that MOSUM sums over, from 0.05 to 0.5.

    Returns
    -------
    pandas.DataFrame
        For mosum, cusum, sup_f, ave_f and exp_f: the `statistic`, its `p_value`, the `textbook_p_value` that assumes
        a constant variance, and whether `p_value` is `calibrated` without it (1 or 0). The F tests' is not.

    References
    ----------
    Kuan and Hornik (1995), "The generalized fluctuation test: a unifying view".
    """
    check_width(mosum_width)
    values = checked_frame(response, "response", least_columns=1)
    design = np.column_stack([np.ones(len(values)), aligned_factors(regressors, values.index)])
    if values.shape[1] > 1:
        raise InputError("response must be one series. Test each equation by itself.")
    if values.isna().any(axis=None) or np.isnan(design).any():
        raise InputError("The response or a regressor has missing values. Drop those rows first.")
    if len(values) <= design.shape[1]:
        raise InputError(f"{len(values)} observations are too few for {design.shape[1]} regressors. Use more.")
    _, fits = next(regress(design, values.to_numpy(), np.zeros(1, dtype=np.int64), len(values)))
    if fits.singular(needs_full_rank=True)[0]:
        raise InputError("The regressors explain the response exactly, so there is nothing to test.")
    rows = {test: [part.item() for part in found] for test, found in stability(fits, 0, mosum_width).items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(Outcome._fields))
    return table.assign(calibrated=np.where(table.index.isin(UNCALIBRATED), 0, 1))


def check_width(width: float) -> None:
    if not 0.05 <= width <= 0.5:
        raise OptionError(f"mosum_width is a share of the window from 0.05 to 0.5, not {width!r}.")


def stability(fits: Fits, dummies: int, mosum_width: float) -> Outcomes:
    """(windows, equations) outcomes. `dummies` of the regressors are steps, which cannot break again."""
    residuals = fits.residuals()
    squares = np.einsum("wrk,wrk->wk", residuals, residuals)
    outcomes = _fluctuation_tests(fits, residuals, squares, mosum_width)
    return outcomes | _f_tests(fits, squares, dummies) if isinstance(fits, Regressions) else outcomes


def _fluctuation_tests(fits: Fits, residuals: Floats, squares: Floats, width: float) -> Outcomes:
    from scipy.special import kolmogorov

    n = fits.size
    span = max(1, int(width * fits.size))
    path = np.concatenate([np.zeros_like(residuals[:, :1]), np.cumsum(residuals, axis=1)], axis=1)
    scale = np.sqrt(n * squares / (n - fits.unpenalised))
    mosum = np.abs(path[:, span:] - path[:, :-span]).max(axis=1)
    cusum = np.abs(path).max(axis=1)
    mosum_p, cusum_p = flipped_p_values(residuals, span, mosum, cusum)
    return {
        "mosum": Outcome(mosum / scale, mosum_p, p_values(mosum / scale, mosum_law(width))),
        "cusum": Outcome(cusum / scale, cusum_p, kolmogorov(cusum / scale)),
    }


def _f_tests(fits: Regressions, squares: Floats, dummies: int) -> Outcomes:
    n = fits.size
    breaking = fits.regressors - dummies
    shortest = max(int(_TRIM * n), breaking + 1)
    spare = n - fits.regressors - breaking
    if shortest > _MOST_TRIMMED * n or spare < 1:
        unknown = np.full(squares.shape, np.nan)
        return dict.fromkeys(("sup_f", "ave_f", "exp_f"), Outcome(unknown, unknown, unknown))
    split = split_residual_sums(fits.matrix, fits.regressors, fits.starts, n, shortest)
    # A break that makes the fit exact would give an infinite statistic, which cannot be stored.
    sequence = (squares[:, None] - split) / np.maximum(split, 1e-15 * squares[:, None]) * spare
    statistics = judged = _functionals(sequence)
    if breaking > _CROWDED * n:
        # Bartlett's corrected likelihood ratio stays near χ² where the Wald form no longer does.
        judged = _functionals((spare + breaking / 2 - 1) * np.log1p(sequence / spare))
    laws = f_laws(breaking, max(_TRIM, round(shortest / n, 2)))
    textbook = {test: p_values(judged[test], laws[test]) for test in statistics}
    return {test: Outcome(statistics[test], textbook[test], textbook[test]) for test in statistics}


def _functionals(sequence: Floats) -> dict[str, Floats]:
    largest = sequence.max(axis=1)
    return {
        "sup_f": largest,
        "ave_f": sequence.mean(axis=1),
        "exp_f": largest / 2 + np.log(np.exp((sequence - largest[:, None]) / 2).mean(axis=1)),
    }
