"""The multivariate Student t whose covariance is Σ, as a function of each day's distance u'Σ⁻¹u."""

import numpy as np
import scipy
from scipy.special import digamma, gammaln, polygamma

from ..core.arrays import Floats

FEWEST_DEGREES = 2.1  # at 2 there is no covariance
MOST_DEGREES = 200.0


def loss(distances: Floats, degrees: float, n: int) -> float:
    """The negative log-likelihood, less the determinants' part."""
    constant = gammaln(degrees / 2) - gammaln((degrees + n) / 2) + n / 2 * np.log(np.pi * (degrees - 2))
    return float(len(distances) * constant + (degrees + n) / 2 * np.log1p(distances / (degrees - 2)).sum())


def weights(distances: Floats, degrees: float, n: int) -> Floats:
    return (degrees + n) / (degrees - 2 + distances)


def best_degrees(distances: Floats, n: int) -> float:
    def slope(inverse: float) -> float:  # nearly straight in 1 / degrees
        return float(_scores(distances, 1 / inverse, n).sum()) / inverse**2

    if slope(1 / MOST_DEGREES) >= 0:
        return MOST_DEGREES
    if slope(1 / FEWEST_DEGREES) <= 0:
        return FEWEST_DEGREES
    return float(1 / scipy.optimize.brentq(slope, 1 / MOST_DEGREES, 1 / FEWEST_DEGREES, xtol=1e-11))


def information(
    gaussian: Floats, scores: Floats, traces: Floats, distances: Floats, degrees: float, n: int
) -> tuple[Floats, Floats]:
    """The expected Hessian and the daily scores, both net of what estimating the degrees of freedom absorbs.

    `gaussian` is the Gaussian model's expected Hessian, and `traces` is each day's derivative of log|Σ|.
    """
    total = degrees + n
    curvature = (total * gaussian - traces.T @ traces / 2) / (total + 2)
    if not FEWEST_DEGREES < degrees < MOST_DEGREES:
        return curvature, scores
    # The information on the degrees and on the log of the scale matrix, which is Σ (degrees − 2) / degrees.
    of_degrees = (polygamma(1, degrees / 2) - polygamma(1, total / 2)) / 4
    of_degrees -= n * (total + 4) / (2 * degrees * total * (total + 2))
    of_scale = degrees / (2 * (total + 2))
    of_both = -1 / (total * (total + 2))
    stretch = 2 / (degrees * (degrees - 2))
    own = len(distances) * (of_degrees + 2 * n * stretch * of_both + n * stretch**2 * of_scale)
    shared = (of_both + stretch * of_scale) * traces.sum(axis=0)
    return curvature - np.outer(shared, shared / own), scores - np.outer(_scores(distances, degrees, n), shared / own)


def _scores(distances: Floats, degrees: float, n: int) -> Floats:
    """Each day's derivative of the log-likelihood in the degrees of freedom."""
    constant = digamma((degrees + n) / 2) - digamma(degrees / 2) - n / (degrees - 2)
    scaled = distances / (degrees - 2)
    return np.asarray((constant - np.log1p(scaled) + weights(distances, degrees, n) * scaled) / 2)
