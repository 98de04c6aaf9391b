"""Diebold-Yilmaz measures of a weighted network, for one matrix or a path of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd

from .arrays import Floats
from .centrality import CENTRALITIES, centralities
from .dates import label_in
from .errors import OptionError
from .pairwise import dominated_count, pairwise_connectedness, pairwise_influence
from .summary import Result, Summary, over_time, span_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

SHARES = "Percent of the row's forecast-error variance due to the column"


def node_measures(matrices: Floats) -> dict[str, Floats]:
    """own, to, from, net and to_rank (equation 21) of (..., k, k) matrices. An absent node is NaN."""
    own = np.diagonal(matrices, axis1=-2, axis2=-1)
    between = np.where(np.eye(matrices.shape[-1], dtype=bool), 0.0, np.nan_to_num(matrices))
    absent = own * 0
    sent = between.sum(axis=-2) + absent
    received = between.sum(axis=-1) + absent
    rank = 1 + (sent[..., None, :] > sent[..., :, None]).sum(axis=-1) + absent
    return {"own": own, "to": sent, "from": received, "net": sent - received, "to_rank": rank}


def total_index(matrices: Floats) -> Floats:
    """The mean share received from others (equation 22). NaN where there is no network."""
    own = np.diagonal(matrices, axis1=-2, axis2=-1)
    between = np.nansum(matrices, axis=(-2, -1)) - np.nansum(own, axis=-1)
    present = np.isfinite(own).sum(axis=-1)
    return np.asarray(between / np.where(present > 0, present, np.nan))


def corrected_total(matrices: Floats) -> Floats:
    """The total × k / (k − 1), which reaches 100 when every share is equal, whatever the number of nodes k."""
    present = np.isfinite(np.diagonal(matrices, axis1=-2, axis2=-1)).sum(axis=-1)
    return np.asarray(total_index(matrices) * present / np.where(present > 1, present - 1, np.nan))


def group_flows(matrices: Floats, groups: list[str | None]) -> dict[str, dict[str, Floats]]:
    """For each group, the summed weights `within` it, `to` and `from` other nodes, and `net`."""
    between = np.where(np.eye(len(groups), dtype=bool), 0.0, np.nan_to_num(matrices))
    present = np.isfinite(np.diagonal(matrices, axis1=-2, axis2=-1))
    flows = {}
    for group in dict.fromkeys(label for label in groups if label is not None):
        inside = np.array([label == group for label in groups], dtype=float)
        absent = np.where(present @ inside > 0, 0.0, np.nan)
        sent = (1 - inside) @ between @ inside + absent
        received = inside @ between @ (1 - inside) + absent
        within = inside @ between @ inside + absent
        flows[group] = {"within": within, "to": sent, "from": received, "net": sent - received}
    return flows


def sovereign_feedback(matrices: Floats, sovereign: int, banks: list[int]) -> dict[str, Floats]:
    """Spillovers between a sovereign and its own banks, each way and summed (section 4.3).

    The paper has one sector index per country. With several banks, the sovereign receives the sum of
    their shares and sends the mean of theirs, so both stay shares of one node's variance.
    """
    sent, received = matrices[..., banks, sovereign], matrices[..., sovereign, banks]
    count = np.isfinite(sent).sum(axis=-1)
    to_banks = np.nansum(sent, axis=-1) / np.where(count > 0, count, np.nan)
    from_banks = np.nansum(received, axis=-1) + to_banks * 0
    return {
        "sovereign_to_banks": to_banks,
        "banks_to_sovereign": from_banks,
        "feedback": to_banks + from_banks,
    }


@dataclass(frozen=True)
class Network(Result):
    """One labelled adjacency matrix.

    Attributes
    ----------
    matrix : pandas.DataFrame
        The row receives and the column sends.
    """

    matrix: pd.DataFrame
    _node_measures = staticmethod(node_measures)

    @property
    def total(self) -> float:
        """The mean share that a node receives from the others."""
        return float(total_index(self.matrix.to_numpy()))

    @property
    def total_corrected(self) -> float:
        """The total × k / (k − 1) for k nodes, which is 100 when every share is equal."""
        return float(corrected_total(self.matrix.to_numpy()))

    @property
    def nodes(self) -> pd.DataFrame:
        """own, to, from, net and to_rank (1 sends most) for each node."""
        return pd.DataFrame(self._node_measures(self.matrix.to_numpy()), index=self.matrix.index)

    @property
    def npt(self) -> pd.Series:
        """The number of nodes that each dominates, by sending more than it gets back."""
        return pd.Series(dominated_count(self.matrix.to_numpy()), self.matrix.index, name="npt")

    @property
    def centralities(self) -> pd.DataFrame:
        """pagerank, eigenvector and betweenness for each node.

        The first two are high for a node that sends to nodes that themselves send. Betweenness is high for one on
        the strongest routes from senders to receivers.
        """
        found = centralities(self.matrix.to_numpy()[None])
        return pd.DataFrame({name: values[0] for name, values in found.items()}, self.matrix.index)

    @property
    def pairwise_connectedness(self) -> pd.DataFrame:
        """How tightly each two nodes are bound, from 0 to 100. It is symmetric, and its diagonal means nothing."""
        return pd.DataFrame(pairwise_connectedness(self.matrix.to_numpy()), self.matrix.index, self.matrix.columns)

    @property
    def pairwise_influence(self) -> pd.DataFrame:
        """How one-sided each two nodes' links are, from 0 to 100. `net_pairwise` says which side."""
        return pd.DataFrame(pairwise_influence(self.matrix.to_numpy()), self.matrix.index, self.matrix.columns)

    @property
    def net_pairwise(self) -> pd.DataFrame:
        """What the column sends to the row, less what it gets back."""
        return self.matrix - self.matrix.to_numpy().T

    @property
    def spillover_density(self) -> pd.Series:
        """The share of bilateral spillovers at least as large as each one: the counter-cumulative."""
        weights = np.sort(self.matrix.to_numpy()[~np.eye(len(self.matrix), dtype=bool)])
        levels, first = np.unique(weights, return_index=True)
        return pd.Series(1 - first / len(weights), index=pd.Index(levels, name="spillover"), name="share")

    def by_group(self, groups: Mapping[str, str]) -> pd.DataFrame:
        """Sum the links by group.

        Parameters
        ----------
        groups : mapping of str to str
            Each node's group.

        Returns
        -------
        pandas.DataFrame
            within, to, from and net for each group.
        """
        flows = group_flows(self.matrix.to_numpy(), [groups.get(name) for name in self.matrix.index])
        return pd.DataFrame.from_dict(flows, orient="index").astype(float)

    def feedback(self, banks_of: Mapping[str, list[str]]) -> pd.DataFrame:
        """The spillovers between each sovereign and its own banks.

        Parameters
        ----------
        banks_of : mapping of str to list of str
            Each sovereign node's bank nodes.

        Returns
        -------
        pandas.DataFrame
            sovereign_to_banks, banks_to_sovereign and their sum, feedback, for each sovereign.
        """
        position = {name: i for i, name in enumerate(self.matrix.index)}
        rows = {
            sovereign: sovereign_feedback(
                self.matrix.to_numpy(), position[sovereign], [position[b] for b in banks if b in position]
            )
            for sovereign, banks in banks_of.items()
            if sovereign in position
        }
        return pd.DataFrame.from_dict(rows, orient="index").astype(float)

    @property
    def table(self) -> pd.DataFrame:
        """The matrix with a From column and To and Net rows. The corner of To and From holds the total."""
        nodes = self.nodes
        received = pd.concat([self.matrix, nodes["from"].rename("From")], axis=1)
        margins = [[*nodes["to"], self.total], [*nodes["net"], np.nan]]
        return pd.concat([received, pd.DataFrame(margins, index=["To", "Net"], columns=received.columns)])

    def summary(self) -> Summary:
        return Summary("Network", {"Total": self.total}, {"The row receives and the column sends": self.table})

    def _figure(self) -> "Figure":
        from ..plotting.figures import link_map

        return link_map(self.matrix)


