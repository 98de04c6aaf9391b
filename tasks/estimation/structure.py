"""What every model's main networks get from their edges: the corrected total, npt and centralities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.centrality import centralities
from ...models.core.network import NetworkPath
from ...models.core.pairwise import dominated_count
from ...models.core.windows import as_days
from ..warehouse.reading import Headline
from .rows import Rows, matching


def add_structure(rows: Rows, headline: Headline, share_layers: tuple[str, ...]) -> None:
    """Add to one variant's rows of a job. Centralities are the dear part, so only the headline's quantile has them."""
    for layer in dict.fromkeys([headline.node_layer or headline.layer, *share_layers]):
        for where, path in _networks(rows, layer):
            own = rows.at(layer=layer, **where)
            measures = {"npt": dominated_count(np.abs(path.matrices))}
            if where["quantile"] == headline.quantile:
                measures |= centralities(path.matrices)
            own.add_measures("nodes", measures, date=as_days(path.dates)[:, None], node=path.names)
            if layer in share_layers:  # the correction is for the own share, which other networks lack
                own.add_measures("indices", {"total_corrected": path.total_corrected}, date=path.dates)


def _networks(rows: Rows, layer: str) -> Iterator[tuple[dict[str, Any], NetworkPath]]:
    all_edges = rows.so_far("edges", layer)
    if all_edges.empty:
        return
    all_nodes = rows.so_far("nodes", layer)
    for scope in all_edges["scope"].unique():
        for quantile in all_edges["quantile"].unique():
            edges = matching(all_edges, scope=scope, quantile=quantile)
            if len(edges):
                path = _path(edges, matching(all_nodes, scope=scope, quantile=quantile))
                yield {"scope": scope, "quantile": None if pd.isna(quantile) else quantile}, path


def _path(edges: pd.DataFrame, nodes: pd.DataFrame) -> NetworkPath:
    """A sparse network stores no edge for an isolated node, so its nodes are read too."""
    windows, dates = pd.factorize(edges["date"], sort=True)
    nodes = nodes[nodes["date"].isin(dates)]
    columns = [own.astype("category").array for own in (edges["source"], edges["target"], nodes["node"])]
    names = pd.Index(sorted({name for column in columns for name in column.categories}))
    sources, targets, listed = (names.get_indexer(column.categories)[column.codes] for column in columns)
    present = np.zeros((len(dates), len(names)), dtype=bool)
    present[windows, sources] = True
    present[windows, targets] = True
    present[dates.get_indexer(nodes["date"]), listed] = True
    matrices = np.where(present[:, :, None] & present[:, None, :], 0.0, np.nan)
    matrices[windows, targets, sources] = edges["weight"]
    return NetworkPath(dates, names, matrices)
