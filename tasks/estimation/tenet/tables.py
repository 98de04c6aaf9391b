"""TENET's results as rows."""

import numpy as np
import pandas as pd

from ....models.names import PAIRWISE, SINGLE_INDEX, THRESHOLDED
from ....models.tenet import SingleIndexFit, TailNetwork, TenetFit
from ....models.tenet.regressions import ROUGH_BANDS
from ....models.tenet.results import LAYERS
from ...config.models.tenet import TenetOptions
from ...text import listing
from ...warehouse.reading import StudyResults
from ..rows import Rows

_STEP_ONE = ["var", "var_in_sample", "var_filtered"]
_STORED_FITS = ["covar", "covar_in_sample", "lambda", "terms", "slope", "neighbours"]


def add_window(rows: Rows, fit: TenetFit, sectors: pd.Series, options: TenetOptions) -> None:
    """`rows` already has the scope, the date and the quantile."""
    for layer in LAYERS:
        network = fit.layer(layer)
        own = rows.at(layer=layer)
        nodes = pd.concat([fit.risk[_STEP_ONE], network.fits.filter(_STORED_FITS), network.nodes], axis=1)
        indices = {
            "total": network.total,
            "lambda_mean": network.lambda_mean,
            "links": np.count_nonzero(network.matrix),
            "firms": len(nodes),
            "empty_share": (network.fits["terms"] == 0).mean(),
        }
        if layer == SINGLE_INDEX:
            indices["extrapolated_share"] = (network.fits["outside"] > 0).mean()
            if options.recipe != "authors":
                indices["curved_share"] = (network.fits["neighbours"] > 0).mean()
            if options.clusters:
                nodes["cluster"] = network.clusters(options.clusters)
        own.add("indices", measure=list(indices), value=list(indices.values()))
        own.add_table("nodes", nodes)
        own.add_table("aggregates", network.by_group(sectors), level="group")
        own.add_table("estimates", network.gradients, where=network.gradients != 0)
        _add_edges(own, network.matrix)
        _add_status(own, network, screened=options.recipe == "screened")
    _add_edges(rows.at(layer=THRESHOLDED), fit.single_index.thresholded(options.threshold_links))
    rows.at(layer=PAIRWISE).add_table("nodes", fit.risk.drop(columns=_STEP_ONE))


def add_omissions(rows: Rows, fit: TenetFit) -> None:
    """What a window leaves out, which is the same at every quantile."""
    rows.add_exclusions(fit.excluded)
    rows.add("diagnostics", test="size", node=list(fit.size_notes), note=list(fit.size_notes.values()))
    if len(dropped := fit.dropped):
        notes = [f"{name}: {why}" for name, why in zip(dropped["characteristic"], dropped["reason"], strict=True)]
        rows.add("diagnostics", test="dropped_characteristic", node=dropped["firm"], note=notes)


def add_size_warnings(rows: Rows, stored: StudyResults) -> None:
    for note, own in stored.table("diagnostics", test="size").groupby("note"):
        fits = len(own[["scope", "date"]].drop_duplicates())
        rows.warn(f"Size of {listing(list(own['node'].unique()))}, in {fits} of the fits: {note}.")


def add_link(rows: Rows, fit: SingleIndexFit) -> None:
    link = fit.link()
    rows.add("diagnostics", test="link_band", note=f"uncalibrated: {ROUGH_BANDS}")
    for curve, column in {"link": "link", "link_lower": "lower", "link_upper": "upper"}.items():
        rows.add("curves", curve=curve, x=link.index, y=link[column])
    rows.add("curves", curve="link_observations", x=fit.observations["index"], y=fit.observations["response"])


def _add_edges(rows: Rows, matrix: pd.DataFrame) -> None:
    names = matrix.index.to_numpy()
    weights = matrix.to_numpy()
    rows.add("edges", target=names[:, None], source=names, weight=weights, where=weights != 0)


def _add_status(rows: Rows, network: TailNetwork, *, screened: bool) -> None:
    fits = network.fits
    rows = rows.at(node=fits.index)
    covar = "rests on the market alone" if screened else "is the firm's own quantile"
    empty = f"no regressor was selected: the row is zero, and CoVaR {covar}"
    rows.add("diagnostics", test="empty_selection", note=empty, where=fits["terms"] == 0)
    rows.add("diagnostics", test="solver_fallbacks", statistic=fits["fallbacks"], where=fits["fallbacks"] > 0)
    if "outside" in fits:
        note = "the link was evaluated outside the data's range"
        rows.add("diagnostics", test="extrapolation", statistic=fits["outside"], note=note, where=fits["outside"] > 0)
        note = "the direction was still moving at max_iterations"
        rows.add("diagnostics", test="not_converged", statistic=fits["iterations"], note=note, where=~fits["converged"])