@dataclass(frozen=True)
class NetworkPath(Result):
    """One matrix per window.

    Attributes
    ----------
    dates : pandas.Index
        Each window's last row.
    names : pandas.Index
        The nodes.
    matrices : numpy.ndarray
        (windows, receiver, sender). A node outside a window's network is NaN.
    """

    dates: pd.Index
    names: pd.Index
    matrices: Floats
    _network: ClassVar[type[Network]] = Network

    @property
    def total(self) -> pd.Series:
        """The mean share that a node receives from the others, by date."""
        return pd.Series(total_index(self.matrices), index=self.dates, name="total")

    @property
    def total_corrected(self) -> pd.Series:
        """The total × k / (k − 1) for each date's k nodes."""
        return pd.Series(corrected_total(self.matrices), index=self.dates, name="total_corrected")

    @property
    def node_measures(self) -> dict[str, Floats]:
        """own, to, from, net and to_rank, each as a (windows, nodes) array."""
        return self._network._node_measures(self.matrices)

    def measure(self, name: str) -> pd.DataFrame:
        """One measure of every node over time.

        Parameters
        ----------
        name : {"own", "to", "from", "net", "to_rank", "npt", "pagerank", "eigenvector", "betweenness"}
            As on `Network`.

        Returns
        -------
        pandas.DataFrame
            By date and node.
        """
        if name in CENTRALITIES:
            found = centralities(self.matrices)
        elif name == "npt":
            found = {name: dominated_count(self.matrices)}
        else:
            found = self.node_measures
        return pd.DataFrame(found[name], index=self.dates, columns=self.names)

    def pair(self, sender: str, receiver: str) -> pd.DataFrame:
        """Two nodes' links over time.

        Parameters
        ----------
        sender, receiver : str
            The nodes.

        Returns
        -------
        pandas.DataFrame
            By date: what the sender `sent` and `received`, the `net`, and the pair's `connectedness` and `influence`.
        """
        if unknown := [name for name in (sender, receiver) if name not in self.names]:
            raise OptionError(f"There is no node {unknown[0]!r}.")
        both = self.names.get_indexer([sender, receiver])
        links = self.matrices[:, both][:, :, both]
        table = pd.DataFrame({"sent": links[:, 1, 0], "received": links[:, 0, 1]}, self.dates)
        return table.assign(
            net=table["sent"] - table["received"],
            connectedness=pairwise_connectedness(links)[:, 0, 1],
            influence=pairwise_influence(links)[:, 0, 1],
        )

    def at(self, date: object) -> Network:
        """One window's network.

        Parameters
        ----------
        date : date or str
            One of `dates`.

        Returns
        -------
        Network
            Without the nodes that are outside it.
        """
        matrix = self.matrices[self.dates.get_loc(label_in(self.dates, date))]
        present = np.isfinite(np.diag(matrix))
        names = self.names[present]
        return self._network(pd.DataFrame(matrix[np.ix_(present, present)], index=names, columns=names))

    @classmethod
    def joined(cls, parts: Sequence[Self], dates: pd.Index) -> Self:
        """Join runs of windows.

        Parameters
        ----------
        parts : list of NetworkPath
            With the same nodes.
        dates : pandas.Index
            All their dates, and perhaps more.

        Returns
        -------
        NetworkPath
            Over `dates`. It is NaN where no part has a window.
        """
        if len(parts) == 1 and parts[0].dates.equals(dates):
            return parts[0]
        matrices = np.full((len(dates), *parts[0].matrices.shape[1:]), np.nan)
        for part in parts:
            matrices[dates.get_indexer(part.dates)] = part.matrices
        return cls(dates, parts[0].names, matrices)

    def summary(self) -> Summary:
        fitted = np.isfinite(np.diagonal(self.matrices, axis1=1, axis2=2)).any(axis=1)
        tables = {"Total": over_time(self.total.to_frame())}
        if fitted.any():
            tables = {"The latest network: the row receives": self.at(self.dates[fitted][-1]).table} | tables
            tables["Net, by node"] = over_time(self.measure("net"))
        return Summary("Networks over time", {"Windows": span_of(self.dates)}, tables)

    def _figure(self) -> "Figure":
        from ..plotting.figures import index_over_time

        return index_over_time(self.total.to_frame())
