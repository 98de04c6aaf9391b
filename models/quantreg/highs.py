"""The same problem as a linear programme for HiGHS: the fallback when the simplex proves no optimum."""

import numpy as np

from ..core.arrays import Floats


def solve_with_highs(design: Floats, y: Floats, above: Floats, below: Floats) -> Floats:
    """Coefficients from the dual: maximise y'd subject to X'd = 0 and -below <= d <= above."""
    from scipy.optimize import linprog

    y_scale, cost_scale = np.abs(y).mean() or 1.0, (above + below).mean()
    result = linprog(
        -y / y_scale,
        A_eq=design.T,
        b_eq=np.zeros(design.shape[1]),
        bounds=np.column_stack([-below, above]) / cost_scale,
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        return np.full(design.shape[1], np.nan)
    return np.asarray(-result.eqlin.marginals * y_scale)
