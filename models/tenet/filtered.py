"""A VaR that follows volatility: filtered historical simulation."""

import numpy as np

from ..core.arrays import Floats

_MEMORY = 0.90  # the weight of the last variance in the next


def filtered_var(returns: Floats, quantile: float) -> Floats:
    """(2, firms): the VaR of the window's last row, and its forecast for the next.

    It is the quantile of the returns over their volatility, times the volatility that is due.
    """
    variances = np.empty((len(returns) + 1, returns.shape[1]))
    variances[0] = (returns**2).mean(axis=0)
    for row, latest in enumerate(returns):
        variances[row + 1] = _MEMORY * variances[row] + (1 - _MEMORY) * latest**2
    volatility = np.sqrt(variances)
    scaled = np.divide(returns, volatility[:-1], out=np.zeros(returns.shape), where=volatility[:-1] > 0)
    # A new draw falls below the k-th of n with the chance k / (n + 1). Other rules are violated too often.
    return np.asarray(np.quantile(scaled, quantile, axis=0, method="weibull") * volatility[-2:])
