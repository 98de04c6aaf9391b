"""After Corsi, Lillo, Pirino and Trapin."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...names import FIRE_BUY, FIRE_SALE, MEAN, NULL_DRAWS, QUALITY
from ..charts import Exhibit, lines
from ..exhibits.tail_granger import PROXIES, in_words
from ..figures import largest
from ..stored import Stored


def figures(results: Stored, _: pd.DataFrame) -> Iterator[Exhibit]:
    yield from _basis(results)
    yield from _alone(results)
    yield from _null_densities(results)
    yield from _coefficients(results)


def _basis(results: Stored) -> Iterator[Exhibit]:
    rows = results.table("nodes", scope="rolling", layer=QUALITY, measure="cds_basis")
    if len(rows):
        table = largest(rows.pivot(index="date", columns="node", values="value"))
        caption = "The CDS spread less the bond's yield over the risk-free rate, for the widest."
        yield Exhibit("The CDS-bond basis", lines(table, "", results.events), caption)


def _alone(results: Stored) -> Iterator[Exhibit]:
    layers = {f"forecast_{name}": in_words(name) for name in (FIRE_SALE, FIRE_BUY, MEAN)}
    for proxy, name in PROXIES.items():
        chosen = {"layer": list(layers), "quantile": [results.headline.quantile, None], "test": f"{proxy}_t_alone"}
        rows = results.table("diagnostics", **chosen).dropna(subset="statistic")
        if len(rows):
            table = rows.pivot(index="date", columns="layer", values="statistic").rename(columns=layers)
            caption = "A bond's later rank, regressed on its rank by links received and on nothing else."
            note = "A bond that was risky before stays so, which is enough to give these. Vuong's test is uncalibrated."
            yield Exhibit(
                f"Links alone and a bond's {name}", lines(table, "t-statistic", results.events), caption, note
            )


def _null_densities(results: Stored) -> Iterator[Exhibit]:
    layers = list(dict.fromkeys([results.headline.layer, FIRE_BUY, MEAN]))
    chosen = {"curve": "density" + NULL_DRAWS, "layer": layers, "quantile": [results.headline.quantile, None]}
    rows = results.table("curves", **chosen)
    if len(rows):
        latest = rows[rows["date"] == rows["date"].max()]
        levels = np.unique(latest["y"])
        shares = {
            in_words(layer): (draws.to_numpy()[:, None] <= levels).mean(axis=0)
            for layer, draws in latest.groupby("layer")["y"]
        }
        figure = lines(pd.DataFrame(shares, levels), "share of copies at or below", x_title="share of pairs linked")
        yield Exhibit("Densities without causality", figure, f"Placebo copies of {latest['date'].max():%Y-%m-%d}.")


def _coefficients(results: Stored) -> Iterator[Exhibit]:
    rows = results.table("estimates", scope="full", quantile=results.headline.quantile)
    for layer, own in rows[rows["layer"].str.startswith("caviar_")].groupby("layer"):
        errors = own["std_error"].map(lambda error: "" if pd.isna(error) else f" ({error:.2g})")
        cells = own.assign(cell=own["value"].map("{:.3g}".format) + errors)
        table = cells.pivot(index="node", columns="parameter", values="cell")
        note = "They are uncalibrated, and too small when there are few hits."
        title = f"CAViaR coefficients, {layer.removeprefix('caviar_')} tail"
        yield Exhibit(title, table, "In the full sample, with standard errors.", note)
