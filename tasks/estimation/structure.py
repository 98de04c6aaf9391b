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
from .rows import Rows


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
    """A sparse network stores no edge for an isolated node, so its nodes are read too."""
    all_edges = rows.so_far("edges", layer)
    if all_edges.empty:
        return
    all_nodes = rows.so_far("nodes", layer)
    for (scope, quantile), edges in all_edges.groupby(["scope", "quantile"], dropna=False):
        at_mean = pd.isna(quantile)
        same_quantile = all_nodes["quantile"].isna() if at_mean else all_nodes["quantile"] == quantile
        windows, dates = pd.factorize(edges["date"], sort=True)
        nodes = all_nodes[same_quantile & (all_nodes["scope"] == scope) & all_nodes["date"].isin(dates)]
        names = pd.Index(sorted({*edges["source"].unique(), *edges["target"].unique(), *nodes["node"].unique()}))
        sources = names.get_indexer(edges["source"])
        targets = names.get_indexer(edges["target"])
        present = np.zeros((len(dates), len(names)), dtype=bool)
        present[windows, sources] = present[windows, targets] = True
        present[dates.get_indexer(nodes["date"]), names.get_indexer(nodes["node"])] = True
        matrices = np.where(present[:, :, None] & present[:, None, :], 0.0, np.nan)
        matrices[windows, targets, sources] = edges["weight"]
        yield {"scope": scope, "quantile": None if at_mean else quantile}, NetworkPath(dates, names, matrices)
