"""Tests of constant coefficients, with the statistics of R's strucchange."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, OptionError
from ..core.frames import aligned_factors, checked_frame
from .estimation import Regressions, regress
from .kernels import split_residual_sums
from .laws import f_laws, mosum_law, p_values

MOSUM_WIDTH = 0.15
_TRIM = 0.15
_MOST_TRIMMED = 0.45
_CROWDED = 0.05  # coefficients per row, beyond which the F tests' limiting laws reject too often

Outcomes = dict[str, tuple[Floats, Floats]]  # statistics and p-values by test; NaN where it cannot be run


def stability_tests(
    response: pd.Series, regressors: pd.DataFrame | None = None, *, mosum_width: float = MOSUM_WIDTH
) -> pd.DataFrame:
    """statistic and p_value of mosum, cusum, sup_f, ave_f and exp_f, for one regression with a constant."""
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
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"])


def check_width(width: float) -> None:
    if not 0.05 <= width <= 0.5:
        raise OptionError(f"mosum_width is a share of the window from 0.05 to 0.5, not {width!r}.")


def stability(fits: Regressions, dummies: int, mosum_width: float) -> Outcomes:
    """(windows, equations) outcomes. `dummies` of the regressors are steps, which cannot break again."""
    residuals = fits.residuals()
    squares = np.einsum("wrk,wrk->wk", residuals, residuals)
    return _fluctuation_tests(fits, residuals, squares, mosum_width) | _f_tests(fits, squares, dummies)


def _fluctuation_tests(fits: Regressions, residuals: Floats, squares: Floats, width: float) -> Outcomes:
    from scipy.special import kolmogorov

    n, span = fits.size, max(1, int(width * fits.size))
    path = np.concatenate([np.zeros_like(residuals[:, :1]), np.cumsum(residuals, axis=1)], axis=1)
    scale = np.sqrt(n * squares / (n - fits.regressors))
    mosum = np.abs(path[:, span:] - path[:, :-span]).max(axis=1) / scale
    cusum = np.abs(path).max(axis=1) / scale
    return {"mosum": (mosum, p_values(mosum, mosum_law(width))), "cusum": (cusum, kolmogorov(cusum))}


def _f_tests(fits: Regressions, squares: Floats, dummies: int) -> Outcomes:
    n, breaking = fits.size, fits.regressors - dummies
    shortest = max(int(_TRIM * n), breaking + 1)
    spare = n - fits.regressors - breaking
    if shortest > _MOST_TRIMMED * n or spare < 1:
        unknown = np.full(squares.shape, np.nan)
        return dict.fromkeys(("sup_f", "ave_f", "exp_f"), (unknown, unknown))
    split = split_residual_sums(fits.matrix, fits.regressors, fits.starts, n, shortest)
    # A break that makes the fit exact would give an infinite statistic, which cannot be stored.
    sequence = (squares[:, None] - split) / np.maximum(split, 1e-15 * squares[:, None]) * spare
    statistics = judged = _functionals(sequence)
    if breaking > _CROWDED * n:
        # Bartlett's corrected likelihood ratio stays near χ² where the Wald form no longer does.
        judged = _functionals((spare + breaking / 2 - 1) * np.log1p(sequence / spare))
    laws = f_laws(breaking, max(_TRIM, round(shortest / n, 2)))
    return {test: (statistics[test], p_values(judged[test], laws[test])) for test in statistics}


def _functionals(sequence: Floats) -> dict[str, Floats]:
    largest = sequence.max(axis=1)
    return {
        "sup_f": largest,
        "ave_f": sequence.mean(axis=1),
        "exp_f": largest / 2 + np.log(np.exp((sequence - largest[:, None]) / 2).mean(axis=1)),
    }
