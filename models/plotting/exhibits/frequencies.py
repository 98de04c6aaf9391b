"""The exhibit of a study that has frequency bands."""

import re

import pandas as pd

from ...names import BAND
from ..charts import Exhibit, bars, lines
from ..figures import thinned
from ..stored import Stored


def frequency_bands(results: Stored, events: dict[str, pd.Timestamp]) -> list[Exhibit]:
    layers = [layer for layer in results.distinct("indices", "layer") if layer.startswith(BAND)]
    if not layers:
        return []
    layers.sort(key=lambda layer: int(re.findall(r"\d+", layer)[0]))
    quantile = results.headline.quantile
    scope = max(results.distinct("indices", "scope", layer=layers))
    totals = results.table("indices", scope=scope, measure="total", layer=layers, quantile=quantile)
    table = totals.pivot(index="date", columns="layer", values="value")[layers]
    table = table.rename(columns=lambda layer: layer.removeprefix(BAND).replace("_", " "))
    figure = lines(thinned(table), "%", events, stacked=True) if len(table) > 1 else None
    return [
        Exhibit(
            "Connectedness by frequency" + ("" if quantile is None else f", τ = {quantile:g}"),
            figure or bars(table.iloc[0].to_frame("total"), "%"),
            "The in-sample total at a long horizon, split by how long the shocks' effects last. It includes noise.",
        )
    ]
