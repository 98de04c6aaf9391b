"""The GARCH(1,1) filter of equation 20.

arch's `fit` differentiates numerically and holds the GIL, which is too slow for thousands of refits.
The compiled estimator gives the same optimiser the same likelihood with its exact gradient, and
hands over to arch whenever it does not converge.
"""

from typing import Literal

import numpy as np

from ..core.arrays import Floats, kernel
from ..core.errors import InputError

GarchEstimator = Literal["compiled", "arch"]
_STARTS = [
    np.array([0.0, 1 - persistence, alpha, persistence - alpha])
    for alpha in (0.01, 0.05, 0.1, 0.2)
    for persistence in (0.5, 0.7, 0.9, 0.98)
]
_BOUNDS = [(-np.inf, np.inf), (1e-8, 10.0), (0.0, 1.0), (0.0, 1.0)]
_PERSISTENCE = np.array([0.0, 0.0, 1.0, 1.0])
_STATIONARY = {"type": "ineq", "fun": lambda theta: 1 - theta @ _PERSISTENCE, "jac": lambda _: -_PERSISTENCE}


@kernel
def _likelihood(theta: Floats, y: Floats, backcast: float, variances: Floats, gradient: Floats) -> float:
    """Minus the mean log-likelihood, less its constant. Overwrites `variances` and `gradient`."""
    mean, omega, alpha, beta = theta[0], theta[1], theta[2], theta[3]
    variance, square, error = backcast, backcast, 0.0
    by_mean = by_omega = by_alpha = by_beta = total = 0.0
    for k in range(4):
        gradient[k] = 0.0
    for t in range(len(y)):
        by_mean, by_omega = beta * by_mean - 2 * alpha * error, beta * by_omega + 1
        by_alpha, by_beta = beta * by_alpha + square, beta * by_beta + variance
        variances[t] = variance = omega + alpha * square + beta * variance
        error = y[t] - mean
        square = error * error
        total += np.log(variance) + square / variance
        weight = (1 - square / variance) / (2 * variance * len(y))
        gradient[0] += weight * by_mean - error / (variance * len(y))
        gradient[1] += weight * by_omega
        gradient[2] += weight * by_alpha
        gradient[3] += weight * by_beta
    return total / (2 * len(y))


def garch_filtered(y: Floats, estimator: GarchEstimator) -> Floats:
    """The series over its conditional volatility."""
    centred = (y - y.mean()) / y.std()
    volatility = _compiled_volatility(centred) if estimator == "compiled" else None
    if volatility is None:
        volatility = _arch_volatility(centred)
    return np.asarray(y / y.std() / volatility)


def _compiled_volatility(y: Floats) -> Floats | None:
    from scipy.optimize import minimize

    weights = 0.94 ** np.arange(min(75, len(y)))  # arch's backcast
    backcast, variances = weights @ y[: len(weights)] ** 2 / weights.sum(), np.empty(len(y))

    def objective(theta: Floats) -> tuple[float, Floats]:
        gradient = np.empty(4)
        return _likelihood(theta, y, backcast, variances, gradient), gradient

    start = min(_STARTS, key=lambda theta: objective(theta)[0])
    found = minimize(objective, start, jac=True, method="SLSQP", bounds=_BOUNDS, constraints=_STATIONARY, tol=1e-10)
    converged = found.success and objective(start)[0] >= objective(found.x)[0]
    return np.sqrt(variances) if converged else None


def _arch_volatility(y: Floats) -> Floats:
    from arch import arch_model

    fit = arch_model(y, rescale=False).fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        raise InputError("its GARCH filter did not converge")
    return np.asarray(fit.conditional_volatility)
