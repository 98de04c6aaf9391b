"""Step 1's VaR, and Adrian and Brunnermeier's CoVaR between each firm and the system (equations 3 to 8)."""

import numpy as np

from ..core.arrays import Floats
from ..quantreg import rolling_quantile
from .lasso import Regressors, plain_problem, trace


def coefficients(design: Floats, responses: Floats, quantile: float) -> Floats:
    """(responses, columns) of exact quantile regressions on one design."""
    return np.asarray(rolling_quantile(design, responses, quantile, len(design)).coefficients[0])


def against_the_system(
    returns: Floats, system: Floats, design: Floats, point: Floats, var: Floats, quantile: float
) -> dict[str, Floats]:
    """Each firm's CoVaR and ΔCoVaR both ways. `var` is the firms' VaR at `point`, a row like `design`'s."""
    medians = coefficients(design, np.column_stack([returns, system]), 0.5) @ point
    system_var = coefficients(design, system[:, None], quantile)[0] @ point
    exposure = coefficients(np.column_stack([design, system]), returns, quantile)

    # One design per firm. The lasso's solver, unpenalised, starts up faster than the general one.
    basis, triangle = np.linalg.qr(design)
    unexplained = returns - basis @ (basis.T @ returns)
    where = np.linalg.solve(triangle.T, point)
    surprise = var - where @ (basis.T @ returns)
    slopes, covar = np.zeros((2, len(var)))
    for firm, own in enumerate(unexplained.T):
        moves = np.linalg.norm(own) > 1e-9 * np.linalg.norm(returns[:, firm])
        x = Regressors.of(np.column_stack([basis[:, 1:], own * moves]))
        fit = trace(plain_problem(x, system, quantile), 1, first=0.0)
        slopes[firm] = fit.coefficients[0, -1]
        covar[firm] = fit.intercepts[0] + fit.coefficients[0] @ np.append(where[1:], surprise[firm])
    return {
        "contribution_covar": covar,
        "contribution_delta_covar": slopes * (var - medians[:-1]),
        "exposure_covar": exposure @ np.append(point, system_var),
        "exposure_delta_covar": exposure[:, -1] * (system_var - medians[-1]),
    }
