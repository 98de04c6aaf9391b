"""What is judged over all the windows: in against out of sample, and the choice of specification."""

import pandas as pd

from ....models.core.errors import InputError
from ....models.names import IN_SAMPLE, OUT_OF_SAMPLE, SPECIFICATION
from ....models.var import SpecificationChoice, diebold_mariano
from ....models.var.specification import SCORES
from ...warehouse.reading import StudyResults
from ..rows import Rows
from .layers import add_scores


def add_diebold_mariano(rows: Rows, stored: StudyResults, overlap: int) -> None:
    """Out of sample less in sample: the total, each node's outgoing connectedness, and the error variance."""
    both = {"scope": "rolling", "layer": [IN_SAMPLE, OUT_OF_SAMPLE]}
    indices, nodes = (
        stored.table("indices", measure=["total", "mse"], **both),
        stored.table("nodes", measure="to", **both),
    )
    subjects = [
        ("diebold_mariano", None, indices[indices["measure"] == "total"]),
        ("diebold_mariano_mse", None, indices[indices["measure"] == "mse"]),
        *(("diebold_mariano", node, part) for node, part in nodes.groupby("node")),
    ]
    found = []
    for test, node, part in subjects:
        paths = part.pivot(index="date", columns="layer", values="value").reindex(columns=both["layer"])
        for name, lags in ((test, overlap), (f"{test}_naive", 0)):
            try:
                outcome = diebold_mariano(paths[OUT_OF_SAMPLE], paths[IN_SAMPLE], lags=lags)
                found.append((name, node, *outcome, f"{lags} Newey-West lags"))
            except InputError as error:
                found.append((name, node, float("nan"), float("nan"), f"not testable: {error}"))
    table = pd.DataFrame(found, columns=["test", "node", "statistic", "p_value", "note"])
    rows.add("diagnostics", layer=OUT_OF_SAMPLE, **dict(table.items()))


def add_specification_choice(rows: Rows, stored: StudyResults, date: pd.Timestamp) -> None:
    rows = rows.at(layer=SPECIFICATION)
    long = stored.table("aggregates", scope="rolling", layer=SPECIFICATION).rename(columns={"name": "candidate"})
    scores = long.pivot(index=["date", "candidate"], columns="measure", values="value").reindex(columns=SCORES)
    table = SpecificationChoice(scores.reset_index()).table
    if table.empty:
        rows.warn("No date has a forecast from every specification. Compare shorter windows or fewer series.")
        return
    add_scores(rows, table.reset_index().assign(date=date))
    best = {"statistic": table["mse"].iloc[0], "note": table.index[0]}
    rows.add("diagnostics", test="lowest_mse", **best)
