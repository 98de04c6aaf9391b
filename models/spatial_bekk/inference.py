"""Tests on a fit: of the network as a whole (Table S.2), of each link (Table S.3), and of the residuals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, null_space, orth
from scipy.special import chdtrc, ndtr

from ..core.arrays import Floats, Ints
from .estimation import Estimate
from .identification import Specification, identify
from .parameters import positions

NETWORK = ("a_left", "a_right", "b_left", "b_right")
LJUNG_BOX_LAGS = 10
_WALD = {
    "wald_network": NETWORK,
    "wald_left": ("a_left", "b_left"),
    "wald_right": ("a_right", "b_right"),
} | {f"wald_{name}": (name,) for name in NETWORK}
_RATIOS: dict[Specification, str] = {"diagonal": "lr_network", "left": "lr_left_only", "right": "lr_right_only"}
_SIDES: tuple[Specification, ...] = ("left", "right")


def wald(estimate: Estimate, where: Ints, null: Floats | float = 0.0) -> tuple[float, int, float]:
    """Statistic, degrees of freedom and p-value. What identification already fixes is not counted."""
    rows = estimate.identification.basis[where]
    directions = orth(np.where(np.abs(rows) > 1e-12, rows, 0), rcond=1e-9)
    return _wald(estimate, where, directions, null)


def _wald(estimate: Estimate, where: Ints, directions: Floats, null: Floats | float = 0.0) -> tuple[float, int, float]:
    distance = (estimate.parameters.vector[where] - null) @ directions
    covariance = directions.T @ estimate.covariance[np.ix_(where, where)] @ directions
    if not len(distance) or np.isnan(covariance).any():
        return np.nan, len(distance), np.nan
    statistic = float(distance @ np.linalg.lstsq(covariance, distance, rcond=None)[0])
    return statistic, len(distance), float(chdtrc(len(distance), statistic))


def _wald_one_sided(estimate: Estimate, side: Specification) -> tuple[float, int, float]:
    """That one side suffices. The other side's coefficients need only be equal, since a constant can move across."""
    both, links = estimate.identification.network, estimate.identification.links
    beyond = both @ null_space(identify(links[None].astype(float), side).network.T @ both, rcond=1e-9)
    return _wald(estimate, positions(len(links), *NETWORK), block_diag(beyond, beyond))


def network_tests(estimate: Estimate, nested: Mapping[Specification, Estimate], *, bilateral: bool) -> pd.DataFrame:
    """With chi-squared p-values. A likelihood ratio is NaN unless both of its fits converged."""
    tests = {}
    for specification, smaller in nested.items():
        ratio = max(2 * (estimate.log_likelihood - smaller.log_likelihood), 0.0)
        ratio = ratio if estimate.converged and smaller.converged else np.nan
        freedom = estimate.identification.free - smaller.identification.free
        tests[_RATIOS[specification]] = ratio, freedom, float(chdtrc(freedom, ratio))
    n = len(estimate.parameters.factor)
    tests |= {name: wald(estimate, positions(n, *group)) for name, group in _WALD.items()}
    tests |= {f"wald_{side}_only": _wald_one_sided(estimate, side) for side in _SIDES if bilateral}
    table = pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df", "p_value"])
    return table[table["df"] > 0].assign(calibrated=False)


def link_p_values(estimate: Estimate, covariance: Floats) -> Floats:
    """Of left[i] + right[j] = 0, for ARCH and GARCH, as (2, n, n). NaN where there is no link to test."""
    n = len(estimate.parameters.factor)
    sides = positions(n, *NETWORK).reshape(2, 2, n)
    left, right = sides[:, 0, :, None], sides[:, 1, None, :]
    variance = covariance[left, left] + covariance[right, right] + 2 * covariance[left, right]
    tested = estimate.identification.links & (variance > 0)
    return np.asarray(2 * ndtr(-np.abs(estimate.parameters.loadings) / np.sqrt(np.where(tested, variance, np.nan))))


def ljung_box(values: pd.DataFrame) -> pd.DataFrame:
    centred, lags = (values - values.mean()).to_numpy(), np.arange(1, LJUNG_BOX_LAGS + 1)
    correlations = np.array([(centred[lag:] * centred[:-lag]).sum(axis=0) for lag in lags]) / (centred**2).sum(axis=0)
    statistic = len(values) * (len(values) + 2) / (len(values) - lags) @ correlations**2
    return pd.DataFrame({"statistic": statistic, "p_value": chdtrc(len(lags), statistic)}, index=values.columns)
