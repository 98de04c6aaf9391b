"""Joint connectedness (Lastrapes and Wiesen 2021) and its extension (Balcilar, Gabauer and Umar 2021).

Generalised shares overlap when shocks are correlated, and forcing them to sum to 100 is arbitrary. These measures ask
what all the other series' shocks explain together.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .decomposition import Horizon, checked_horizons, impact_matrix, impulse_responses, variance_shares
from .errors import OptionError
from .network import Network, NetworkPath, node_measures


def without_repeats(measures: list[str]) -> list[str]:
    return list(dict.fromkeys(measures))


def check_measure(measure: str | None, known: Collection[str]) -> None:
    if measure is not None and measure not in known:
        raise OptionError(f"measure = {measure!r} is not among the model's measures: {', '.join(known) or 'none'}.")


def jointly_received(lag_coefficients: Floats, covariance: Floats, horizon: Horizon) -> Floats:
    """(windows, series): the percent of forecast-error variance that the others' shocks explain together.

    All that they leave is the response to the part of a series' own shock that is unrelated to theirs.
    """
    horizons = checked_horizons(horizon)
    unrelated = 1 / np.diagonal(np.linalg.inv(covariance), axis1=1, axis2=2)
    identity = np.broadcast_to(np.eye(covariance.shape[1]), covariance.shape)
    left = np.zeros(unrelated.shape)
    variance = np.zeros(unrelated.shape)
    shares = []
    for count, term in enumerate(impulse_responses(lag_coefficients, identity, horizons[-1]), 1):
        left += np.diagonal(term, axis1=1, axis2=2) ** 2 * unrelated
        variance += ((term @ covariance) * term).sum(axis=2)
        if count in horizons:
            shares.append(100 * (1 - left / variance))
    return np.asarray(np.clip(np.mean(shares, axis=0), 0, 100))


def joint_tables(lag_coefficients: Floats, covariance: Floats, horizon: Horizon) -> dict[str, Floats]:
    """The (windows, receiver, sender) tables "joint" and "extended_joint". Each diagonal is 100 less what is received.

    Both rescale the generalised table's links: "joint" by one factor, and "extended_joint" by one for each row.
    """
    own = np.eye(covariance.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        received = jointly_received(lag_coefficients, covariance, horizon)[:, :, None]
        links = (1 - own) * variance_shares(lag_coefficients, impact_matrix(covariance, "generalised"), horizon)
        tables = {}
        for name, over in (("joint", (1, 2)), ("extended_joint", (2,))):
            sums = links.sum(axis=over, keepdims=True)
            factor = received.sum(axis=over, keepdims=True) / np.where(sums > 0, sums, 1)
            tables[name] = factor * links + own * (100 - received)
    return tables


def joint_node_measures(matrices: Floats) -> dict[str, Floats]:
    measures = node_measures(matrices)
    measures["from"] = 100 - measures["own"]
    measures["net"] = measures["to"] - measures["from"]
    return measures


@dataclass(frozen=True)
class JointNetwork(Network):
    """A joint table. A node receives 100 less its own share, which is not the sum of its row."""

    _node_measures = staticmethod(joint_node_measures)


@dataclass(frozen=True)
class JointNetworkPath(NetworkPath):
    """Joint tables by date."""

    _network = JointNetwork


JOINT_PATHS: dict[str, type[NetworkPath]] = {"joint": JointNetworkPath, "extended_joint": NetworkPath}
