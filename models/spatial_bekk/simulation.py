"""Runs the model forward on given innovations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..names import COEFFICIENTS
from . import kernels
from .exposures import Exposures
from .likelihood import Sample, bounds_of
from .parameters import Parameters, pack

_SETTLING_DAYS = 500
_EXPLODES = "The covariance is not positive definite: it explodes under this network, or CC' is singular."


def symmetric_root(covariances: Floats, power: float = 0.5) -> Floats:
    """Unlike Cholesky's factor, it does not depend on the order of the series."""
    if not np.isfinite(covariances).all():
        raise InputError(_EXPLODES)
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, np.finfo(float).eps * values[..., -1:])
    return np.asarray((vectors * values[..., None, :] ** power) @ vectors.swapaxes(-1, -2))


def standardised(shocks: Floats, covariances: Floats) -> Floats:
    """The innovations behind each day's shock (equation 19)."""
    return np.asarray(np.matvec(symmetric_root(covariances, -0.5), shocks))


def steps_ahead(
    parameters: Parameters,
    networks: Floats,
    covariance: Floats,
    shock: Floats,
    innovations: Floats,
) -> Iterator[tuple[Floats, Floats]]:
    """Each later day's shock and covariance. `innovations` is (days, n), or (days, paths, n) for many at once."""
    constant = parameters.constant
    by_day = parameters.matrices(np.asarray(networks)).swapaxes(0, 1)
    for matrices, innovation in zip(by_day, innovations, strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = _next_covariance(constant, matrices, covariance, shock)
            shock = np.matvec(symmetric_root(covariance), innovation)
        yield shock, covariance


def propagate(
    parameters: Parameters, networks: Floats, covariance: Floats, shock: Floats, innovations: Floats
) -> tuple[Floats, Floats]:
    """The shocks and covariances that follow a day's, given each later day's network and innovation."""
    shocks, covariances = zip(*steps_ahead(parameters, networks, covariance, shock, innovations), strict=True)
    return np.array(shocks), np.array(covariances)


def filtered(parameters: Parameters, later: Sample, covariance: Floats, shock: Floats) -> Floats:
    """The covariances of a sample that follows a day's covariance and shock."""
    by_day = parameters.matrices(later.weights).swapaxes(0, 1)[later.quarter_of_day]
    covariances = []
    for matrices, before in zip(by_day, [shock, *later.shocks[:-1]], strict=True):
        covariance = _next_covariance(parameters.constant, matrices, covariance, before)
        covariances.append(covariance)
    return np.array(covariances)


def simulated(parameters: Parameters, innovations: Sample, covariance: Floats) -> Floats:
    """A whole sample's shocks, through Cholesky's factor. The first row is a shock already, of this `covariance`."""
    shocks = np.array(innovations.shocks, order="C")
    matrices = parameters.matrices(innovations.weights)
    kernels.simulate(innovations.bounds, matrices, pack(parameters.constant), pack(covariance), shocks)
    if not np.isfinite(shocks).all():
        raise InputError(_EXPLODES)
    return shocks


def simulate_spatial_bekk(
    coefficients: pd.DataFrame, constant: Floats | pd.DataFrame, exposures: Exposures, innovations: pd.DataFrame
) -> pd.DataFrame:
    """Data from the model of Billio, Caporin, Frattarolo and Pelizzon, each day under its own quarter's exposures.

    The covariance starts from the level that it tends to under the first network.

    Parameters
    ----------
    coefficients : pandas.DataFrame
        Laid out like a fit's: a row per node, and the columns a0, a_left, a_right, b0, b_left and b_right.
    constant : numpy.ndarray or pandas.DataFrame
        CC', in the order of the innovations' columns.
    exposures : Exposures
        The networks. They must cover every day.
    innovations : pandas.DataFrame
        A column per node, by date, with unit variance. A day's shock is its covariance's Cholesky factor times these.

    Returns
    -------
    pandas.DataFrame
        The shocks, laid out like `innovations`.
    """
    names = innovations.columns
    table = coefficients.reindex(index=names, columns=list(COEFFICIENTS))
    if table.isna().any(axis=None) or len(names.difference(exposures.names)):
        raise InputError(f"Each column of innovations needs exposures, and the coefficients {', '.join(COEFFICIENTS)}.")
    if not innovations.index.is_monotonic_increasing:
        raise InputError("The innovations must be in order of date, the oldest first.")
    try:
        factor = np.asarray(np.linalg.cholesky(np.asarray(constant, dtype=float)), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError("The constant CC' must be positive definite.") from None
    parameters = Parameters(factor, table.to_numpy(float).T.reshape(2, 3, len(names)))
    # A quiet day goes before the first.
    quarters = innovations.index.to_period("Q")
    bounds = bounds_of(quarters[np.r_[0, : len(quarters)]])
    networks = exposures._serving(quarters.unique(), names, carry=0)[0]
    days = Sample(np.vstack([np.zeros(len(names)), innovations.to_numpy(float)]), networks, bounds)
    matrices = parameters.matrices(networks[:1])[:, 0]
    covariance = parameters.constant
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_SETTLING_DAYS):
            covariance = parameters.constant + (matrices @ covariance @ matrices.swapaxes(1, 2)).sum(axis=0)
    return pd.DataFrame(simulated(parameters, days, covariance)[1:], index=innovations.index, columns=names)


def _next_covariance(constant: Floats, matrices: Floats, covariance: Floats, shock: Floats) -> Floats:
    news = shock @ matrices[0].T
    return np.asarray(constant + news[..., None] * news[..., None, :] + matrices[1] @ covariance @ matrices[1].T)
