"""Forecast-error variance decompositions, for many windows at once. The row receives, the column sends."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from .arrays import Floats
from .errors import OptionError

Horizon = int | Sequence[int]
Identification = Literal["diagonal", "generalised", "cholesky"]


def checked_horizons(horizon: Horizon) -> tuple[int, ...]:
    horizons = np.atleast_1d(horizon)
    if len(horizons) == 0 or horizons.dtype.kind not in "iu" or horizons.min() < 1:
        raise OptionError(f"horizon must be a positive whole number or a list of them, not {horizon!r}.")
    return tuple(sorted(set(horizons.tolist())))


def impact_matrix(covariance: Floats, identification: Identification) -> Floats:
    """Column j is the same-day response to a shock of one standard deviation in series j."""
    if identification == "cholesky":
        return np.asarray(np.linalg.cholesky(covariance))
    deviation = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None, :]
    return np.asarray(
        np.eye(covariance.shape[-1]) * deviation if identification == "diagonal" else covariance / deviation
    )


def impulse_responses(lag_coefficients: Floats, impact: Floats, terms: int) -> Iterator[Floats]:
    """Moving-average terms 0..terms-1 times `impact`, each (windows, receiver, sender)."""
    recent = [impact]
    yield impact
    for _ in range(1, terms):
        response = lag_coefficients[:, 0] @ recent[0]
        for lag in range(1, len(recent)):
            response += lag_coefficients[:, lag] @ recent[lag]
        recent = [response, *recent][: lag_coefficients.shape[1]]
        yield response


def variance_contributions(lag_coefficients: Floats, impact: Floats, horizon: Horizon) -> list[Floats]:
    """For each horizon H, the squared responses summed over terms 0..H-1 (equation 19's numerator)."""
    horizons = checked_horizons(horizon)
    total, sums = np.zeros_like(impact), []
    for count, response in enumerate(impulse_responses(lag_coefficients, impact, horizons[-1]), 1):
        total += response * response
        if count in horizons:
            sums.append(total.copy())
    return sums


def percent_of_row(contributions: Floats) -> Floats:
    return np.asarray(100 * (contributions / contributions.sum(axis=-1, keepdims=True)))


def variance_shares(lag_coefficients: Floats, impact: Floats, horizon: Horizon) -> Floats:
    """Percent shares, normalised by row at each horizon and then averaged. NaN where a fit overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        shares = [percent_of_row(part) for part in variance_contributions(lag_coefficients, impact, horizon)]
    return np.asarray(np.mean(shares, axis=0))
