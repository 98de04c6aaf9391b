"""Runs the model forward on given innovations."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..names import COEFFICIENTS
from .exposures import Exposures
from .parameters import Parameters

_SETTLING_DAYS = 500


def propagate(
    parameters: Parameters, networks: Floats, covariance: Floats, shock: Floats, innovations: Floats
) -> tuple[Floats, Floats]:
    """The shocks and covariances that follow a day's, given each later day's network and innovation."""
    shocks, covariances = np.empty_like(innovations), np.empty((len(innovations), *covariance.shape))
    constant = parameters.constant
    with np.errstate(over="ignore", invalid="ignore"):
        for t, matrices in enumerate(parameters.matrices(np.asarray(networks)).swapaxes(0, 1)):
            covariance = covariances[t] = _next_covariance(constant, matrices, covariance, shock)
            shock = shocks[t] = _factor(covariance) @ innovations[t]
    return shocks, covariances


def standardise(parameters: Parameters, network: Floats, covariance: Floats, shock: Floats, shocks: Floats) -> Floats:
    """The inverse of `propagate` under one network: the innovations behind `shocks`."""
    innovations, matrices = np.empty_like(shocks), parameters.matrices(network[None])[:, 0]
    for t, before in enumerate([shock, *shocks[:-1]]):
        covariance = _next_covariance(parameters.constant, matrices, covariance, before)
        innovations[t] = np.linalg.solve(_factor(covariance), shocks[t])
    return innovations


def simulate_spatial_bekk(
    coefficients: pd.DataFrame, constant: Floats | pd.DataFrame, exposures: Exposures, innovations: pd.DataFrame
) -> pd.DataFrame:
    """Data from the model, with each day under its own quarter's exposures.

    `coefficients` is laid out like a fit's, `constant` is CC', and `innovations` has a column per node, by date,
    with unit variance. The covariance starts from the level that it tends to under the first network.
    """
    names, n = innovations.columns, innovations.shape[1]
    table = coefficients.reindex(index=names, columns=list(COEFFICIENTS))
    if table.isna().any(axis=None) or len(names.difference(exposures.names)):
        raise InputError(f"Each column of innovations needs exposures, and the coefficients {', '.join(COEFFICIENTS)}.")
    parameters = Parameters(_factor(np.asarray(constant, dtype=float)), table.to_numpy(float).T.reshape(2, 3, n))
    nodes = exposures.names.get_indexer(names)
    networks = exposures.weights[np.ix_(exposures.rows_for(innovations.index.to_period("Q"), names, 0), nodes, nodes)]
    matrices, covariance = parameters.matrices(networks[:1])[:, 0], parameters.constant
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_SETTLING_DAYS):
            covariance = parameters.constant + (matrices @ covariance @ matrices.swapaxes(1, 2)).sum(axis=0)
    shocks = propagate(parameters, networks, covariance, np.zeros(n), innovations.to_numpy(float))[0]
    return pd.DataFrame(shocks, index=innovations.index, columns=names)


def _next_covariance(constant: Floats, matrices: Floats, covariance: Floats, shock: Floats) -> Floats:
    news = matrices[0] @ shock
    return np.asarray(constant + news[:, None] * news + matrices[1] @ covariance @ matrices[1].T)


def _factor(covariance: Floats) -> Floats:
    try:
        if np.isfinite(covariance).all():
            return np.asarray(np.linalg.cholesky(covariance), dtype=float)
    except np.linalg.LinAlgError:
        pass
    raise InputError("The covariance is not positive definite: it explodes under this network, or CC' is singular.")
